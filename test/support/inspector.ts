// `listen --ui` in this process, between a published API and a handler.
import { expect } from 'vitest';
import { type Run, startInProcess } from './cli.js';
import { Handler } from './handler.js';
import { PublishedApi } from './published-api.js';

export const OWN_SECRET = 'whsec_inspector0123456789';

export const refuse: Handler['answer'] = (_, response) => response.writeHead(500).end('It broke');
export const accept: Handler['answer'] = (_, response) => response.end('ok');

interface Options {
  api?: PublishedApi;
  handler?: Handler;
  home?: string;
  /** In place of the handler's URL. */
  target?: string;
  args?: string[];
  /** null to pass the server's signatures on. */
  secret?: string | null;
}

export class Inspected {
  readonly link: string;
  readonly origin: string;
  readonly token: string;

  constructor(
    readonly api: PublishedApi,
    readonly handler: Handler,
    readonly listen: Run,
  ) {
    this.link = /^Inspector: (\S+)$/m.exec(listen.stderr)![1];
    [this.origin, this.token] = this.link.split('/#token=');
  }

  static async start({ home, target, args = [], secret = OWN_SECRET, ...given }: Options = {}) {
    const api = given.api ?? (await PublishedApi.start());
    const handler = given.handler ?? (await Handler.start());
    const listen = startInProcess(['listen', '--ui', '-f', target ?? handler.url, ...args], {
      home,
      env: { ...api.env, ZEROFEE_WEBHOOK_SECRET: secret ?? undefined },
    });
    return new Inspected(api, handler, await listen.prints('Ready!'));
  }

  call(path: string, init: RequestInit = {}) {
    const headers = { authorization: `Bearer ${this.token}` };
    return fetch(`${this.origin}/api/${path}`, { ...init, headers });
  }

  async read(path: string, init?: RequestInit) {
    const response = await this.call(path, init);
    const text = await response.text();
    expect(response.status, text).toBe(200);
    return JSON.parse(text);
  }

  post(path: string, body?: string) {
    return this.read(path, { method: 'POST', body });
  }

  async ids(query: Record<string, string> = {}): Promise<string[]> {
    const { items } = await this.read(`events?${new URLSearchParams(query)}`);
    return items.map(({ id }: { id: string }) => id);
  }

  /** Waits until the page would be told this. */
  async reports(status: object) {
    await expect.poll(() => this.read('status')).toMatchObject(status);
  }
}
