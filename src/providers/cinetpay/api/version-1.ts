// The newer API, which CinetPay numbers version 1: a login, payments, transfers and the balance.
import * as v from 'valibot';
import {
  type Callback,
  DAY_MS,
  JsonNumber,
  type NewTransaction,
  type ProblemKind,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  badField,
  field,
  hasFailed,
  jsonBody,
  jsonReply,
  missingField,
  publicRoute,
  randomHex,
  refuseUnset,
  route,
  timeoutPlan,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  type Account,
  type Details,
  PAGE_PATH,
  type Payment,
  type Phone,
  methodCodeOf,
  outcomeFor,
  readPhone,
} from './payment.js';

type Request = StandInRequest<Details>;

export const VERSION_1_CURRENCIES = ['XOF', 'XAF', 'GNF', 'CDF'] as const;

const TOKEN_LIFETIME_SECONDS = 86_400;
const CODES: Record<string, number> = {
  OK: 200,
  SUCCESS: 100,
  OPERATION_ERROR: -1,
  NOT_FOUND: 404,
  INVALID_TOKEN: 1002,
  EXPIRED_TOKEN: 1003,
  INVALID_PARAMS: 1004,
  INVALID_CREDENTIALS: 1005,
  TRANSACTION_EXIST: 1200,
  INITIATED: 2001,
  PENDING: 2002,
  INSUFFICIENT_BALANCE: 2005,
  FAILED: 2010,
  NOT_ALLOWED: 2011,
};

const STATUSES_BY_PROBLEM: Partial<Record<ProblemKind, string>> = {
  no_credential: 'INVALID_CREDENTIALS',
  bad_credential: 'INVALID_CREDENTIALS',
  insufficient_funds: 'INSUFFICIENT_BALANCE',
  fault: 'OPERATION_ERROR',
  not_implemented: 'OPERATION_ERROR',
};

const Login = v.object({ api_key: field.nonEmpty(), api_password: field.nonEmpty() });
const Url = v.pipe(field.webUrl, v.maxLength(120, 'Input should have at most 120 characters'));
const Name = v.pipe(field.text(), v.minLength(2, 'Input should have at least 2 characters'));
const Order = v.object({
  merchant_transaction_id: field.nonEmpty(30),
  amount: field.wholeAmount,
  currency: field.oneOf(VERSION_1_CURRENCIES),
  notify_url: Url,
});
const NewPayment = v.object({
  ...Order.entries,
  designation: field.nonEmpty(),
  client_email: v.pipe(field.text(), v.email('Input should be an email address')),
  client_first_name: Name,
  client_last_name: Name,
  success_url: Url,
  failed_url: Url,
  lang: field.optional(field.oneOf(['fr', 'en'])),
  payment_method: field.optionalText,
  client_phone_number: field.optionalText,
  direct_pay: v.nullish(field.flag),
  otp_code: field.optional(field.numberLike(/^\d{4,6}$/, '4 to 6 digits')),
});
const NewTransfer = v.object({
  ...Order.entries,
  payment_method: field.nonEmpty(),
  phone_number: field.nonEmpty(),
  reason: field.nonEmpty(),
});

function authenticate(request: Request): void {
  const { state } = request.account.checkToken(request.bearerToken());
  if (state === 'expired')
    throw badField('The access token has expired.', 'Authorization', 'EXPIRED_TOKEN');
  if (state === 'invalid') {
    const description = 'Send the access_token from /v1/oauth/login as a Bearer token.';
    throw badField(description, 'Authorization', 'INVALID_TOKEN');
  }
}

function logIn(request: Request): StandInReply {
  const { account } = request;
  const { api_key: key, api_password: password } = request.fields(Login);
  request.requireCredential(key);
  refuseUnset(password, 'api_password', 'api_password');
  const error = account.setting('account_error');
  if (error !== 'none') {
    const status = error === 'NOT_ALLOWED' ? error : 'INVALID_CREDENTIALS';
    throw badField("The sandbox's account_error setting is on.", '', status);
  }
  return jsonReply({
    ...coded('OK'),
    access_token: account.issueToken({ lifetimeMs: TOKEN_LIFETIME_SECONDS * 1000 }),
    token_type: 'bearer',
    expires_in: TOKEN_LIFETIME_SECONDS,
  });
}

function createPayment(request: Request): StandInReply {
  const { account } = request;
  const fields = request.fields(NewPayment);
  const { client_phone_number: typed, payment_method: method, direct_pay: isDirect } = fields;
  if (isDirect && typed === undefined)
    throw missingField('A direct payment needs client_phone_number.', 'client_phone_number');
  const phone =
    typed === undefined ? undefined : phoneIn(typed, fields.currency, 'client_phone_number');
  const draft = newTransaction(request, 'payment', fields, {
    description: fields.designation,
    language: fields.lang,
    returnUrl: fields.success_url,
    failedUrl: fields.failed_url,
    customer: {
      name: `${fields.client_last_name} ${fields.client_first_name}`,
      email: fields.client_email,
    },
    ...(isDirect && { method, phone }),
  });
  // Orange needs the customer's code, so without one the customer must go to the page.
  const needsPage = !isDirect || (method?.startsWith('OM') === true && !fields.otp_code);
  const start = needsPage
    ? { plan: timeoutPlan(DAY_MS) }
    : { ...outcomeFor(draft.amount, phone?.number), phone: typed, prompt: { sender: 'CinetPay' } };
  const payment = account.create({ ...draft, ...start });
  const { token, version1 } = payment.details;
  const message = needsPage ? 'Send the customer to payment_url.' : 'The operator has the payment.';
  return jsonReply({
    ...coded('OK'),
    payment_token: token,
    notify_token: version1?.notifyToken,
    ...idsOf(payment),
    payment_url: account.urlOf(`${PAGE_PATH}/${token}`),
    details: {
      ...coded(statusOf(payment)),
      message,
      payment_code: null,
      must_be_redirected: needsPage,
    },
  });
}

