import { randomUUID } from 'node:crypto';
import type { HttpMessage } from '../../http/event.js';
import { replaceHeaders } from '../../http/headers.js';
import { type Answer, isAccepted } from '../../http/reply.js';
import { InputError } from '../../platform/errors.js';
import { type JsonObject, isJsonObject, textOf } from '../../platform/json.js';
import { quoted, suggestion } from '../../platform/text.js';
import { type CallbackContent, type Provider, type SigningSetup, hexOf } from '../provider.js';
import { unixTime } from '../signing/signature.js';
import { type Assignment, assign, fieldAt } from './assignments.js';
import type { Body } from './body-formats.js';

export interface Callback extends CallbackContent {
  fields: JsonObject;
  reference: string | undefined;
}

export interface CallbackRequest {
  headers: Record<string, string>;
  body: string;
}

export interface CallbackRecipe {
  type: string;
  /** Replaces the sample. */
  from?: Body;
  assignments: readonly Assignment[];
}

/** Makes a new callback each time, with ids of its own unless the recipe sets them. */
export function composeCallback(
  provider: Provider,
  { type, from, assignments }: CallbackRecipe,
): Callback {
  assertType(provider, type, from !== undefined);
  const fields =
    from?.fields ?? provider.sample({ type, paymentUuid: randomUUID(), at: new Date() });
  applyAssignments(provider, fields, { type, assignments, isSample: !from });
  const body = from && assignments.length === 0 ? from.text : provider.format.print(fields);
  return callbackOf(provider, type, { fields, text: body });
}

/** Changes the fields in place. In a sample, a field that mirrors a changed one follows it. */
export function applyAssignments(
  provider: Provider,
  fields: JsonObject,
  { type, assignments, isSample }: Omit<CallbackRecipe, 'from'> & { isSample: boolean },
): void {
  const changes = isSample ? withMirroredFields(provider, type, assignments) : assignments;
  for (const change of changes) assign(fields, change, provider);
}

/** Adds an assignment for each field that mirrors one of the user's, unless the user set it too. */
function withMirroredFields(
  provider: Provider,
  type: string,
  assignments: readonly Assignment[],
): Assignment[] {
  const typed = assignments.map(({ path }) => path.join('.'));
  const mirrored = assignments.flatMap(({ path, value }) => {
    const mirror = provider.mirrorOf?.(type, path.join('.'));
    // Setting a field's parent sets the field too.
    const isSet = typed.some((other) => `${mirror}.`.startsWith(`${other}.`));
    return mirror === undefined || isSet ? [] : [{ path: mirror.split('.'), value }];
  });
  return [...assignments, ...mirrored];
}

export function callbackOf(provider: Provider, type: string, { fields, text }: Body): Callback {
  const read = (path: string | undefined): string | undefined =>
    path === undefined ? undefined : textOf(fieldAt(fields, path));
  const id = provider.idFields.map(read).find(Boolean) ?? `msg_${hexOf(randomUUID(), 24)}`;
  return { id, type, body: text, fields, reference: read(provider.referenceField) };
}

/** Takes a type with its provider's name in front too, since `listen` shows it so. */
export function bareType({ name, versionOf, types }: Provider, typed: string): string {
  const type = typed.trim();
  return types.find((each) => type === `${versionOf?.name ?? name}.${each}`) ?? type;
}

function assertType(provider: Provider, type: string, hasBody: boolean): void {
  if (provider.types.includes(type)) return;
  const wellFormed = /^[\w.:/-]{1,200}$/.test(type);
  if (wellFormed && (hasBody || provider.takesAnyType)) return;
  const list = `zerofee trigger --list --provider ${provider.name}`;
  const problem = wellFormed ? `has no sample for ${provider.title}` : 'is not an event type';
  throw new InputError(`${quoted(type)} ${problem}.`, {
    code: 'unknown_event_type',
    hint: suggestion(type, provider.types, `See \`${list}\`, or give a body with --from.`),
  });
}

export function unsignedRequest(provider: Provider, content: CallbackContent): CallbackRequest {
  const headers = { 'Content-Type': provider.format.contentType, ...provider.headers?.(content) };
  return { headers, body: content.body };
}

export function signedRequest(
  provider: Provider,
  content: CallbackContent,
  setup: SigningSetup,
  timestamp = unixTime(),
): CallbackRequest {
  const { headers, body } = unsignedRequest(provider, content);
  const own = Object.entries({ Host: setup.authority, ...headers });
  const asSent: HttpMessage = {
    method: 'POST',
    path: setup.path,
    query: '',
    headers: replaceHeaders(own, setup.userHeaders ?? []),
    body: Buffer.from(body),
  };
  const signature = provider.signature?.sign(asSent, { ...setup, timestamp }) ?? [];
  return { headers: { ...headers, ...Object.fromEntries(signature) }, body };
}

/** Tells whether the provider would count this answer as a delivery. */
export function isDelivered(provider: Provider, answer: Answer): boolean {
  return provider.wantsExactly200
    ? answer.kind === 'reply' && answer.status === 200
    : isAccepted(answer);
}

/**
 * Returns the fields to merge into the API's sample payment. A test event can change nothing else.
 * A file may hold a whole event, or only the payment's fields.
 */
export function paymentFieldsOf(provider: Provider, options: CallbackRecipe): JsonObject {
  const { assignments, from } = options;
  const outside = assignments.find(({ path }) => path[0] !== 'data');
  const wrapped = from && !isJsonObject(from.fields.data);
  const whole = wrapped ? { ...from, fields: { data: from.fields } } : from;
  const { data } = composeCallback(provider, { ...options, from: whole }).fields;
  if (outside || !isJsonObject(data)) {
    throw new InputError('Through the API, --set can change only the fields under data.', {
      code: 'invalid_set',
      hint: 'To change the envelope, send the event straight to your handler with --forward-to.',
    });
  }
  const changes = withMirroredFields(provider, options.type, assignments);
  const changed = ([name]: [string, unknown]): boolean =>
    changes.some(({ path }) => (path[1] ?? name) === name);
  return from ? data : Object.fromEntries(Object.entries(data).filter(changed));
}
