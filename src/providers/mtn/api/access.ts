// Access tokens, and the checks on every call to a product.
import * as v from 'valibot';
import {
  ProviderError,
  type StandInRoute,
  jsonReply,
  missingField,
} from '../../../sandbox/stand-ins/toolkit.js';
import { isRightKey, requireSubscriptionKey } from './api-users.js';
import { gatewayError, mtnError } from './errors.js';
import type { Details, Request } from './payment.js';
import { DISBURSEMENT, type Product } from './products.js';

const TOKEN_LIFETIME_SECONDS = 3600;
/** A token holds its user's id, and must fit in a header. */
const MAX_USER_ID_LENGTH = 255;

const Outage = v.picklist(['NOT_ALLOWED', 'INTERNAL_PROCESSING_ERROR', 'SERVICE_UNAVAILABLE']);

export function tokenRoute({ name }: Product): StandInRoute<Details> {
  return {
    method: 'POST',
    path: `/${name}/token/`,
    summary: 'Gives a token for one hour, and for this product alone',
    unconfirmed: 'The values of `token_type` and `error`',
    authenticate: requireSubscriptionKey,
    handle(request) {
      const { account } = request;
      const { user, password } = request.basicCredentials() ?? {};
      const isComplete = user && password && user.length <= MAX_USER_ID_LENGTH;
      if (!isComplete || !isRightKey(account, user, password))
        throw new ProviderError(jsonReply({ error: 'login_failed' }, 401));
      const lifetimeMs = TOKEN_LIFETIME_SECONDS * 1000;
      return jsonReply({
        access_token: account.issueToken({ lifetimeMs, scope: name, subject: user }),
        token_type: 'access_token',
        expires_in: TOKEN_LIFETIME_SECONDS,
      });
    },
  };
}

function productNameIn({ path }: Request): string | undefined {
  return path.split('/')[1];
}

export function apiUserOf(request: Request): string {
  const token = request.account.checkToken(request.bearerToken(), productNameIn(request));
  if (token.state === 'valid') return token.subject;
  const message =
    token.state === 'expired'
      ? 'The access token has expired.'
      : 'The access token is missing, or is not valid for this product.';
  throw gatewayError(401, message);
}

export function authenticate(request: Request): void {
  const { account } = request;
  requireSubscriptionKey(request);
  if (productNameIn(request) === DISBURSEMENT.name && account.setting('access') === 'forbidden_ip')
    throw gatewayError(403, 'This IP address may not use the disbursement API.');
  apiUserOf(request);
  const environment = request.header('x-target-environment');
  if (!environment) throw missingField('X-Target-Environment is required.');
  if (environment !== account.setting('environment'))
    throw mtnError('NOT_ALLOWED_TARGET_ENVIRONMENT');
  const service = account.setting('service');
  if (v.is(Outage, service)) throw mtnError(service);
}
