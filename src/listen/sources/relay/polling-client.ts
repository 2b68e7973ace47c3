import { ConnectionError } from '../../../platform/errors.js';
import { HttpOrigin } from '../../../http/client.js';
import { USER_AGENT } from '../../../platform/package.js';
import type { Proxies } from '../../../http/proxy.js';
import {
  MAX_RELAY_MESSAGE_BYTES,
  RELAY_HEADER,
  TOKEN_HEADER,
} from '../../../relay/protocol/messages.js';
import { refusalError } from './answers.js';

const MAX_TIMEOUT_MS = 600_000;

export interface ChannelCredentials {
  url: URL;
  token: string;
  proxies?: Proxies;
}

/** Sends a listener's messages as plain POSTs, which pass where a WebSocket doesn't. */
export class PollingClient {
  readonly #origin: HttpOrigin;
  /** This grows while answers time out, so that a large request still arrives over a slow link. */
  #timeoutMs: number;

  constructor(
    private readonly channel: ChannelCredentials,
    private readonly firstTimeoutMs: number,
  ) {
    this.#origin = new HttpOrigin(channel.url, { proxies: channel.proxies });
    this.#timeoutMs = firstTimeoutMs;
  }

  /** Returns the relay's answer. `waitMs` is how long the relay may hold the message first. */
  async exchange(message: Buffer, waitMs: number, signal?: AbortSignal): Promise<Buffer> {
    const { url, token } = this.channel;
    const result = await this.#origin.send({
      method: 'POST',
      path: url.pathname,
      headers: {
        'User-Agent': USER_AGENT,
        'Content-Type': 'application/octet-stream',
        [TOKEN_HEADER]: token,
      },
      body: message,
      timeoutMs: waitMs + this.#timeoutMs,
      maxBodyBytes: MAX_RELAY_MESSAGE_BYTES,
      signal,
    });
    const timedOut = (result.kind === 'failure' ? result.cause : result.incomplete) === 'timeout';
    if (timedOut) this.#timeoutMs = Math.min(MAX_TIMEOUT_MS, this.#timeoutMs * 2);
    if (result.kind === 'failure') {
      throw new ConnectionError(`Can't reach the relay at ${url.host}: ${result.message}.`, {
        hint:
          result.cause === 'certificate'
            ? 'To trust its authority, set NODE_EXTRA_CA_CERTS.'
            : undefined,
      });
    }
    if (result.headers[RELAY_HEADER] === undefined) {
      throw new ConnectionError(`${url.host} answered ${result.status}, and not as a relay does.`, {
        hint: 'Check the URL, and any proxy in front of the relay.',
      });
    }
    if (result.status !== 200) throw refusalError(result.status, url.host);
    if (result.incomplete)
      throw new ConnectionError(`The answer from ${url.host} did not arrive whole.`);
    this.#timeoutMs = Math.max(this.firstTimeoutMs, this.#timeoutMs * 0.75);
    return result.body;
  }

  close(): Promise<void> {
    return this.#origin.close();
  }
}
