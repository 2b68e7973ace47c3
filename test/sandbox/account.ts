// An application's view of a sandbox: plain HTTP and a WebSocket, with none of our client.
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { IN_MEMORY } from '../../src/platform/sqlite.js';
import type { LoggedRequest } from '../../src/sandbox/controls/shapes.js';
import { type SandboxServerOptions, startSandboxServer } from '../../src/sandbox/server.js';

export const SECRET = 'whsec_sandbox0123456789';
export const ORANGE = 'PAYIN_ORANGE_CI';

export class Account {
  constructor(
    readonly url: string,
    readonly key = 'sk_test_local',
    /** Without one, each request gets a new connection, which suits a sandbox that restarts. */
    readonly agent: Agent | false = false,
  ) {}

  as(key: string) {
    return new Account(this.url, key, this.agent);
  }

  /** A string or a Buffer is sent as it is. */
  async call(method: string, path: string, body?: unknown, headers: Record<string, string> = {}) {
    const outgoing = request(this.url + path, {
      method,
      agent: this.agent,
      headers: { ...(this.key && { Authorization: `Bearer ${this.key}` }), ...headers },
    });
    outgoing.end(typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body));
    const [response] = await once(outgoing, 'response');
    // The server may rightly hang up on the rest of a body that it has refused.
    outgoing.on('error', () => undefined);
    const raw = await text(response);
    const json = raw ? JSON.parse(raw) : undefined;
    return { status: response.statusCode as number, headers: response.headers, text: raw, json };
  }

  get(path: string, headers?: Record<string, string>) {
    return this.call('GET', path, undefined, headers);
  }

  post(path: string, body?: unknown, headers?: Record<string, string>) {
    return this.call('POST', path, body, headers);
  }

  async pay(amount: number | string, fields: object = {}) {
    const body = { amount, source_currency: 'XOF', payment_method: ORANGE, ...fields };
    const { status, json } = await this.post('/v1/payments', body);
    expect(status, JSON.stringify(json)).toBe(200);
    return json;
  }

  async statusOf(id: string) {
    return (await this.get(`/v1/payments/${id}`)).json.status;
  }

  async control(name: string, body: object = {}) {
    const { status, json } = await this.post(`/_sandbox/${name}`, body);
    expect(status, JSON.stringify(json)).toBe(200);
    return json;
  }

  /** Lists the request log, newest first. */
  async requests(query = ''): Promise<LoggedRequest[]> {
    const { status, json } = await this.get(`/_sandbox/requests?${query}`);
    expect(status, JSON.stringify(json)).toBe(200);
    return json.data;
  }

  advance(duration: string) {
    return this.control('advance', { duration });
  }

  async eventTypes(): Promise<string[]> {
    return (await this.get('/v1/events')).json.data.map(({ type }: { type: string }) => type);
  }

  async stream(headers: Record<string, string> = {}) {
    const socket = new WebSocket(`${this.url}/v1/events/ws?api_key=${this.key}`, { headers });
    const frames: string[] = [];
    socket.on('message', (frame) => frames.push(String(frame)));
    await once(socket, 'open');
    onTestFinished(() => socket.terminate());
    return { socket, frames };
  }
}

export interface TestOptions extends Partial<SandboxServerOptions> {
  /** Collects the sandbox's own errors, which otherwise fail the test. */
  expectedErrors?: unknown[];
}

export async function openSandbox(options: TestOptions = {}) {
  const errors: unknown[] = [];
  const server = await startSandboxServer({
    path: IN_MEMORY,
    secret: SECRET,
    ...options,
    onNotice(notice) {
      if (notice.kind === 'error') (options.expectedErrors ?? errors).push(notice.error);
      options.onNotice?.(notice);
    },
  });
  onTestFinished(async () => {
    await server.close();
    expect(errors).toEqual([]);
  });
  const account = new Account(server.url, undefined, new Agent({ keepAlive: true }));
  return Object.assign(account, { close: () => server.close() });
}
