import * as v from 'valibot';
import {
  type StandInReply,
  type StandInRoute,
  type Transaction,
  type TransactionChange,
  badField,
  field,
  fromCents,
  multiplyAmount,
} from '../../../sandbox/stand-ins/toolkit.js';
import { transactionJson } from '../payloads.js';
import {
  type Account,
  type Details,
  type Payment,
  type Request,
  email,
  isKind,
  metadata,
  minorAmount,
  newCode,
  newNumber,
  paystackError,
  reference,
  saveSecretKey,
  success,
  supportedCurrency,
} from './account.js';
import { PAGE_PATH, optionsFor } from './page.js';
import { isFullyRefunded } from './refunds.js';

// Makes and finds payments, for the transaction and charge routes and for the page.

/** Paystack's fees differ by country and channel. The stand-in has one rate. */
const FEE_RATE = '0.0195';

interface NewPayment {
  reference?: string;
  /** In minor units. */
  sentAmount: string;
  currency: string;
  details: Omit<Payment['details'], 'kind' | 'number'>;
}

export function createPayment(
  account: Account,
  { reference = newCode(), sentAmount, currency, details }: NewPayment,
  state: TransactionChange<Details>,
): Payment {
  if (account.find(reference, 'transaction'))
    throw paystackError('duplicate_reference', 'Duplicate Transaction Reference');
  const [amount, number] = [fromCents(sentAmount), newNumber()];
  return asPayment(
    account.create({
      ...state,
      id: reference,
      kind: 'transaction',
      direction: 'in',
      amount,
      fee: multiplyAmount(amount, FEE_RATE, 2),
      currency,
      keys: { ...state.keys, transactionId: number },
      details: { ...details, kind: 'transaction', number },
    }),
  );
}

export function asPayment(found: Transaction<Details> | undefined): Payment {
  if (isKind(found, 'transaction')) return found;
  throw paystackError('transaction_not_found', 'Transaction reference not found.');
}

export function getPayment(account: Account, reference: string): Payment {
  return asPayment(account.find(reference, 'transaction'));
}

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
