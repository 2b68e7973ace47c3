// The JSON forms of what `trigger` does. Scripts rely on these fields, so none may be removed.
import type { TestEvent } from '../api/test-events.js';
import { MASK, withoutPassword } from '../http/credentials.js';
import type { Header } from '../http/headers.js';
import {
  type Answer,
  answerFields,
  isAccepted,
  replyProblem,
  summariseReply,
} from '../http/reply.js';
import type { Target } from '../http/target.js';
import type { JsonFields } from '../platform/json.js';
import type { Provider } from '../providers/provider.js';
import type { CallbackRequest } from '../providers/samples/callback.js';
import type { TriggerResult } from '../sandbox/controls.js';
import type { SentCallback } from './trigger.js';

interface RequestPreview {
  provider: Provider;
  target: Target;
  request: CallbackRequest;
  /** The user's own headers. Any but Host and Content-Type may hold a credential. */
  userHeaders?: readonly Header[];
}

export function sentJson({ callback, target, answer }: SentCallback): JsonFields {
  const { id, type, reference = null } = callback;
  const body = errorTextOf(answer) || undefined;
  return { event_id: id, type, reference, target: target.url, ...answerFields(answer), body };
}

/** Gives what a handler said when it refused an event or crashed. It is empty otherwise. */
export function errorTextOf(answer: Answer): string {
  return replyProblem(answer) ?? (isAccepted(answer) ? '' : summariseReply(answer));
}

export function testEventJson(type: string, event: TestEvent): JsonFields {
  const deliveries = event.deliveries.map(({ url, status = null, durationMs = null, error }) => ({
    url: withoutPassword(url),
    status,
    duration_ms: durationMs,
    error,
  }));
  return { event_id: event.id, type, deliveries };
}

export function transactionJson({ id, type, reference, sent_by, url }: TriggerResult): JsonFields {
  return { event_id: id, type, reference, sent_by, url: url && withoutPassword(url) };
}

export function previewJson(preview: RequestPreview): JsonFields {
  const headers = Object.fromEntries(maskedHeadersOf(preview));
  return { method: 'POST', url: preview.target.url, headers, body: preview.request.body };
}

export function maskedHeadersOf(preview: RequestPreview): Header[] {
  const { provider, target, request, userHeaders = [] } = preview;
  const shown = new Map<string, Header>();
  const add = (name: string, value: string): unknown =>
    shown.set(name.toLowerCase(), [name, value]);
  for (const [name, value] of Object.entries(request.headers)) add(name, value);
  if (provider.signature?.covers === 'nothing') add(provider.signature.header, MASK);
  if (target.authorization) add('Authorization', MASK);
  for (const [name, value] of userHeaders)
    add(name, /^(host|content-type)$/i.test(name) ? value : MASK);
  return [...shown.values()];
}

export function typesJson(providers: readonly Provider[]): JsonFields[] {
  return providers.flatMap(({ name, types }) => types.map((type) => ({ provider: name, type })));
}
