// Writes recorded events as a HAR file that can be handed to someone else.
import { readBody } from '../http/body.js';
import { MASK, credentialsIn, maskHeader, maskQuery } from '../http/credentials.js';
import { type WebhookEvent, isAccountEvent } from '../http/event.js';
import { type Header, headerValues } from '../http/headers.js';
import type { Answer } from '../http/reply.js';
import { hasRandomToken, parseTarget, splitPath } from '../http/target.js';
import type { Attempt } from '../listen/journal/types.js';
import {
  type Json,
  type JsonFields,
  JsonNumber,
  isJsonObject,
  printJson,
  textOf,
  tryParseJson,
  unicodeEscape,
} from '../platform/json.js';
import { VERSION } from '../platform/package.js';
import { redact } from '../platform/secrets.js';
import { isoTime } from '../platform/time.js';

const REPLACED = 'replaced';

// These three match a field's name in snake_case, and the first that matches decides.
const CREDENTIAL =
  /secret|token|pass(word|key|phrase)|pwd|credential|signature|(^|_)(auth(orization)?(_code)?|(?<!idempotency_)key|pin|otp|cvv|jwt|hash)$/;
const PERSONAL =
  /phone|msisdn|mobile|party_(id|a|b)$|mail|name|birth|national|passport|tax|address|desc|message|note|comment|(^|_)(by|id_(no|number)|(account|card|ip)(_(id|no|number))?)$/;
const KEPT =
  /(^|_)(ids?|uuid|ref|reference|receipt|amount|fees?|total|currency|status|state|type|event|kind|object|provider|method|channel|rail|country|domain|at|date|time|timestamp|when|created|idempotency)(_|$)|(result|failure|error|response|short|transfer|customer|recipient)_?code$/;
/** A failure is often named by a code, such as EXPIRED or insufficient_funds, in a field that may hold prose. */
const FAILURE = /reason|error|failure/;
const CODE = /^([A-Z_]+|[a-z]+([_-][a-z]+)+)$/;
/** The start of an XML element or of a multipart field, with its name, and then its text. */
const TEXT_FIELD =
  /(<([\w:.-]{1,80})(?: [^<>]{0,200})?>|; name="([^"]{1,200})"\r\n(?:.{1,200}\r\n){0,4}\r\n)([^<\r\n]+)/g;
/** A signature or a digest would let someone test guesses at the secret, or at the replaced text. */
const PROOF_HEADER = /signature|digest|hmac|md5/i;
/** The body is written without its compression. */
const FRAMING_HEADER = /^(host|content-(length|encoding))$/i;

export interface ExportedEvent {
  event: WebhookEvent;
  deliveries: { target: string; history: Pick<Attempt, 'request' | 'answer'>[] }[];
}

/** It never holds a credential. Without `reveal`, it holds no text that could be about a person either. */
export function harFile(events: readonly ExportedEvent[], reveal: boolean): string {
  const entries = events.map((details) => entryOf(details, reveal));
  const log = { version: '1.2', creator: { name: 'zerofee', version: VERSION }, entries };
  // Escaped, a sender's text can't act on the terminal that shows the file.
  return printJson({ log }, { indent: 2 }).replace(/[^\n -~]/g, unicodeEscape);
}

function entryOf({ event, deliveries }: ExportedEvent, reveal: boolean): JsonFields {
  const delivery = deliveries.find(({ history }) => history.length > 0) ?? deliveries[0];
  const attempt = delivery?.history.at(-1);
  const target = isAccountEvent(event) && delivery && splitPath(parseTarget(delivery.target));
  const { path, query, headers } = { ...event, ...attempt?.request, ...target };
  const filter = new TextFilter(event, reveal);
  const queryFields = filter.pairs([...new URLSearchParams(maskQuery(query))]);
  const queryText = query && `?${new URLSearchParams(queryFields).toString()}`;
  const wait = attempt?.answer.durationMs ?? 0;
  const common = { httpVersion: 'HTTP/1.1', cookies: [], headersSize: -1, bodySize: -1 };
  return {
    startedDateTime: isoTime(event.receivedAt),
    time: wait,
    comment: `${event.type} ${event.id}`,
    request: {
      method: event.method,
      url: `http://localhost${filter.path(path || '/')}${queryText}`,
      ...common,
      headers: namedValues(filter.headers(headers)),
      queryString: namedValues(queryFields),
      postData: event.body.length > 0 ? postDataOf(event, filter) : undefined,
    },
    response: { ...responseOf(attempt?.answer, filter), ...common },
    cache: {},
    timings: { send: 0, wait, receive: 0 },
  };
}

function postDataOf(event: WebhookEvent, filter: TextFilter): JsonFields {
  const [mimeType = ''] = headerValues(event.headers, 'content-type');
  const body = readBody(event);
  if (body.kind === 'form')
    return { mimeType, text: new URLSearchParams(filter.pairs(body.fields)).toString() };
  if (body.kind === 'text') return { mimeType, text: filter.document(body.text) };
  return filter.reveal
    ? { mimeType, text: body.bytes.toString('base64'), encoding: 'base64' }
    : { mimeType, text: REPLACED };
}

