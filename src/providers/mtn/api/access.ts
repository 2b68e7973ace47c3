// API users, which only MTN's sandbox can make; their tokens; and the checks on every call.
import * as v from 'valibot';
import {
  ProviderError,
  type Records,
  RequestProblem,
  type StandInRoute,
  emptyReply,
  field,
  jsonReply,
  missingField,
  randomHex,
  route,
  sha256Hex,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  type Account,
  type Details,
  type Request,
  alreadyExists,
  gatewayReply,
  mtnError,
  notFound,
  referenceIdOf,
} from './momo.js';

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
  {
    ...route('POST', '/v1_0/apiuser', (request) => {
      const users = apiUsers(request.account);
      const id = referenceIdOf(request).toLowerCase();
      const user = request.fields(NewApiUser);
      if (users.get(id)) throw alreadyExists('API user');
      users.put(id, user);
      return emptyReply(201);
    }),
    authenticate: requireSubscriptionKey,
  },
  {
    ...route('POST', '/v1_0/apiuser/:id/apikey', (request) => {
      const { id, user } = userInPath(request);
      const apiKey = randomHex(32);
      apiUsers(request.account).put(id, { ...user, keyHash: sha256Hex(apiKey) });
      return jsonReply({ apiKey }, 201);
    }),
    authenticate: requireSubscriptionKey,
  },
  {
    ...route('GET', '/v1_0/apiuser/:id', (request) =>
      jsonReply({
        providerCallbackHost: userInPath(request).user.providerCallbackHost,
        targetEnvironment: request.account.setting('environment'),
      }),
    ),
    authenticate: requireSubscriptionKey,
  },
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
  return {
    ...route('POST', `/${name}/token/`, (request) => {
      const { account } = request;
      const { user, password } = credentialsOf(request) ?? {};
      const isComplete = user && password && user.length <= MAX_USER_ID_LENGTH;
      if (!isComplete)
        throw loginFailed("Send the API user's id and its key as Basic credentials.");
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
    }),
    authenticate: requireSubscriptionKey,
  };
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
