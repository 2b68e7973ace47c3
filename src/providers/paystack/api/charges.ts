// Payments that need no page: by mobile money, or by a saved card.
import * as v from 'valibot';
import {
  JsonNumber,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  badField,
  defaultPlan,
  field,
  missingField,
  readField,
  route,
  toCents,
} from '../../../sandbox/stand-ins/toolkit.js';
import { CODE_STAGE, OPERATORS, customerJson } from '../payloads.js';
import {
  type Account,
  type Details,
  PHONE_PATTERN,
  type Payment,
  type Request,
  paystackError,
  success,
  supportedCurrency,
} from './account.js';
import { customerOf, savedCard } from './customers.js';
import {
  PaymentFields,
  RIGHT_CODE,
  afterCode,
  asPayment,
  getPayment,
  paymentJson,
  requestPayment,
  startAttempt,
} from './payments.js';

const OTHER_WAYS_TO_CHARGE = ['card', 'bank', 'bank_transfer', 'ussd', 'eft', 'qr'];

/** The Paybill number at which a customer of `mpesa_offline` pays. */
const PAYBILL = '4084333';

const Charge = v.looseObject({
  ...PaymentFields.entries,
  authorization_code: field.optionalText,
  mobile_money: field.optional(
    v.object({
      phone: field.optional(
        v.pipe(field.nonEmpty(), v.regex(PHONE_PATTERN, 'Input should be a phone number')),
      ),
      /** The till that `mptill` charges. */
      account: field.optionalText,
      provider: v.pipe(field.nonEmpty(), v.toLowerCase()),
    }),
  ),
});
const CardCharge = v.object({ ...PaymentFields.entries, authorization_code: field.nonEmpty() });
const Code = v.object({ otp: field.nonEmpty(), reference: field.nonEmpty() });

function charge(request: Request): Payment {
  const fields = request.fields(Charge);
  if (fields.authorization_code) return chargeSavedCard(request);
  if (!fields.mobile_money) {
    throw OTHER_WAYS_TO_CHARGE.some((name) => name in fields)
      ? new RequestProblem(
          'not_implemented',
          "The sandbox's POST /charge takes only mobile_money and authorization_code.",
        )
      : missingField('mobile_money is required.', 'mobile_money');
  }
  const { provider } = fields.mobile_money;
  const operator = OPERATORS.get(provider);
  if (!operator)
    throw badField(
      `Invalid provider. Use ${[...OPERATORS.keys()].join(', ')}.`,
      'mobile_money.provider',
    );
  const numberField = provider === 'mptill' ? 'account' : 'phone';
  const number = readField(
    `mobile_money.${numberField}`,
    field.nonEmpty(),
    fields.mobile_money[numberField],
  );
  const currency = supportedCurrency(
    fields.currency ?? operator.currencies[0],
    operator.currencies,
  );
  const method = { channel: 'mobile_money', operator: provider, number };
  return requestPayment(
    request,
    { ...fields, currency },
    { method },
    startAttempt(method, fields.amount),
  );
}

/** A saved card needs no customer, so its charge has ended by the time of the reply. */
function chargeSavedCard(request: Request): Payment {
  const { account } = request;
  const { authorization_code: savedCode, ...fields } = request.fields(CardCharge);
  const { method = { channel: 'card' } } = savedCard(account, savedCode, fields.email).details;
  const { currency = account.setting('currency') } = fields;
  const [ending] = defaultPlan(fields.amount);
  const state = { status: ending?.status ?? 'processing' };
  return requestPayment(request, { ...fields, currency }, { method, savedCode }, state);
}

/** The charge routes give a few fields while a charge waits, and the transaction once it has ended. */
function chargeReply(account: Account, payment: Payment, emptyMetadata: object = {}): StandInReply {
  if (payment.endedAt === null) return success('Charge attempted', waitingJson(payment));
  const customer = customerOf(account, payment);
  // Paystack's API description allows no null in these fields, unlike those of `verify`.
  return success('Charge attempted', {
    ...paymentJson(account, payment),
    redirect_url: null,
    metadata: field.storedJson(payment.details.metadata) ?? emptyMetadata,
    customer: customerJson({ ...customer, metadata: customer.metadata ?? '{}' }, ''),
  });
}

function waitingJson({ id: reference, stage, details }: Payment): object {
  if (stage === CODE_STAGE)
    return { reference, status: CODE_STAGE, display_text: 'Enter the code sent to your phone' };
  const { operator = '' } = details.method ?? {};
  if (OPERATORS.get(operator)?.waitsAs !== 'pay_offline') return { reference, status: 'pending' };
  const paybill = { account_number: PAYBILL, account_reference: new JsonNumber(details.number) };
  const waiting = {
    reference,
    status: 'pay_offline',
    display_text: 'Approve the payment on your phone',
  };
  return operator === 'mpesa_offline' ? { ...waiting, ...paybill } : waiting;
}

export const CHARGE_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/charge', (request) =>
    chargeReply(request.account, charge(request), { custom_fields: [] }),
  ),
  route('POST', '/charge/submit_otp', (request) => {
    const { account } = request;
    const fields = request.fields(Code);
    const payment = getPayment(account, fields.reference);
    if (payment.stage !== CODE_STAGE) throw badField('This charge is not waiting for an OTP');
    if (fields.otp !== RIGHT_CODE)
      throw paystackError('invalid_otp', 'The OTP is not correct').because(
        `A charge's code is ${RIGHT_CODE}.`,
        'otp',
      );
    const changed = account.change(payment, afterCode(toCents(payment.amount)));
    return chargeReply(account, asPayment(changed));
  }),
  route('GET', '/charge/:reference', (request) =>
    chargeReply(request.account, getPayment(request.account, request.param('reference'))),
  ),
  route('POST', '/transaction/charge_authorization', (request) =>
    success('Charge attempted', paymentJson(request.account, chargeSavedCard(request))),
  ),
];
