// What MTN's routes share: the account's settings, errors, API users, tokens and the checks on every call.
import * as v from 'valibot';
import {
  type ProviderAccount,
  ProviderError,
  type Records,
  RequestProblem,
  type SettingDefinition,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  type Transaction,
  emptyReply,
  field,
  jsonReply,
  missingField,
  randomHex,
  readField,
  sha256Hex,
  routeWith,
} from '../../../sandbox/stand-ins/toolkit.js';

/** A payment's `wallet` is the name of its product. */
export const Details = v.object({
  party: v.object({ partyIdType: v.string(), partyId: v.string() }),
  financialTransactionId: v.string(),
  externalId: v.optional(v.string()),
  payerMessage: v.optional(v.string()),
  payeeNote: v.optional(v.string()),
  /** A triggered payment calls back though it has no URL. */
  callsBack: v.boolean(),
  callbackUrl: v.optional(v.string()),
});
export type Details = v.InferOutput<typeof Details>;
export type Payment = Transaction<Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;

/** MTN sells each direction as a product, with its own tokens and its own balance. */
export const PRODUCTS = ['collection', 'disbursement'];

const SANDBOX_CURRENCY = 'EUR';
const LIVE_CURRENCIES = new Map([
  ['mtnbenin', 'XOF'],
  ['mtncameroon', 'XAF'],
  ['mtncongo', 'XAF'],
  ['mtnghana', 'GHS'],
  ['mtnguineaconakry', 'GNF'],
  ['mtnivorycoast', 'XOF'],
  ['mtnliberia', 'LRD'],
  ['mtnnigeria', 'NGN'],
  ['mtnrwanda', 'RWF'],
  ['mtnsouthafrica', 'ZAR'],
  ['mtnsouthsudan', 'SSP'],
  ['mtnswaziland', 'SZL'],
  ['mtnuganda', 'UGX'],
  ['mtnzambia', 'ZMW'],
]);

export const SETTINGS: Record<string, SettingDefinition> = {
  environment: {
    summary: 'The X-Target-Environment to accept, which also sets the currency',
    values: ['sandbox', ...LIVE_CURRENCIES.keys()],
  },
  payer: {
    summary: '`waits` leaves a request on the test phone. It expires after 5 min',
    values: ['approves', 'waits'],
  },
  callback_method: {
    summary: "The callback's HTTP method. MTN has documented both",
    values: ['POST', 'PUT'],
  },
  service: {
    summary: "Refuses a product's calls with that error",
    values: ['AVAILABLE', 'NOT_ALLOWED', 'INTERNAL_PROCESSING_ERROR', 'SERVICE_UNAVAILABLE'],
  },
  access: {
    summary: 'Refuses the subscription key (401), or a disbursement for its address (403)',
    values: ['allowed', 'invalid_subscription_key', 'forbidden_ip'],
  },
  balance: {
    summary: 'What the balance routes report. It moves no money',
    values: ['actual', 'zero', 'negative', 'not_found'],
  },
};

export function currencyOf(account: Account): string {
  return LIVE_CURRENCIES.get(account.setting('environment')) ?? SANDBOX_CURRENCY;
}

// MTN's wallet answers `{code, message}`. The gateway in front of it answers `{statusCode, message}`.

export const MESSAGES = {
  APPROVAL_REJECTED: 'The payer rejected the request.',
  COULD_NOT_PERFORM_TRANSACTION: 'The transaction was not completed.',
  EXPIRED: 'The request expired.',
  INTERNAL_PROCESSING_ERROR: 'An internal error occurred while processing.',
  INVALID_CALLBACK_URL_HOST: "The callback URL's host is not the API user's providerCallbackHost.",
  INVALID_CURRENCY: 'Currency not supported.',
  LOW_BALANCE_OR_PAYEE_LIMIT_REACHED_OR_NOT_ALLOWED:
    'The balance is too low, or the payee may not be paid.',
  NOT_ALLOWED: 'The API user does not have permission.',
  NOT_ALLOWED_TARGET_ENVIRONMENT: 'Access to target environment is forbidden.',
  NOT_ENOUGH_FUNDS: 'The balance is too low.',
  PAYEE_LIMIT_REACHED: "The payee's limit has been reached.",
  PAYEE_NOT_ALLOWED_TO_RECEIVE: 'The payee may not receive money.',
  PAYEE_NOT_FOUND: 'The payee was not found.',
  PAYER_LIMIT_REACHED: "The payer's limit has been reached.",
  PAYER_NOT_FOUND: 'The payer was not found.',
  PAYMENT_NOT_APPROVED: 'The payment was not approved.',
  SENDER_ACCOUNT_NOT_ACTIVE: "The payer's account is not active.",
  SERVICE_UNAVAILABLE: 'The service is not available. Try again later.',
  TRANSACTION_CANCELED: 'The transaction was cancelled.',
};
export type Reason = keyof typeof MESSAGES;

