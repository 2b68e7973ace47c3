// One HTTP request and its result, whichever version of HTTP carries it.
import type { Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';
import { type NetworkFailure, describeFailure } from './network-failure.js';
import { formatDuration } from '../platform/time.js';
import { after } from '../platform/waiting.js';

export interface HttpRequest {
  method: string;
  /** The path and query, sent as they are. */
  path: string;
  /** A list holds names and values in turn, and keeps their order and repeats. */
  headers: Record<string, string> | string[];
  body?: Buffer | string;
  /** For the whole exchange. 0 waits for ever, as for a handler at a breakpoint. */
  timeoutMs: number;
  /** Reading stops here, and the reply is marked incomplete. */
  maxBodyBytes: number;
  /** How long to wait for the body after the headers, where only the status matters. */
  bodyGraceMs?: number;
  /** Aborting rejects with the signal's reason. */
  signal?: AbortSignal;
}

export interface HttpReply {
  kind: 'reply';
  status: number;
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
  /** Why the body is only the start of what the server meant to send. */
  incomplete?: 'too_large' | 'timeout' | 'cut';
}

interface HttpFailure extends NetworkFailure {
  kind: 'failure';
  /** What the server sent, when it was not HTTP/1. */
  received?: string;
}

export type HttpResult = (HttpReply | HttpFailure) & { overHttp2?: true };

interface Controller {
  abort(reason: Error): void;
}

/** Collects one reply. undici's `request` would add a stream to each, at a cost in a burst. */
export class ReplyCollector implements Dispatcher.DispatchHandler {
  readonly #chunks: Buffer[] = [];
  #size = 0;
  #head: Pick<HttpReply, 'status' | 'headers'> | undefined;
  #controller: Controller | undefined;
  #cancelTimer: (() => void) | undefined;
  #settled = false;

  constructor(
    private readonly request: HttpRequest,
    private readonly resolve: (result: HttpResult) => void,
    private readonly reject: (reason: unknown) => void,
  ) {
    if (request.timeoutMs > 0) this.#expireIn(request.timeoutMs);
    request.signal?.addEventListener('abort', this.#onAbort);
  }

  get settled(): boolean {
    return this.#settled;
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.#settled) this.#abortRequest();
  }

  onResponseStart(_: unknown, status: number, headers: HttpReply['headers']): void {
    if (status < 200) return;
    this.#head = { status, headers };
    const { bodyGraceMs } = this.request;
    // Most bodies come in the same packet, and need no timer.
    if (bodyGraceMs !== undefined)
      process.nextTick(() => this.#settled || this.#expireIn(bodyGraceMs));
  }

  onResponseData(_: unknown, chunk: Buffer): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
    if (this.#size <= this.request.maxBodyBytes) return;
    this.#resolveWithReply('too_large');
    this.#abortRequest();
  }

  onResponseEnd(): void {
    this.#resolveWithReply();
  }

  /** undici calls this for any answer to CONNECT. */
  onRequestUpgrade(
    _: unknown,
    status: number,
    headers: HttpReply['headers'],
    socket: Duplex,
  ): void {
    socket.destroy();
    this.#head = { status, headers };
    this.#resolveWithReply();
  }

  onResponseError(_: unknown, error: unknown): void {
    if (this.#head) this.#resolveWithReply('cut');
    else if (this.#settle())
      this.resolve({ kind: 'failure', ...describeFailure(error), ...unparsedBytesOf(error) });
  }

  #expireIn(ms: number): void {
    this.#cancelTimer?.();
    this.#cancelTimer = after(ms, () => {
      if (this.#head) this.#resolveWithReply('timeout');
      else if (this.#settle()) {
        const cause = this.#controller ? 'timeout' : 'unreachable';
        const message = `no ${this.#controller ? 'answer' : 'connection'} within ${formatDuration(ms)}`;
        this.resolve({ kind: 'failure', cause, message });
      }
      this.#abortRequest();
    });
  }

  readonly #onAbort = (): void => {
    if (this.#settle()) this.reject(this.request.signal?.reason);
    this.#abortRequest();
  };

  #resolveWithReply(incomplete?: HttpReply['incomplete']): void {
    if (!this.#head || !this.#settle()) return;
    const body = Buffer.concat(this.#chunks, Math.min(this.#size, this.request.maxBodyBytes));
    this.resolve({
      kind: 'reply',
      status: this.#head.status,
      headers: this.#head.headers,
      body,
      incomplete,
    });
  }

  #settle(): boolean {
    if (this.#settled) return false;
    this.#settled = true;
    this.#cancelTimer?.();
    this.request.signal?.removeEventListener('abort', this.#onAbort);
    return true;
  }

  #abortRequest(): void {
    this.#controller?.abort(new Error('The request was given up.'));
  }
}

function unparsedBytesOf(error: unknown): Pick<HttpFailure, 'received'> {
  const data = error instanceof Error && 'data' in error ? error.data : undefined;
  return typeof data === 'string' ? { received: data } : {};
}
