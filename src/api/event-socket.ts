import { LIMITS } from '../platform/limits.js';
import { type OpenWebSocket, type WebSocketOptions, openWebSocket } from '../http/web-socket.js';
import type { ApiClient } from './client.js';
import { type StreamEntry, parseEvent } from './events.js';

interface EventSocketOptions extends Pick<
  WebSocketOptions,
  'handshakeMs' | 'heartbeatMs' | 'signal'
> {
  onEntry?: (entry: StreamEntry) => void;
}

/** Opens the account's event stream, or throws a ConnectionError that gives the reason in a few words. */
export function openEventSocket(
  client: ApiClient,
  { onEntry, ...options }: EventSocketOptions = {},
): Promise<OpenWebSocket> {
  const url = new URL(`${client.url}/v1/events/ws?api_key=${encodeURIComponent(client.apiKey)}`);
  return openWebSocket(url, {
    ...options,
    proxies: client.proxies,
    secret: client.apiKey,
    // This is above the limit on events, so that an oversized one is skipped and the link stays up.
    maxFrameBytes: LIMITS.apiReply,
    onFrame: (frame, isBinary) =>
      onEntry?.(
        isBinary ? { kind: 'unusable', problem: 'it is a binary frame' } : parseEvent(frame),
      ),
  });
}
