// Customer to business: the customer pays from their own phone, and the shop is asked and told.
import * as v from 'valibot';
import { isSuccess } from '../../../http/client.js';
import { isJsonObject, textOf, tryParseJson } from '../../../platform/json.js';
import {
  type Callback,
  type CallbackAnswer,
  type Records,
  type StandInReply,
  type StandInRoute,
  badField,
  defaultPlan,
  field,
  jsonBody,
  jsonReply,
  route,
  sha256Hex,
} from '../../../sandbox/stand-ins/toolkit.js';
import { c2bBody, maskedPhone } from '../payload.js';
import {
  ACCEPTED,
  type Account,
  DarajaError,
  type Details,
  OTHER_REFUSAL,
  type Payment,
  Phone,
  type Request,
  ShortCode,
  TransactionType,
  createPayment,
  factsOf,
  forcedPlan,
  isResultOf,
  newRequestId,
  warnOfSymbols,
} from './payment.js';

export const VALIDATION_TIMEOUT_MS = 8000;

const LIVE_HOST = 'api.safaricom.co.ke';
const VALIDATING = 'validating';
const FORBIDDEN_IN_LIVE_URLS = /m-?pesa|safaricom|exe|cmd|sql|query|ngrok|mockbin|requestbin/i;

const ResponseType = field.oneOf(['Completed', 'Cancelled']);
const NewRegistration = v.object({
  ShortCode,
  ResponseType,
  ConfirmationURL: field.webUrl,
  ValidationURL: field.webUrl,
});
const Registration = v.object({
  version: v.string(),
  responseType: ResponseType,
  confirmationUrl: v.optional(v.string()),
  validationUrl: v.optional(v.string()),
});
export type Registration = v.InferOutput<typeof Registration>;

const Simulation = v.object({
  ShortCode,
  CommandID: TransactionType,
  Amount: field.wholeAmount,
  Msisdn: Phone,
  BillRefNumber: field.optionalText,
});

export const C2B_ROUTES = ['v1', 'v2'].flatMap((version): StandInRoute<Details>[] => [
  route('POST', `/mpesa/c2b/${version}/registerurl`, (request) => register(request, version)),
  route('POST', `/mpesa/c2b/${version}/simulate`, (request) => {
    const { account } = request;
    const fields = request.fields(Simulation);
    const registration = registrations(account).get(fields.ShortCode);
    warnOfSymbols(request, { BillRefNumber: fields.BillRefNumber });
    if (isLive(request)) request.warn("Only Safaricom's sandbox can simulate a payment.");
    if (!registration)
      request.warn('This short code has no registered URLs, so no callback comes.');
    const payment = startC2b(account, fields, registration, account.setting('validation') === 'on');
    return acknowledge(payment.details.requestId, ACCEPTED);
  }),
]);

export function registrations(account: Account): Records<Registration> {
  return account.records('registration', Registration);
}

function register(request: Request, version: string): StandInReply {
  const { account } = request;
  const fields = request.fields(NewRegistration);
  const isStrict = account.setting('url_rules') === 'live';
  if (isLive(request) && version === 'v1')
    request.warn('One report says that a live short code must use version 2 of this route.');
  for (const name of ['ConfirmationURL', 'ValidationURL'] as const) {
    if (!isLive(request) || isAllowedLive(fields[name])) continue;
    const rule = `A live ${name} must be HTTPS, with no word such as mpesa, safaricom, query or ngrok.`;
    if (isStrict) throw badField(rule, name);
    request.warn(rule);
  }
  if (isStrict && registrations(account).get(fields.ShortCode)) {
    throw new DarajaError('500.003.1001', 'Urls are already registered.').because(
      'A live short code takes its URLs only once.',
      'ShortCode',
    );
  }
  registrations(account).put(fields.ShortCode, {
    version,
    responseType: fields.ResponseType,
    confirmationUrl: fields.ConfirmationURL,
    validationUrl: fields.ValidationURL,
  });
  return acknowledge(newRequestId(), 'Success');
}

/** Under `--intercept`, a header names the host that the app called. */
function isLive(request: Request): boolean {
  const isLiveHost = request.header('x-forwarded-host') === LIVE_HOST;
  return isLiveHost || request.account.setting('url_rules') === 'live';
}

function isAllowedLive(url: string): boolean {
  return v.is(field.httpsUrl, url) && !FORBIDDEN_IN_LIVE_URLS.test(url);
}

function acknowledge(id: string, description: string): StandInReply {
  // The misspelt name is Safaricom's.
  return jsonReply({
    OriginatorCoversationID: id,
    ResponseCode: '0',
    ResponseDescription: description,
  });
}

export function startC2b(
  account: Account,
  fields: v.InferOutput<typeof Simulation>,
  registration: Registration | undefined,
  validates: boolean,
): Payment {
  const { Amount: amount, Msisdn: phone } = fields;
  // M-Pesa makes its own checks first, and asks the shop only about a payment that passes them.
  const forced = forcedPlan('c2b', phone, amount);
  const asksShop = validates && registration !== undefined && forced === undefined;
  const statusIfUnanswered = registration?.responseType === 'Cancelled' ? 'cancelled' : 'completed';
  const isPayBill = fields.CommandID === 'CustomerPayBillOnline';
  return createPayment(account, {
    kind: 'c2b',
    amount,
    wallet: fields.ShortCode,
    phone,
    stage: asksShop ? VALIDATING : null,
    plan: asksShop
      ? [{ afterMs: VALIDATION_TIMEOUT_MS, status: statusIfUnanswered, isTimeout: true }]
      : (forced ?? defaultPlan(amount)),
    details: {
      url: registration?.confirmationUrl,
      c2b: registration && {
        transactionType: isPayBill ? 'Pay Bill' : 'Buy Goods',
        billRefNumber: isPayBill ? (fields.BillRefNumber ?? '') : '',
        shownPhone: registration.version === 'v1' ? sha256Hex(phone) : maskedPhone(phone),
        validationUrl: registration.validationUrl,
      },
    },
  });
}

export function c2bCallbacks(payment: Payment, account: Account): Callback[] {
  const { status, stage, details } = payment;
  const { c2b } = details;
  const isQuestion = stage === VALIDATING;
  // Nobody is told of a payment that failed.
  if (!c2b || (!isQuestion && status !== 'completed')) return [];
  const type = isQuestion ? 'c2b.validation' : 'c2b.confirmation';
  const body = jsonBody(c2bBody(type, { ...factsOf(payment, account), ...c2b }));
  return isQuestion
    ? [{ type, role: 'question', url: c2b.validationUrl, body }]
    : [{ type, url: details.url, body }];
}

/** An answer with no ResultCode counts as none, so the payment's plan applies its ResponseType. */
export function onValidationAnswer(
  payment: Payment,
  { status, body }: CallbackAnswer,
  account: Account,
): void {
  const { c2b } = payment.details;
  const answer = status !== null && isSuccess(status) ? tryParseJson(body) : undefined;
  if (payment.stage !== VALIDATING || !c2b || !isJsonObject(answer)) return;
  const code = textOf(answer.ResultCode);
  if (code === '0') {
    const thirdPartyTransId = textOf(answer.ThirdPartyTransID);
    const details = { ...payment.details, c2b: { ...c2b, thirdPartyTransId } };
    account.change(payment, { status: 'completed', details });
  } else if (code !== undefined) {
    const reason = code.startsWith('C2B') && isResultOf('c2b', code) ? code : OTHER_REFUSAL;
    account.change(payment, { status: 'failed', reason });
  }
}