function createTransfer(request: Request): StandInReply {
  const fields = request.fields(NewTransfer);
  const phone = phoneIn(fields.phone_number, fields.currency, 'phone_number');
  const details = { description: fields.reason, method: fields.payment_method, phone };
  const draft = newTransaction(request, 'transfer', fields, details);
  const outcome = outcomeFor(draft.amount, phone.number);
  const transfer = request.account.create({ ...draft, ...outcome, phone: fields.phone_number });
  return jsonReply({
    ...statusJson(transfer),
    notify_token: transfer.details.version1?.notifyToken,
  });
}

function phoneIn(typed: string, currency: string, name: string): Phone {
  const phone = readPhone(typed, currency);
  if (phone) return phone;
  throw badField(`${name} should be a number such as +2250707070700.`, name);
}

function newTransaction(
  request: Request,
  kind: 'payment' | 'transfer',
  order: v.InferOutput<typeof Order>,
  details: Partial<Details> & { description: string },
): NewTransaction<Details> {
  const { merchant_transaction_id: id, currency, notify_url: notifyUrl } = order;
  if (request.account.find(id, kind)) {
    const description = `A ${kind} has this merchant_transaction_id already.`;
    throw badField(description, 'merchant_transaction_id', 'TRANSACTION_EXIST');
  }
  const own = request.account.setting('currency');
  if (currency !== own)
    request.warn(`An account has one currency, and the setting currency says that it is ${own}.`);
  const [token, transactionId] = [randomHex(64), randomHex(32)];
  const version1 = { transactionId, notifyToken: randomHex(32) };
  return {
    id,
    kind,
    direction: kind === 'payment' ? 'in' : 'out',
    amount: order.amount,
    currency,
    keys: { transactionId, token: kind === 'payment' ? token : undefined },
    details: {
      token,
      siteId: '',
      channel: 'ALL',
      offersCard: false,
      notifyUrl,
      version1,
      ...details,
    },
  };
}

function statusRoute(kind: string): StandInRoute<Details> {
  return route('GET', `/v1/${kind}/:id`, (request) => {
    const { account } = request;
    const id = request.param('id');
    const found =
      account.find(id, kind) ?? account.findBy('transactionId', id) ?? account.findBy('token', id);
    if (found?.kind === kind && found.details.version1) return jsonReply(statusJson(found));
    throw badField(`This API has no ${kind} with that id.`, '', 'NOT_FOUND');
  });
}

function balanceJson(account: Account): object {
  const currency = account.setting('currency');
  const available = new JsonNumber(account.balance(currency).available);
  return { ...coded('OK'), available_balance: available, currency };
}

const ROUTES: StandInRoute<Details>[] = [
  publicRoute('POST', '/v1/oauth/login', logIn),
  route('POST', '/v1/payment', createPayment),
  statusRoute('payment'),
  route('POST', '/v1/transfer', createTransfer),
  statusRoute('transfer'),
  route('GET', '/v1/balances', ({ account }) => jsonReply(balanceJson(account))),
];
export const VERSION_1_ROUTES = ROUTES.map((route) => ({ authenticate, ...route }));

function coded(status: string): object {
  return { code: CODES[status], status };
}

function statusOf({ status }: Payment): string {
  if (hasFailed(status)) return 'FAILED';
  if (status === 'pending') return 'INITIATED';
  return status === 'processing' ? 'PENDING' : 'SUCCESS';
}

function idsOf({ id, details }: Payment): object {
  return { merchant_transaction_id: id, transaction_id: details.version1?.transactionId };
}

function userOf({ status, phone, details }: Payment): object | null {
  const { name = 'Test Customer', email = null } = details.customer ?? {};
  return status === 'completed' ? { name, email, phone_number: phone } : null;
}

/** A payment's status never says how much was paid. */
function statusJson(payment: Payment): object {
  const isTransfer = payment.kind === 'transfer';
  return {
    ...coded(statusOf(payment)),
    ...idsOf(payment),
    ...(isTransfer && { amount: new JsonNumber(payment.amount), fee_amount: 0 }),
    user: userOf(payment),
    payment_method: payment.status === 'completed' ? methodCodeOf(payment) : undefined,
  };
}

/** The notice has no status and no signature. Its `notify_token` is the only proof. */
export function version1Callbacks(payment: Payment): Callback[] {
  const { notifyUrl: url, version1 } = payment.details;
  if (payment.endedAt === null) return [];
  const notice = { notify_token: version1?.notifyToken, ...idsOf(payment), user: userOf(payment) };
  return [{ type: 'payment.updated', url, body: jsonBody(notice), unsigned: true }];
}

export function version1ErrorReply(problem: RequestProblem, { path }: Request): StandInReply {
  const { kind, field: name, message } = problem;
  const status = problem.code ?? STATUSES_BY_PROBLEM[kind] ?? 'INVALID_PARAMS';
  if (status !== 'INVALID_PARAMS' || path !== '/v1/payment' || name === '')
    return jsonReply({ ...coded(status), description: message }, 422);
  // A bad payment is an "OK" too. Only its details say that it was refused.
  const errors = { [name]: [message] };
  return jsonReply({ ...coded('OK'), details: { ...coded(status), message, errors } });
}