function walletReply(status: number, code: string, message: string): StandInReply {
  return jsonReply({ code, message }, status);
}

function gatewayReply(statusCode: number, message: string): StandInReply {
  return jsonReply({ statusCode, message }, statusCode);
}

/** Refuses a request with a code that could also fail a payment. Nearly all of them are a 500. */
export function mtnError(code: Reason): ProviderError {
  const status = code === 'SERVICE_UNAVAILABLE' ? 503 : 500;
  return new ProviderError(walletReply(status, code, MESSAGES[code]));
}

export function notFound(reason: string): ProviderError {
  const reply = walletReply(404, 'RESOURCE_NOT_FOUND', 'Requested resource was not found.');
  return new ProviderError(reply).because(reason);
}

export function alreadyExists(what: string): ProviderError {
  const message = 'Duplicated reference id. Creation of resource failed.';
  return new ProviderError(walletReply(409, 'RESOURCE_ALREADY_EXIST', message)).because(
    `An earlier ${what} has this X-Reference-Id.`,
    'X-Reference-Id',
  );
}

export function checkCurrency(account: Account, currency: string): void {
  const [own, environment] = [currencyOf(account), account.setting('environment')];
  if (currency === own) return;
  const reason = `The environment ${environment} takes only ${own}. The setting environment chooses another.`;
  throw mtnError('INVALID_CURRENCY').because(reason, 'currency');
}

export function errorReply({ kind, status, message }: RequestProblem): StandInReply {
  switch (kind) {
    case 'no_credential':
      return gatewayReply(status, 'Access denied due to missing subscription key.');
    case 'bad_credential':
      return gatewayReply(status, `Access denied due to invalid subscription key. ${message}`);
    case 'fault': {
      const code = status === 503 ? 'SERVICE_UNAVAILABLE' : 'INTERNAL_PROCESSING_ERROR';
      return walletReply(status, code, message);
    }
    case 'not_implemented':
      return gatewayReply(status, message);
    default:
      // MTN never says what is wrong with a request.
      return emptyReply(400);
  }
}

export function referenceIdOf(request: Request): string {
  return readField('X-Reference-Id', field.uuidV4, request.header('x-reference-id'));
}

export const Party = v.variant(
  'partyIdType',
  [
    v.object({
      partyIdType: v.literal('MSISDN'),
      partyId: field.numberLike(/^\d{8,15}$/, 'digits only, with the country code'),
    }),
    v.object({
      partyIdType: v.literal('EMAIL'),
      partyId: v.pipe(field.text(), v.email('Input should be an email address')),
    }),
    v.object({
      partyIdType: v.literal('PARTY_CODE'),
      partyId: v.pipe(field.text(), v.uuid('Input should be a UUID')),
    }),
  ],
  'Input should be a party of type MSISDN, EMAIL or PARTY_CODE',
);

const ApiUser = v.object({ providerCallbackHost: v.string(), keyHash: v.optional(v.string()) });
type ApiUser = v.InferOutput<typeof ApiUser>;

const NewApiUser = v.object({ providerCallbackHost: field.nonEmpty() });

/** Keeps API users under their ids in lower case. */
function apiUsers(account: Account): Records<ApiUser> {
  return account.records('api_user', ApiUser);
}

function requireSubscriptionKey(request: Request): void {
  const name = 'Ocp-Apim-Subscription-Key';
  const key = request.header(name);
  if (!key)
    throw new RequestProblem('no_credential', `The header ${name} is missing.`, { field: name });
  request.requireCredential(key);
  if (request.account.setting('access') === 'invalid_subscription_key')
    throw new RequestProblem('bad_credential', 'The setting `access` refuses every key.');
}

/** Makes a route that needs the subscription key, and no token. */
const tokenlessRoute = routeWith(requireSubscriptionKey);

/** Takes any key for a user that was not made here, so that an app can keep its configuration. */
function isRightKey(account: Account, userId: string, apiKey: string): boolean {
  const user = apiUsers(account).get(userId.toLowerCase());
  return !user || user.keyHash === sha256Hex(apiKey);
}

/** Takes any URL for a user that was not made here, since its host is unknown. */
export function checkCallbackHost(request: Request, url: string): void {
  const user = apiUsers(request.account).get(apiUserOf(request).toLowerCase());
  const allowed = user?.providerCallbackHost.toLowerCase();
  const { host, hostname } = new URL(url);
  if (allowed === undefined || allowed === hostname || allowed === host) return;
  throw mtnError('INVALID_CALLBACK_URL_HOST').because(
    `The callback's host is ${hostname}, and the API user's providerCallbackHost is ${allowed}.`,
    'X-Callback-Url',
  );
}

