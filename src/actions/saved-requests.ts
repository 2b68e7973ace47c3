// Reads what --from is given: a body, one of our own records, or a HAR file.
import * as v from 'valibot';
import { MASK } from '../http/credentials.js';
import type { HttpMessage } from '../http/event.js';
import type { Header } from '../http/headers.js';
import { InputError } from '../platform/errors.js';
import { isJsonObject, parseJson, tryParseJson, tryParseLoosely } from '../platform/json.js';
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
  if (v.is(HarLog, json)) {
    throw new InputError(`${source} is a HAR file, and not one event's body.`, {
      code: 'invalid_body',
      hint: 'Replay it with "zerofee trigger --from <file> -f <handler>", and no type.',
    });
  }
  const isRecord =
    isJsonObject(json) && OUR_RECORDS.some((names) => names.every((name) => name in json));
  if (!isRecord) return provider.format.read(text, source);
  if (typeof json.body === 'string') return provider.format.read(json.body, `${source}'s body`);
  throw new InputError(`${source} records a request whose body is not text.`, {
    code: 'invalid_body',
    hint: 'Send it again with "zerofee events resend".',
  });
}

/** These belonged to the recorded connection. HTTP/2's own headers start with a colon. */
const CONNECTION_HEADER =
  /^(:.*|host|connection|keep-alive|te|trailer|upgrade|expect|proxy-.*|transfer-encoding|content-(length|encoding))$/i;

const HarLog = v.object({ log: v.object({ entries: v.array(v.unknown()) }) });
const Pairs = v.optional(
  v.array(v.object({ name: v.string(), value: v.optional(v.string(), '') })),
  [],
);
const HarEntry = v.object({
  request: v.object({
    method: v.pipe(v.string(), v.regex(/^(?!connect$)[a-z]+$/i, 'Expected a method')),
    url: v.pipe(v.string(), v.url('Expected a URL')),
    headers: Pairs,
    postData: v.nullish(
      v.object({
        mimeType: v.optional(v.string()),
        text: v.optional(v.string()),
        encoding: v.optional(v.string()),
        params: Pairs,
      }),
    ),
  }),
});

/** Returns a HAR file's HTTP requests, in the file's order, or nothing for JSON of another kind. */
export function readHar(text: string, source: string): HttpMessage[] | undefined {
  // A browser's file nests deeper than our own parser allows. Ours explains text that isn't JSON.
  const json = tryParseLoosely(text) ?? parseJson(text, { source, lenient: true });
  if (!v.is(HarLog, json)) return undefined;
  const refuse = (problem: string): InputError =>
    new InputError(`${source} ${problem}.`, { code: 'invalid_har' });
  const requests = json.log.entries.flatMap((entry, index) => {
    const { success, issues, output } = v.safeParse(HarEntry, entry);
    if (success) return /^https?:/i.test(output.request.url) ? [messageOf(output.request)] : [];
    const field = v.getDotPath(issues[0]) ?? 'request';
    throw refuse(`has no valid ${field} in its entry ${index + 1}`);
  });
  if (requests.length === 0) throw refuse('holds no HTTP request');
  const isSendable = ([name, value]: Header): boolean =>
    /^[\w!#$%&'*+.^`|~-]+$/.test(name) && !/[^\t -~\x80-\xff]/.test(value);
  const broken = requests.findIndex(({ headers }) => !headers.every(isSendable));
  if (broken >= 0) throw refuse(`has a header that can't be sent in its request ${broken + 1}`);
  return requests;
}

function messageOf(request: v.InferOutput<typeof HarEntry>['request']): HttpMessage {
  const { pathname, search } = new URL(request.url);
  const { mimeType, text, encoding, params = [] } = request.postData ?? {};
  const headers = request.headers
    .filter(({ name }) => !CONNECTION_HEADER.test(name))
    .map(({ name, value }): Header => [name, Buffer.from(value).toString('latin1')]);
  if (mimeType && !headers.some(([name]) => /^content-type$/i.test(name)))
    headers.push(['Content-Type', mimeType]);
  const form = new URLSearchParams(
    params.map(({ name, value }): [string, string] => [name, value]),
  );
  // A credential that the export masked would hide the real one in the target's own query.
  const fields = search
    .slice(1)
    .split('&')
    .filter((field) => field && !field.endsWith(`=${MASK}`));
  return {
    method: request.method.toUpperCase(),
    path: pathname,
    query: fields.length > 0 ? `?${fields.join('&')}` : '',
    headers,
    body: Buffer.from(text ?? form.toString(), encoding === 'base64' ? 'base64' : 'utf8'),
  };
}
