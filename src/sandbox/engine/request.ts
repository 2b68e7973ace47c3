import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import * as v from 'valibot';
import { isSameSecret } from '../../platform/secrets.js';
import { InputError } from '../../platform/errors.js';
import { type Json, parseJson, tryParseJson } from '../../platform/json.js';
import { bearerKey } from '../http/access.js';
import type { ProviderAccount } from './provider-account.js';
import {
  type ReplyStore,
  RequestProblem,
  type StandInReply,
  badField,
  fingerprintOf,
  missingField,
} from './replies.js';

/** A form has at most this many fields, and nests at most this deep. */
const FORM_LIMITS = { parameterLimit: 10_000, arrayLimit: 10_000, depth: 8 };

const UTF8 = new TextDecoder();

const StoredReply = v.object({
  status: v.number(),
  text: v.string(),
  headers: v.optional(v.record(v.string(), v.string())),
  refusal: v.optional(v.object({ reason: v.string(), field: v.optional(v.string()) })),
});

interface RequestParts {
  method: string;
  /** What follows the provider's name, with no repeated or final slash. */
  path: string;
  params: Readonly<Record<string, string>>;
  query: Readonly<Record<string, string>>;
  headers: IncomingHttpHeaders;
  body: Buffer;
  /** The body's fields, if it is a form and the provider takes one. */
  form?: object;
  onlyKey: string | undefined;
  liveCredential: RegExp | undefined;
}

/** A request to a stand-in. A method that finds bad input throws a RequestProblem. */
export class StandInRequest<Details = unknown> {
  readonly method: string;
  readonly path: string;
  readonly query: Readonly<Record<string, string>>;
  /** When this is set, it is the only credential to accept. */
  readonly onlyKey: string | undefined;
  /** What the request log shows beside this request. */
  readonly warnings: string[] = [];
  #json: Json | undefined;

  constructor(
    readonly account: ProviderAccount<Details>,
    private readonly replies: ReplyStore,
    private readonly parts: RequestParts,
  ) {
    this.method = parts.method;
    this.onlyKey = parts.onlyKey;
    this.path = parts.path;
    this.query = parts.query;
  }

  /** Returns the part of the path that the route calls `:name`. */
  param(name: string): string {
    return this.parts.params[name] ?? '';
  }

  /** Returns nothing for a header that is missing or empty. */
  header(name: string): string | undefined {
    return this.parts.headers[name.toLowerCase()]?.toString() || undefined;
  }

  /** Tells whether the header was sent, even with no value. */
  hasHeader(name: string): boolean {
    return this.parts.headers[name.toLowerCase()] !== undefined;
  }

  /** Lets the request pass, and tells the user of something that the real provider may refuse. */
  warn(sentence: string): void {
    if (!this.warnings.includes(sentence)) this.warnings.push(sentence);
  }

  bearerToken(): string | undefined {
    return bearerKey(this.header('authorization'));
  }

  basicCredentials(): { user: string; password: string } | undefined {
    const encoded = /^Basic +(\S+)$/i.exec(this.header('authorization') ?? '')?.[1] ?? '';
    const [, user, password] =
      /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) ?? [];
    if (user === undefined || password === undefined) return undefined;
    refuseUnset(user, 'The user name of the Basic credentials');
    refuseUnset(password, 'The password of the Basic credentials');
    return { user, password };
  }

  /** Takes any credential that is not empty and doesn't look live. With --host it must be the key. */
  requireCredential(credential: string | undefined): string {
    if (!credential) throw new RequestProblem('no_credential', 'The request has no credential.');
    refuseUnset(credential, 'The credential');
    if (this.parts.liveCredential?.test(credential))
      throw new RequestProblem('bad_credential', 'The sandbox takes no live key. Use a test key.');
    const { onlyKey } = this;
    if (onlyKey === undefined || isSameSecret(credential, onlyKey)) return credential;
    throw new RequestProblem(
      'bad_credential',
      'This sandbox takes only the key that it was started with.',
    );
  }

  /** Reads the body as JSON without throwing, for an error that repeats one of its fields. */
  tryJson(): Json | undefined {
    return this.#json ?? tryParseJson(this.parts.body.toString());
  }

  /** Checks the body against a schema. For a query, use `readFields`. */
  fields<Schema extends v.GenericSchema>(schema: Schema): v.InferOutput<Schema> {
    return readFields(schema, this.parts.form ?? this.json());
  }

  /**
   * Does `work` once for each idempotency key, and gives a repeat the first reply. The same key with
   * another body is an `idempotency_conflict`. A reply that was thrown is not kept.
   */
  once(key: string | undefined, work: () => StandInReply, fingerprint?: string): StandInReply {
    if (key === undefined) return work();
    const { id: account, standIn } = this.account;
    const request = {
      account,
      provider: standIn.name,
      key,
      fingerprint: fingerprint ?? this.fingerprint(),
    };
    const { text, isReplay } = this.replies.once(request, () => JSON.stringify(work()));
    const reply = v.parse(StoredReply, JSON.parse(text));
    if (isReplay) reply.headers = { ...reply.headers, 'Idempotent-Replayed': 'true' };
    return reply;
  }

  /** Returns a hash of the path and the body. */
  fingerprint(): string {
    return fingerprintOf(this.path, this.tryJson() ?? bodyText(this.parts.body));
  }

  json(): Json {
    return (this.#json ??= parseBody(this.parts.body));
  }
}

