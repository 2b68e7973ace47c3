// An app's view of one stand-in: plain HTTP, a handler for its callbacks, and the controls.
import { expect } from 'vitest';
import type { SandboxNotice } from '../../src/sandbox/notices.js';
import { Account, SECRET, type TestOptions, openSandbox } from '../sandbox/account.js';
import { ManualClock } from '../sandbox/manual-clock.js';
import { Handler } from '../support/handler.js';

export { SECRET };

export type Headers = Record<string, string>;
export type ApiReply = Awaited<ReturnType<Account['call']>>;

export interface SentRequest {
  method: string;
  path: string;
  body: unknown;
  headers: Headers;
}

export class StandInApi {
  /** Sent with every request, such as a credential. */
  headers: Headers = {};
  readonly sent: SentRequest[] = [];

  constructor(
    readonly provider: string,
    /** The controls, with the local key. */
    public sandbox: Account,
    /** Gets the callbacks for which the app names no URL. Name `handler.url` for the others. */
    readonly handler: Handler,
  ) {}

  /** The base URL, for an SDK. */
  get url() {
    return `${this.sandbox.url}/${this.provider}`;
  }

  /** Sends a string or a Buffer as it is, URLSearchParams as a form, and anything else as JSON. */
  call(method: string, path: string, body?: unknown, extraHeaders: Headers = {}) {
    const isForm = body instanceof URLSearchParams;
    const headers = {
      ...(isForm && { 'Content-Type': 'application/x-www-form-urlencoded' }),
      ...this.headers,
      ...extraHeaders,
    };
    this.sent.push({ method, path, body, headers });
    const account = new Account(this.url, '', this.sandbox.agent);
    return account.call(method, path, isForm ? String(body) : body, headers);
  }

  get(path: string, headers?: Headers) {
    return this.call('GET', path, undefined, headers);
  }

  post(path: string, body?: unknown, headers?: Headers) {
    return this.call('POST', path, body, headers);
  }

  /** Moves the clock on, and waits for the callbacks that fall due. */
  advance(duration: string) {
    return this.sandbox.advance(duration);
  }

  /** Waits until the handler has answered every callback so far. */
  async settled() {
    expect((await this.sandbox.control('settled')).settled).toBe(true);
  }

  async resolve(id: string, status: string, reason?: string) {
    const transaction = await this.sandbox.control('resolve', { id, status, reason });
    await this.settled();
    return transaction;
  }

  configure(settings: Record<string, string>) {
    return this.sandbox.control('configure', { provider: this.provider, settings });
  }

  /** Lists the engine's view of the provider's transactions, newest first. */
  async transactions() {
    const path = `/_sandbox/transactions?provider=${this.provider}&limit=1000`;
    return (await this.sandbox.get(path)).json.data;
  }

  /** The JSON bodies of the callbacks that the handler has had. */
  get callbacks() {
    return this.handler.requests.filter(({ body }) => body).map(({ body }) => JSON.parse(body));
  }

  /** Uses a hosted page as its script does. With no action it only reads the page's view. */
  page(pageUrl: string, action?: { type: string; values?: Record<string, string> }) {
    const page = new Account(this.sandbox.url, '');
    return page.call(action ? 'POST' : 'GET', `${new URL(pageUrl).pathname}/state`, action);
  }
}

/** Starts a sandbox whose clock stands still: use `advance`. A crash in it fails the test. */
export async function openStandIn(provider: string, options: TestOptions = {}) {
  const handler = await Handler.start();
  const clock = new ManualClock();
  const notices: SandboxNotice[] = [];
  const sandbox = await openSandbox({
    clock,
    callbacks: { [provider]: handler.url },
    onNotice: (notice) => notices.push(notice),
    ...options,
  });
  const api = new StandInApi(provider, sandbox, handler);
  return Object.assign(api, { clock, notices, close: sandbox.close });
}
