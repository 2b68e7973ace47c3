import * as v from 'valibot';
import {
  type StandInReply,
  type StandInRoute,
  badField,
  field,
} from '../../../sandbox/stand-ins/toolkit.js';
import { type Details, newCode } from './details.js';
import { PAGE_PATH, optionsFor } from './page.js';
import { createPayment, getPayment } from './payments.js';
import { isFullyRefunded } from './refunds.js';
import { success } from './replies.js';
import {
  type Request,
  email,
  metadata,
  minorAmount,
  reference,
  saveSecretKey,
  supportedCurrency,
} from './requests.js';
import { transactionJson } from './transaction-json.js';

const Initialize = v.object({
  email,
  amount: minorAmount,
  currency: field.optionalText,
  reference,
  callback_url: field.optional(field.webUrl),
  channels: field.optional(v.pipe(v.array(field.nonEmpty()), v.maxLength(20))),
  metadata,
});

export const TRANSACTION_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/transaction/initialize',
    summary: 'Makes a transaction, and the link to its page',
    handle(request: Request): StandInReply {
      const { account } = request;
      const fields = request.fields(Initialize);
      const { channels, callback_url: callbackUrl, amount: sentAmount } = fields;
      const currency = supportedCurrency(fields.currency ?? account.setting('currency'));
      if (optionsFor(currency, channels).length === 0)
        throw badField('No active channel to process transaction');
      const accessCode = newCode();
      const details = {
        email: fields.email,
        metadata: fields.metadata,
        channels,
        callbackUrl,
        secretKey: saveSecretKey(request),
      };
      const payment = createPayment(
        account,
        { reference: fields.reference, sentAmount, currency, details },
        { keys: { accessCode } },
      );
      return success('Authorization URL created', {
        authorization_url: account.urlOf(`${PAGE_PATH}/${accessCode}`),
        access_code: accessCode,
        reference: payment.id,
      });
    },
  },
  {
    method: 'GET',
    path: '/transaction/verify/:reference',
    summary: 'Gives the transaction. An unpaid one is `abandoned`',
    unconfirmed: 'When it is `ongoing` or `reversed`',
    handle(request: Request): StandInReply {
      const payment = getPayment(request.account, request.param('reference'));
      const reversal = isFullyRefunded(request.account, payment) && { status: 'reversed' };
      return success('Verification successful', { ...transactionJson(payment), ...reversal });
    },
  },
];