/** Reads a body as JSON, whatever its Content-Type. An empty body is an empty object. */
export function parseBody(body: Buffer): Json {
  const text = bodyText(body);
  try {
    return parseJson(text || '{}', { source: 'The body' });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // PHP's curl sends an array as multipart fields, and Python's `data=` sends a dict as a form.
    const isForm = /^(--|[\w.%[\]-]+=)/.test(text);
    const message = 'The body is a form, and this route takes JSON. Encode it as JSON first.';
    throw new RequestProblem('unreadable', isForm ? message : error.message);
  }
}

function bodyText(body: Buffer): string {
  if (!isUtf8(body)) throw new RequestProblem('unreadable', 'The body is not UTF-8.');
  return UTF8.decode(body);
}

/** Reads a form, in which `a[b]`, `a[0]` and `a[]` nest as in PHP. Returns nothing for JSON. */
export async function readForm(body: Buffer): Promise<object | undefined> {
  const text = bodyText(body);
  // `curl -d` sends JSON with a form's Content-Type, so the body itself is checked too.
  if (/^\s*([{[]|$)/.test(text)) return undefined;
  const { default: qs } = await import('qs');
  const strict = { strictDepth: true, throwOnLimitExceeded: true, allowPrototypes: true };
  try {
    return qs.parse(text, { ...FORM_LIMITS, ...strict, duplicates: 'last' });
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    const { parameterLimit, depth } = FORM_LIMITS;
    const message = `A form has at most ${parameterLimit} fields, and nests at most ${depth} levels deep.`;
    throw new RequestProblem('unreadable', message);
  }
}

/** Refuses what JavaScript, PHP or Python writes for a variable that was never set. */
export function refuseUnset(credential: string, what: string, field?: string): void {
  if (!/^(undefined|null|none)$/i.test(credential.trim())) return;
  const message = `${what} is the word "${credential}". Its variable is probably not set.`;
  throw new RequestProblem('bad_credential', message, { field });
}

/** Checks any input against a schema, and throws a RequestProblem that names the first bad field. */
export function readFields<Schema extends v.GenericSchema>(
  schema: Schema,
  input: unknown,
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  const [issue] = result.issues;
  const field = v.getDotPath(issue) ?? '';
  if (field === '')
    throw new RequestProblem('unreadable', `The body is not valid: ${issue.message}.`);
  if (issue.expected === 'never')
    throw new RequestProblem('unknown_field', `${field} is not a known field.`, { field });
  if (issue.input === undefined || issue.input === null)
    throw missingField(`${field} is required.`, field);
  throw badField(`${field} is not valid: ${issue.message}.`, field);
}

/** Checks one value, such as a header or a parameter. A problem names it as the field. */
export function readField<Schema extends v.GenericSchema>(
  name: string,
  schema: Schema,
  value: unknown,
): v.InferOutput<Schema> {
  return readFields(v.object({ [name]: schema }), { [name]: value })[name];
}
