// What `--receive` and `--relay` both do with a provider's request.
import { decodeContent } from '../../http/body.js';
import {
  type EventLabels,
  type HttpMessage,
  type WebhookEvent,
  labelledEvent,
} from '../../http/event.js';
import { headerValues } from '../../http/headers.js';
import type { HandlerReply } from '../../http/intake/responses.js';
import type { Reply } from '../../http/reply.js';
import { LIMITS, formatSize } from '../../platform/limits.js';
import { type Recognition, isAuthentic, recognise } from '../../providers/incoming.js';

/** Recognises a provider's request and, if we hold that provider's key, verifies it as of its arrival. */
export function labelRequest(
  request: HttpMessage,
  { id, source, receivedAt }: Pick<EventLabels, 'id' | 'source' | 'receivedAt'>,
  verificationKeys: ReadonlyMap<string, string>,
): { event: WebhookEvent; recognition: Recognition } {
  const recognition = recognise(request);
  const { provider, type, reference } = recognition;
  const key = provider && verificationKeys.get(provider.name);
  const verified =
    provider && key !== undefined ? isAuthentic(provider, request, key, receivedAt) : null;
  const event = labelledEvent(
    {
      id,
      source,
      receivedAt,
      createdAt: null,
      provider: provider?.name ?? null,
      type,
      reference,
      verified,
    },
    request,
  );
  return { event, recognition };
}

/**
 * Picks what a waiting sender gets of a handler's reply. Compression is undone, since its header is
 * not passed back. A part of a body is never passed off as the whole: the sender gets 502.
 */
export function replyForSender(reply: Reply): HandlerReply {
  const { status, headers = [], bytes = Buffer.alloc(0), incomplete } = reply;
  const limit = formatSize(LIMITS.handlerReply);
  if (incomplete === 'too_large') return badGateway(`is larger than ${limit}`);
  if (incomplete) return badGateway('ended too early');
  const encoding = headerValues(headers, 'content-encoding').join();
  const body = bytes.length === 0 ? bytes : decodeContent(bytes, encoding, LIMITS.handlerReply);
  if (!body) return badGateway(`can't be decompressed within ${limit}`);
  return { status, contentType: headerValues(headers, 'content-type')[0] ?? null, body };
}

function badGateway(problem: string): HandlerReply {
  const body = Buffer.from(`The handler's reply ${problem}.\n`);
  return { status: 502, contentType: 'text/plain; charset=utf-8', body };
}
