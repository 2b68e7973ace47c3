// Access tokens, and the gateway's checks on every other call.
import { type StandInRoute, jsonReply, sha256Hex } from '../../../sandbox/stand-ins/toolkit.js';
import { DarajaError, isC2b } from './errors.js';
import type { Details, Request } from './payment.js';

const TOKEN_LIFETIME_SECONDS = 3599;

const GATEWAY_ERRORS = new Map([
  ['busy', { code: '500.003.02', message: 'System is busy. Please try again in few minutes.' }],
  ['spike_arrest', { code: '500.003.02', message: 'Error Occurred: Spike Arrest Violation' }],
  ['over_quota', { code: '500.003.03', message: 'Quota Violation' }],
]);

export const TOKEN_ROUTE: StandInRoute<Details> = {
  method: 'GET',
  path: '/oauth/v1/generate',
  summary: 'Gives a token for one hour, and voids the last',
  unconfirmed: '`expires_in` is a string',
  authenticate(request) {
    const { user, password } = request.basicCredentials() ?? {};
    request.requireCredential(user && password);
  },
  handle(request) {
    const { account, query } = request;
    if (query.grant_type !== 'client_credentials')
      throw new DarajaError('400.008.02', 'Invalid grant type passed');
    const voidsEarlier = account.setting('earlier_tokens') === 'void';
    // A token shows its subject, so the consumer key goes in only as a hash.
    const keyHash = sha256Hex(request.basicCredentials()?.user ?? '');
    const token = account.issueToken({
      lifetimeMs: TOKEN_LIFETIME_SECONDS * 1000,
      subject: voidsEarlier ? keyHash.slice(0, 8) : '',
      voidsEarlier,
    });
    return jsonReply({ access_token: token, expires_in: String(TOKEN_LIFETIME_SECONDS) });
  },
};

export function authenticate(request: Request): void {
  const token = request.bearerToken();
  if (token === undefined) throw new DarajaError('404.001.04', 'Invalid Authenticator Header');
  if (request.account.checkToken(token).state !== 'valid')
    throw new DarajaError(isC2b(request) ? '400.003.01' : '404.001.03', 'Invalid Access Token');
  const error = GATEWAY_ERRORS.get(request.account.setting('gateway'));
  if (error) throw new DarajaError(error.code, error.message);
}
