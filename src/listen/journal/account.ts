import { createHash } from 'node:crypto';

const LOCAL = 'local-';

export function digestOf(...parts: string[]): string {
  return createHash('sha256').update(parts.join('\n')).digest('hex').slice(0, 20);
}

/** Names an account in the journal without storing its key. The sandbox has no URL, as its port can change. */
export function accountOf(apiKey: string, apiUrl: string | undefined): string {
  return apiUrl === undefined ? LOCAL + digestOf(apiKey) : digestOf(apiUrl, apiKey);
}

export function isLocalAccount(account: string): boolean {
  return account.startsWith(LOCAL);
}
