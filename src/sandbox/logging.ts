// Turns a request and its reply into a row of the request log, with the credentials masked.
import type { IncomingMessage } from 'node:http';
import { MASK, isCredentialHeader } from '../http/credentials.js';
import { textOf, tryParseJson } from '../platform/json.js';
import { credentialForms, maskKeys } from '../platform/secrets.js';
import { truncate } from '../platform/text.js';
import { isoTime } from '../platform/time.js';
import type { LoggedRequest } from './controls/shapes.js';
import type { StandInReply } from './engine/replies.js';
import type { StandInRequest } from './engine/request.js';
import type { StandIn } from './engine/stand-in.js';
import type { RequestFaults } from './request-faults.js';

/** Only a long list is cut short. A request's own limit is as large. */
const MAX_REPLY_LENGTH = 1024 * 1024;
/** The names of fields that hold a credential, whoever the provider is. */
const USUAL_FIELDS = String.raw`[\w-]{0,40}(?:password|passkey|secret(?:_?hash)?|credential|(?:api|secret|private|consumer|subscription|enc|encryption)[_-]?key|(?:access|refresh)_?token)|pin|cvv`;
/** A shorter credential may also be an ordinary word, so it is masked only in its own place. */
const MIN_REPEATED_LENGTH = 12;
/** Finding where each is repeated must not take quadratic time in a body that has thousands. */
const MAX_REPEATED = 32;

const patternsByStandIn = new WeakMap<StandIn, RegExp[]>();

interface Exchange {
  standIn: StandIn;
  request: StandInRequest;
  incoming: IncomingMessage;
  /** With its `?`, or empty. */
  query: string;
  body: Buffer;
  reply: StandInReply;
  faults: RequestFaults;
  /** When it arrived, on the account's clock and in real time. */
  at: number;
  recordedAt: number;
}

export function describeExchange(exchange: Exchange): Omit<LoggedRequest, 'id'> {
  const { standIn, request, incoming, reply, faults } = exchange;
  const masker = new Masker(standIn);
  const headers = masker.headers(incoming.headers);
  const query = masker.text(exchange.query.slice(1));
  const body = masker.text(exchange.body.toString());
  const replyText = masker.text(truncate(reply.text, MAX_REPLY_LENGTH));
  const hasReply = faults.lost !== 'cut' && faults.lost !== 'hang';
  const isRefusal = reply.refusal !== undefined || reply.status >= 400;
  const reason = reply.refusal?.reason ?? (isRefusal ? reasonIn(reply, standIn) : undefined);
  return {
    at: isoTime(exchange.at),
    recorded_at: isoTime(exchange.recordedAt),
    provider: standIn.name,
    method: incoming.method ?? request.method,
    path: masker.repeats(request.path),
    query: masker.repeats(query),
    headers,
    body: masker.repeats(body),
    status: hasReply ? reply.status : null,
    reply: hasReply ? masker.repeats(replyText) : null,
    transaction_id: transactionOf(request, isRefusal && !faults.lost),
    // A request whose reply was lost took effect.
    refused: isRefusal && !faults.lost,
    reason: reason === undefined ? null : masker.sentence(reason),
    field: reply.refusal?.field ?? null,
    warnings: request.warnings.map((warning) => masker.sentence(warning)),
    fault: faults.struck,
  };
}

/** Returns what the request made, or else the first transaction that it read or changed. */
function transactionOf({ account }: StandInRequest, isRefused: boolean): string | null {
  const [created] = account.created;
  // A refusal that was thrown has undone what the request made.
  if (created && (!isRefused || account.bySeq(created.seq))) return created.id;
  return [...account.touched].find((id) => id !== created?.id) ?? null;
}

/** Quotes the provider's own message, for a refusal that came with no reason of ours. */
function reasonIn({ status, text }: StandInReply, { title }: StandIn): string {
  const message = /"\w*(?:message|detail|description)"\s*:\s*("(?:[^"\\]|\\.)+")/i.exec(text)?.[1];
  return textOf(tryParseJson(message ?? '')) ?? `${title} answers ${status} to this request.`;
}

