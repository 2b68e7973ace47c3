// Commands with --ui, in this process.
import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { party } from '../stand-ins/pawapay.driver.js';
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

/** `listen --ui`, between a published API and a handler. */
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

/** `sandbox --ui` or `listen --local --ui`, with a handler for pawaPay's callbacks. */
export class InspectedSandbox {
  readonly link: string;
  readonly url: string;

  constructor(
    readonly handler: Handler,
    readonly run: Run,
  ) {
    this.link = /^Inspector: (\S+)$/m.exec(run.stderr)![1];
    this.url = /sandbox (?:is )?at (\S+)/.exec(run.stderr)![1];
  }

  static async start(command: 'sandbox' | 'listen', home?: string) {
    const handler = await Handler.start();
    const flags =
      command === 'listen'
        ? ['--local', '-f', handler.url]
        : ['--port', '0', '--callback', `pawapay=${handler.url}`];
    const run = await startInProcess([command, '--ui', ...flags], { home }).prints('Ready!');
    return new InspectedSandbox(handler, run);
  }

  /** Calls the sandbox, as an app does. */
  async call(path: string, body?: object, key = 'sk_test_local') {
    const response = await fetch(this.url + path, {
      method: body ? 'POST' : 'GET',
      headers: { Authorization: `Bearer ${key}`, 'Content-Type': 'application/json' },
      body: JSON.stringify(body),
    });
    return response.json();
  }

  control(name: string, body: object) {
    return this.call(`/_sandbox/${name}`, body);
  }

  async deposit(clientReferenceId: string, fields = {}) {
    const depositId = randomUUID();
    const order = { depositId, amount: '5000', currency: 'RWF', payer: party(), clientReferenceId };
    await this.call('/pawapay/v2/deposits', { ...order, ...fields });
    return depositId;
  }

  /** Calls the inspector, as its page does. */
  ask(path: string, init: RequestInit = {}) {
    const [origin, token] = this.link.split('/#token=');
    const headers = { authorization: `Bearer ${token}` };
    return fetch(`${origin}/api/sandbox${path}`, { headers, ...init });
  }

  async read(path: string) {
    return (await this.ask(path)).json();
  }
}
