// The provisioning API, which only MTN's sandbox has.
import * as v from 'valibot';
import {
  type Records,
  RequestProblem,
  type StandInReply,
  type StandInRoute,
  emptyReply,
  field,
  jsonReply,
  randomHex,
  sha256Hex,
} from '../../../sandbox/stand-ins/toolkit.js';
import { alreadyExists, notFound } from './errors.js';
import { referenceIdOf } from './fields.js';
import type { Account, Details, Request } from './payment.js';

const ApiUser = v.object({ providerCallbackHost: v.string(), keyHash: v.optional(v.string()) });
type ApiUser = v.InferOutput<typeof ApiUser>;

const NewApiUser = v.object({ providerCallbackHost: field.nonEmpty() });

/** Keeps API users under their ids in lower case. */
function apiUsers(account: Account): Records<ApiUser> {
  return account.records('api_user', ApiUser);
}

export function requireSubscriptionKey(request: Request): void {
  request.requireCredential(request.header('ocp-apim-subscription-key'));
  if (request.account.setting('access') === 'invalid_subscription_key')
    throw new RequestProblem('bad_credential', 'The setting `access` refuses every key.');
}

/** Takes any key for a user that was not made here, so that an app can keep its configuration. */
export function isRightKey(account: Account, userId: string, apiKey: string): boolean {
  const user = apiUsers(account).get(userId.toLowerCase());
  return !user || user.keyHash === sha256Hex(apiKey);
}

/** Takes any URL for a user that was not made here, since its host is unknown. */
export function mayCallBack(account: Account, userId: string, url: string): boolean {
  const allowed = apiUsers(account).get(userId.toLowerCase())?.providerCallbackHost.toLowerCase();
  const { host, hostname } = new URL(url);
  return allowed === undefined || allowed === hostname || allowed === host;
}

function userInPath(request: Request): { id: string; user: ApiUser } {
  const id = request.param('id').toLowerCase();
  const user = apiUsers(request.account).get(id);
  if (!user) throw notFound();
  return { id, user };
}

export const API_USER_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/v1_0/apiuser',
    summary: 'Makes an API user, whose id is the X-Reference-Id',
    authenticate: requireSubscriptionKey,
    handle(request: Request): StandInReply {
      const users = apiUsers(request.account);
      const id = referenceIdOf(request).toLowerCase();
      const user = request.fields(NewApiUser);
      if (users.get(id)) throw alreadyExists();
      users.put(id, user);
      return emptyReply(201);
    },
  },
  {
    method: 'POST',
    path: '/v1_0/apiuser/:id/apikey',
    summary: "Makes the user's API key",
    unconfirmed: 'It replaces the last key',
    authenticate: requireSubscriptionKey,
    handle(request: Request): StandInReply {
      const { id, user } = userInPath(request);
      const apiKey = randomHex(32);
      apiUsers(request.account).put(id, { ...user, keyHash: sha256Hex(apiKey) });
      return jsonReply({ apiKey }, 201);
    },
  },
  {
    method: 'GET',
    path: '/v1_0/apiuser/:id',
    summary: "Gives the user's callback host and environment",
    authenticate: requireSubscriptionKey,
    handle: (request) =>
      jsonReply({
        providerCallbackHost: userInPath(request).user.providerCallbackHost,
        targetEnvironment: request.account.setting('environment'),
      }),
  },
];
