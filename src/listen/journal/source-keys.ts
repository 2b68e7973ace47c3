// The names under which the journal keeps each source. None of them holds a key or a token.
import { createHash } from 'node:crypto';
import type { SourceName } from '../../http/event.js';

const LOCAL = 'local-';
const RELAY = 'relay-';

/** A home has one receiving source, whatever its port. */
export const RECEIVE_KEY = 'receive';

export function digestOf(...parts: string[]): string {
  return createHash('sha256').update(parts.join('\n')).digest('hex').slice(0, 20);
}

/** The sandbox's accounts are named without a URL, since its port can change. */
export function accountKey(apiKey: string, apiUrl: string | undefined): string {
  return apiUrl === undefined ? LOCAL + digestOf(apiKey) : digestOf(apiUrl, apiKey);
}

export function relayKey(channel: string): string {
  return RELAY + digestOf(channel);
}

export function isLocalAccount(sourceKey: string): boolean {
  return sourceKey.startsWith(LOCAL);
}

export function sourceOf(sourceKey: string): SourceName {
  if (sourceKey === RECEIVE_KEY) return 'receive';
  return sourceKey.startsWith(RELAY) ? 'relay' : 'account';
}