/** HAR gives the status 0 to a request that had no answer. */
function responseOf(answer: Answer | undefined, filter: TextFilter): JsonFields {
  const reply = answer?.kind === 'reply' ? answer : undefined;
  const { status = 0, headers = [], body = '' } = reply ?? {};
  const [mimeType = ''] = headerValues(headers, 'content-type');
  const text = filter.document(body);
  return {
    status,
    statusText: answer?.kind === 'failure' ? answer.cause : '',
    headers: namedValues(filter.headers(headers)),
    content: { size: Buffer.byteLength(text), mimeType, text },
    redirectURL: '',
  };
}

function namedValues(pairs: readonly Header[]): JsonFields[] {
  return pairs.map(([name, value]) => ({ name, value }));
}

/** Takes the credentials out of one event's text and, unless `reveal` is set, all that may be personal. */
class TextFilter {
  readonly #credentials: string[];

  constructor(
    private readonly event: WebhookEvent,
    readonly reveal: boolean,
  ) {
    this.#credentials = credentialsIn(event);
  }

  /** A random part of a path may be all that guards the handler. */
  path(path: string): string {
    const isSecret = (part: string): boolean =>
      part !== this.event.reference && hasRandomToken(part);
    return path.replace(/[^/]+/g, (part) => (isSecret(part) ? MASK : part));
  }

  headers(headers: readonly Header[]): Header[] {
    return headers
      .filter(([name]) => !FRAMING_HEADER.test(name))
      .map(maskHeader)
      .map(([name, value]) => {
        if (PROOF_HEADER.test(name)) return [name, MASK];
        if (/^(location|referer)$/i.test(name)) return [name, this.#text('', value)];
        const isOpaque = !KEPT.test(snakeCase(name)) && hasRandomToken(value);
        return [name, isOpaque ? MASK : value];
      });
  }

  pairs(fields: [string, string][]): [string, string][] {
    return fields.map(([name, value]) => [name, this.#field(formName(name), value)]);
  }

  /** JSON in which nothing changes keeps its exact text. */
  document(text: string): string {
    const json = tryParseJson(text);
    if (json === undefined) return /^ok\s*$/i.test(text) ? text : this.#text('', maskFields(text));
    const filtered = printJson(this.#json('', json));
    return filtered === printJson(json) ? text : filtered;
  }

  #json(name: string, json: Json): Json {
    if (typeof json === 'string') return this.#field(name, json);
    if (Array.isArray(json)) return json.map((item) => this.#json(name, item));
    if (json instanceof JsonNumber) {
      // A phone number may be sent as a number. A short one is a count or a code.
      const isLong = /^\d{7,}$/.test(json.text);
      const text =
        isLong || CREDENTIAL.test(snakeCase(name)) ? this.#text(name, json.text) : json.text;
      return text === json.text || /^\d+$/.test(text) ? new JsonNumber(text) : text;
    }
    if (!isJsonObject(json)) return json;
    // Some providers send a field as a pair, such as {"Name":"Amount","Value":1}.
    const keys = Object.keys(json);
    const isPair = keys.every((key) => /^(name|key|value)$/i.test(key));
    const label = isPair ? keys.find((key) => /^(Name|Key)$/.test(key)) : undefined;
    const nameOf = (key: string): string => (label && textOf(json[label])) || innerName(name, key);
    return Object.fromEntries(
      Object.entries(json).map(([key, value]) => [
        key,
        key === label ? value : this.#json(nameOf(key), value),
      ]),
    );
  }

  /** Metadata often comes back as JSON inside a field. */
  #field(name: string, value: string): string {
    const isDocument = value.startsWith('{') && !CREDENTIAL.test(snakeCase(name));
    return isDocument ? this.document(value) : this.#text(name, value);
  }

  #text(field: string, value: string): string {
    const name = snakeCase(field);
    if (value === '' || value === MASK) return value;
    if (CREDENTIAL.test(name)) return MASK;
    const isKept =
      (KEPT.test(name) && !PERSONAL.test(name) && !/@|:\/\//.test(value)) ||
      (FAILURE.test(name) && CODE.test(value));
    if (!this.reveal && !isKept) return placeholderFor(value);
    return redact(value, this.#credentials).replace(/https?:\/\/[^\s"'<>]+/g, (url) =>
      this.path(maskQuery(url.replace(/(?<=\/\/)[^/]*@/, ''))),
    );
  }
}

/** Keeps the form of a phone number, an address or a URL, since a handler may check it. */
function placeholderFor(value: string): string {
  if (/^\+?[\d ]{7,20}$/.test(value)) return value.replace(/(?<=\d{3}.*)\d/g, '0');
  if (/^https?:\/\/\S+$/.test(value)) return 'https://example.com/';
  return /^[^\s@]+@[^\s@]+$/.test(value) ? 'customer@example.com' : REPLACED;
}

/** A field such as `value` says nothing by itself, so `amount.value` is known by both names. */
function innerName(outer: string, inner: string): string {
  return /^(value|code|number)$/i.test(inner) ? `${outer}_${inner}` : inner || outer;
}

/** PHP nests a form's fields as `data[customer][name]`. */
function formName(path: string): string {
  return path.split(/\[\d*]|[[\]]/).reduce(innerName);
}

function maskFields(text: string): string {
  return text.replace(TEXT_FIELD, (field, start: string, element?: string, part?: string) =>
    CREDENTIAL.test(snakeCase(element ?? formName(part ?? ''))) ? start + MASK : field,
  );
}

function snakeCase(name: string): string {
  return name.replace(/(?<=[a-z\d])(?=[A-Z])|[^a-zA-Z\d]+/g, '_').toLowerCase();
}
