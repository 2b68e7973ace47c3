import * as v from 'valibot';
import {
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  badField,
  field,
  missingField,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import { CODE_STAGE, OPERATORS, customerJson, transactionJson } from '../payloads.js';
import {
  type Details,
  PHONE_PATTERN,
  type Payment,
  type Request,
  email,
  metadata,
  minorAmount,
  paystackError,
  reference,
  saveSecretKey,
  success,
  supportedCurrency,
} from './account.js';
import { RIGHT_CODE, afterCode, startAttempt } from './outcomes.js';
import { asPayment, createPayment, getPayment } from './transactions.js';

const OTHER_WAYS_TO_CHARGE = [
  'card',
  'bank',
  'bank_transfer',
  'ussd',
  'eft',
  'qr',
  'authorization_code',
];

const Charge = v.looseObject({
  email,
  amount: minorAmount,
  currency: field.optionalText,
  reference,
  metadata,
  mobile_money: v.optional(
    v.object({
      phone: v.pipe(field.nonEmpty(), v.regex(PHONE_PATTERN, 'Input should be a phone number')),
      provider: v.pipe(field.nonEmpty(), v.toLowerCase()),
    }),
  ),
});

const Code = v.object({ otp: field.nonEmpty(), reference: field.nonEmpty() });

function charge(request: Request): StandInReply {
  const fields = request.fields(Charge);
  if (!fields.mobile_money) {
    throw OTHER_WAYS_TO_CHARGE.some((name) => name in fields)
      ? new RequestProblem('not_implemented', "The sandbox's POST /charge takes only mobile_money.")
      : missingField('mobile_money is required.');
  }
  const { phone, provider } = fields.mobile_money;
  const operator = OPERATORS.get(provider);
  if (!operator) throw badField(`Invalid provider. Use ${[...OPERATORS.keys()].join(', ')}.`);
  const { amount: sentAmount, currency = operator.currencies[0] } = fields;
  supportedCurrency(currency, operator.currencies);
  const method = { channel: 'mobile_money', operator: provider, number: phone };
  const secretKey = saveSecretKey(request);
  const details = { email: fields.email, metadata: fields.metadata, method, secretKey };
  const payment = createPayment(
    request.account,
    { reference: fields.reference, sentAmount, currency, details },
    startAttempt(method, sentAmount),
  );
  return success('Charge attempted', chargeJson(payment, { custom_fields: [] }));
}

/** The charge routes give three fields while a charge waits, and the transaction once it has ended. */
function chargeJson(payment: Payment, emptyMetadata: object = {}): object {
  const { id: reference, stage, details, endedAt } = payment;
  if (endedAt !== null) {
    // Paystack's API description allows no null in these fields, unlike those of `verify`.
    return {
      ...transactionJson(payment),
      redirect_url: null,
      metadata: field.storedJson(details.metadata) ?? emptyMetadata,
      customer: { ...customerJson(details.email, ''), metadata: {} },
    };
  }
  if (stage === CODE_STAGE)
    return { reference, status: CODE_STAGE, display_text: 'Enter the code sent to your phone' };
  return OPERATORS.get(details.method?.operator ?? '')?.waitsAs === 'pay_offline'
    ? { reference, status: 'pay_offline', display_text: 'Approve the payment on your phone' }
    : { reference, status: 'pending' };
}

export const CHARGE_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/charge',
    summary: 'Charges a mobile-money wallet',
    unconfirmed: "Each operator's waiting status",
    handle: charge,
  },
  {
    method: 'POST',
    path: '/charge/submit_otp',
    summary: "Takes the customer's code",
    unconfirmed: 'A wrong code may be tried again',
    handle(request: Request): StandInReply {
      const { account } = request;
      const fields = request.fields(Code);
      const payment = getPayment(account, fields.reference);
      if (payment.stage !== CODE_STAGE) throw badField('This charge is not waiting for an OTP');
      if (fields.otp !== RIGHT_CODE) throw paystackError('invalid_otp', 'The OTP is not correct');
      const changed = account.change(payment, afterCode(toCents(payment.amount)));
      return success('Charge attempted', chargeJson(asPayment(changed)));
    },
  },
  {
    method: 'GET',
    path: '/charge/:reference',
    summary: "Gives a charge's state",
    handle: (request) =>
      success(
        'Charge attempted',
        chargeJson(getPayment(request.account, request.param('reference'))),
      ),
  },
];