function userInPath(request: Request): { id: string; user: ApiUser } {
  const id = request.param('id').toLowerCase();
  const user = apiUsers(request.account).get(id);
  if (!user) throw notFound('No API user with this id was made here.');
  return { id, user };
}

export const API_USER_ROUTES: StandInRoute<Details>[] = [
  tokenlessRoute('POST', '/v1_0/apiuser', (request) => {
    const users = apiUsers(request.account);
    const id = referenceIdOf(request).toLowerCase();
    const user = request.fields(NewApiUser);
    if (users.get(id)) throw alreadyExists('API user');
    users.put(id, user);
    return emptyReply(201);
  }),
  tokenlessRoute('POST', '/v1_0/apiuser/:id/apikey', (request) => {
    const { id, user } = userInPath(request);
    const apiKey = randomHex(32);
    apiUsers(request.account).put(id, { ...user, keyHash: sha256Hex(apiKey) });
    return jsonReply({ apiKey }, 201);
  }),
  tokenlessRoute('GET', '/v1_0/apiuser/:id', (request) =>
    jsonReply({
      providerCallbackHost: userInPath(request).user.providerCallbackHost,
      targetEnvironment: request.account.setting('environment'),
    }),
  ),
];

const TOKEN_LIFETIME_SECONDS = 3600;
/** A token holds its user's id, and must fit in a header. */
const MAX_USER_ID_LENGTH = 255;

const Outage = v.picklist(['NOT_ALLOWED', 'INTERNAL_PROCESSING_ERROR', 'SERVICE_UNAVAILABLE']);

function loginFailed(reason: string): ProviderError {
  return new ProviderError(jsonReply({ error: 'login_failed' }, 401)).because(
    reason,
    'Authorization',
  );
}

/** A variable that was never set is a failed login, and not a bad subscription key. */
function credentialsOf(request: Request): { user: string; password: string } | undefined {
  try {
    return request.basicCredentials();
  } catch (error) {
    throw error instanceof RequestProblem ? loginFailed(error.message) : error;
  }
}

export function tokenRoute(name: string): StandInRoute<Details> {
  return tokenlessRoute('POST', `/${name}/token/`, (request) => {
    const { account } = request;
    const { user, password } = credentialsOf(request) ?? {};
    const isComplete = user && password && user.length <= MAX_USER_ID_LENGTH;
    if (!isComplete) throw loginFailed("Send the API user's id and its key as Basic credentials.");
    if (!isRightKey(account, user, password))
      throw loginFailed("This is not the API user's latest key.");
    if (Number(request.header('content-length')) > 0 || request.hasHeader('transfer-encoding'))
      request.warn('A token request should have no body. MTN says that one gets a 400.');
    const lifetimeMs = TOKEN_LIFETIME_SECONDS * 1000;
    return jsonReply({
      access_token: account.issueToken({ lifetimeMs, scope: name, subject: user }),
      token_type: 'access_token',
      expires_in: TOKEN_LIFETIME_SECONDS,
    });
  });
}

function productNameIn({ path }: Request): string | undefined {
  return path.split('/')[1];
}

function apiUserOf(request: Request): string {
  const token = request.account.checkToken(request.bearerToken(), productNameIn(request));
  if (token.state === 'valid') return token.subject;
  const reason =
    token.state === 'expired'
      ? 'The access token has expired. One lasts for an hour.'
      : `Send a token from /${productNameIn(request) ?? ''}/token/ as a Bearer token. Each product has its own.`;
  throw new ProviderError(emptyReply(401)).because(reason, 'Authorization');
}

export function authenticate(request: Request): void {
  const { account } = request;
  requireSubscriptionKey(request);
  if (productNameIn(request) === 'disbursement' && account.setting('access') === 'forbidden_ip')
    throw new ProviderError(gatewayReply(403, 'This IP address may not use the disbursement API.'));
  apiUserOf(request);
  const name = 'X-Target-Environment';
  const [sent, own] = [request.header(name), account.setting('environment')];
  if (!sent) throw missingField(`${name} is required.`, name);
  if (sent !== own) {
    const reason = `${name} is ${sent}, and this account is in ${own}. The setting environment chooses another.`;
    throw mtnError('NOT_ALLOWED_TARGET_ENVIRONMENT').because(reason, name);
  }
  const service = account.setting('service');
  if (v.is(Outage, service)) throw mtnError(service).because(`The setting service is ${service}.`);
}
