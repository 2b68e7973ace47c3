import { isUtf8 } from 'node:buffer';
import * as v from 'valibot';
import { isSameSecret } from '../../platform/secrets.js';
import { InputError } from '../../platform/errors.js';
import { type Json, parseJson, tryParseJson } from '../../platform/json.js';
import { bearerKey } from '../http/keys.js';
import type { Engine } from './engine.js';
import { parseForm } from './forms.js';
import type { ProviderAccount } from './provider-account.js';
import { RequestProblem, type StandInReply, badField, missingField } from './replies.js';
import { MAX_IDEMPOTENCY_KEY_LENGTH, fingerprintOf } from './reply-store.js';

const StoredReply = v.object({
  status: v.number(),
  text: v.string(),
  headers: v.optional(v.record(v.string(), v.string())),
  refusal: v.optional(v.object({ reason: v.string(), field: v.optional(v.string()) })),
});

interface RequestParts {
  /** What follows the provider's name, with no repeated or final slash. */
  path: string;
  params: Readonly<Record<string, string>>;
  query: Readonly<Record<string, string>>;
  headers: Headers;
  body: Buffer;
}

/** A request to a stand-in. A method that finds bad input throws a RequestProblem. */
export class StandInRequest<Details = unknown> {
  readonly path: string;
  readonly query: Readonly<Record<string, string>>;
  /** What the request log shows beside this request. */
  readonly warnings: string[] = [];
  #json: Json | undefined;

  constructor(
    private readonly engine: Engine,
    readonly account: ProviderAccount<Details>,
    private readonly parts: RequestParts,
  ) {
    this.path = parts.path;
    this.query = parts.query;
  }

  /** Returns the part of the path that the route calls `:name`. */
  param(name: string): string {
    return this.parts.params[name] ?? '';
  }

  /** Returns nothing for a header that is missing or empty. */
  header(name: string): string | undefined {
    return this.parts.headers.get(name) || undefined;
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
    if (this.account.standIn.liveCredential?.test(credential))
      throw new RequestProblem('bad_credential', 'The sandbox takes no live key. Use a test key.');
    const { onlyKey } = this.engine.settings;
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
    return readFields(schema, this.#form() ?? this.#parseJson());
  }

  /**
   * Does `work` once for each idempotency key, and gives a repeat the first reply. The same key with
   * another body is an `idempotency_conflict`. A reply that was thrown is not kept.
   */
  once(key: string | undefined, work: () => StandInReply): StandInReply {
    if (key === undefined) return work();
    if (key.length > MAX_IDEMPOTENCY_KEY_LENGTH) {
      const message = `An idempotency key has at most ${MAX_IDEMPOTENCY_KEY_LENGTH} characters.`;
      throw badField(message, 'Idempotency-Key');
    }
    const { replies } = this.engine;
    const request = {
      account: this.account.id,
      // No header holds a line break, so this can't be one of 0fee's own keys.
      key: `${this.account.standIn.name}\n${key}`,
      fingerprint: this.fingerprint(),
    };
    const earlier = replies.find(request);
    if (earlier?.isSameRequest) return v.parse(StoredReply, JSON.parse(earlier.body));
    if (earlier)
      throw new RequestProblem(
        'idempotency_conflict',
        'This idempotency key was used for another request.',
      );
    const reply = work();
    replies.save(request, JSON.stringify(reply));
    return reply;
  }

  /** Returns a hash of the path and the body. */
  fingerprint(): string {
    return fingerprintOf(this.path, this.tryJson() ?? this.#text());
  }

  #form(): Json | undefined {
    const saysForm = /x-www-form-urlencoded/i.test(this.header('content-type') ?? '');
    return saysForm && this.account.standIn.takesForms ? parseForm(this.#text()) : undefined;
  }

  /** Reads the body as JSON, whatever its Content-Type. An empty body is an empty object. */
  #parseJson(): Json {
    try {
      return (this.#json ??= parseJson(this.#text() || '{}', { source: 'The body' }));
    } catch (error) {
      throw error instanceof InputError ? new RequestProblem('unreadable', error.message) : error;
    }
  }

  #text(): string {
    if (!isUtf8(this.parts.body)) throw new RequestProblem('unreadable', 'The body is not UTF-8.');
    return new TextDecoder().decode(this.parts.body);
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