/**
 * Masks one exchange. It works on the text, so a body that can't be parsed is masked too, and the
 * rest stays as it was sent.
 */
class Masker {
  readonly #found = new Set<string>();

  constructor(private readonly standIn: StandIn) {}

  headers(headers: NodeJS.Dict<string | string[]>): Record<string, string> {
    const declared = this.standIn.credentials?.headers?.map((name) => name.toLowerCase());
    const masked = Object.entries(headers).map(([name, sent = '']): [string, string] => {
      const value = sent.toString();
      if (!isCredentialHeader([name, value]) && !declared?.includes(name))
        return [name, value.includes('//') ? this.text(value) : maskKeys(value)];
      for (const form of credentialForms(value)) this.#remember(form);
      // The scheme stays, and so does an empty value: either may be the mistake.
      const scheme = /^(Bearer|Basic)( +|$)/i.exec(value)?.[0] ?? '';
      return [name, value === scheme ? value : scheme + MASK];
    });
    return Object.fromEntries(masked);
  }

  /** Takes JSON, a form, a query, multipart fields or a URL. */
  text(text: string): string {
    const hide = (_match: string, before: string, secret: string): string => {
      this.#remember(secret);
      // A number in JSON becomes a string, so that the text is still JSON.
      return /["']\s*:\s*$/.test(before) ? `${before}"${MASK}"` : before + MASK;
    };
    return patternsOf(this.standIn).reduce((rest, pattern) => rest.replace(pattern, hide), text);
  }

  /** Masks what was found elsewhere in the exchange, since an error may quote it, and any key's shape. */
  repeats(text: string): string {
    let masked = text;
    for (const secret of this.#found)
      if (secret.length >= MIN_REPEATED_LENGTH) masked = masked.replaceAll(secret, MASK);
    return maskKeys(masked);
  }

  /** Also masks a short credential, where the sentence quotes it. */
  sentence(sentence: string): string {
    return this.repeats(this.text(sentence)).replace(/"([^"]+)"/g, (quotation, inside: string) =>
      this.#found.has(inside) && !/^(undefined|null|none)$/i.test(inside) ? `"${MASK}"` : quotation,
    );
  }

  #remember(secret: string): void {
    if (this.#found.size < MAX_REPEATED) this.#found.add(secret);
  }
}

/** Each pattern captures what comes before a credential, and then the credential. */
function patternsOf(standIn: StandIn): RegExp[] {
  const known = patternsByStandIn.get(standIn);
  if (known) return known;
  const declared = standIn.credentials?.fields?.map((name) => name.replace(/\W/g, '\\$&')) ?? [];
  const name = `(?:${[USUAL_FIELDS, ...declared].join('|')})`;
  const patterns = [
    // A string or a number in JSON. Single quotes are what Python's `str()` makes of a dict.
    String.raw`("${name}"\s*:\s*")((?:[^"\\]|\\.)[^"\\]*(?:\\.[^"\\]*)*)`,
    String.raw`('${name}'\s*:\s*')([^']+)`,
    String.raw`("${name}"\s*:\s*)(-?\d[\d.]*)`,
    // A field of a form or of a query, which may be in a URL that is itself a form's value.
    String.raw`((?:^|[?&[]|\\u0026|%5B|%3F|%26)(?:${name}|token|key)(?:\]|%5D)?(?:=|%3D))([^&"]+)`,
    String.raw`(; name="${name}"\r\n(?:.+\r\n){0,4}\r\n)(.+)`,
    // The user name and password of a URL.
    String.raw`(:\\?/\\?/|%3A%2F%2F)((?:[^\s/?#"@&%]|%(?!2F)){1,256})(?=@|%40)`,
  ].map((source) => new RegExp(source, 'gi'));
  patternsByStandIn.set(standIn, patterns);
  return patterns;
}
