// Access tokens. Each carries its own expiry under a signature, so an SDK that asks for a new one
// before every call fills no table, and an app's cached token outlives a reset.
import { createHmac, randomBytes } from 'node:crypto';
import { isSameSecret } from '../../platform/secrets.js';

const SIGNATURE_LENGTH = 32;

interface TokenClaims {
  /** This time is on the account's clock. */
  expiresAt: number;
  subject: string;
}

/** Returns hex digits. `scope` ties the token to one account, provider and product. */
export function writeToken(secret: string, scope: string, claims: TokenClaims): string {
  const nonce = randomBytes(4).toString('hex');
  const content = Buffer.from(`${nonce} ${claims.expiresAt} ${claims.subject}`).toString('hex');
  return signatureOf(secret, scope, content) + content;
}

export function readToken(secret: string, scope: string, token: string): TokenClaims | undefined {
  const content = token.slice(SIGNATURE_LENGTH);
  if (!isSameSecret(token.slice(0, SIGNATURE_LENGTH), signatureOf(secret, scope, content)))
    return undefined;
  const [, expiresAt, ...subject] = Buffer.from(content, 'hex').toString().split(' ');
  return { expiresAt: Number(expiresAt), subject: subject.join(' ') };
}

function signatureOf(secret: string, scope: string, content: string): string {
  return createHmac('sha256', secret)
    .update(`token\n${scope}\n${content}`)
    .digest('hex')
    .slice(0, SIGNATURE_LENGTH);
}
