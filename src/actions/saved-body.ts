import { InputError } from '../platform/errors.js';
import { isJsonObject, tryParseJson } from '../platform/json.js';
import type { Provider } from '../providers/provider.js';
import type { Body } from '../providers/samples/body-formats.js';

/** These fields mark the output of `events get --json` and of `trigger --dry-run --json`. */
const OUR_RECORDS = [
  ['deliveries', 'received_at', 'headers', 'body'],
  ['method', 'url', 'headers', 'body'],
];

/** Reads a body that a user saved, alone or inside one of our own records. */
export function readSavedBody(provider: Provider, text: string, source: string): Body {
  const json = tryParseJson(text);
  const isRecord =
    isJsonObject(json) && OUR_RECORDS.some((names) => names.every((name) => name in json));
  if (!isRecord) return provider.format.read(text, source);
  if (typeof json.body === 'string') return provider.format.read(json.body, `${source}'s body`);
  throw new InputError(`${source} records a request whose body is not text.`, {
    code: 'invalid_body',
    hint: 'Send it again with "zerofee events resend".',
  });
}
