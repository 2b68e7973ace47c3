import { once } from 'node:events';
import {
  type IncomingHttpHeaders,
  type Server,
  type ServerResponse,
  createServer,
} from 'node:http';
import { onTestFinished } from 'vitest';
import { freePort } from './ports.js';

export interface Received {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  rawHeaders: string[];
  bytes: Buffer;
  body: string;
}

/** A developer's webhook endpoint. It records each request, and can go down and come back. */
export class Handler {
  requests: Received[] = [];
  answer: (request: Received, response: ServerResponse) => unknown = (_, response) =>
    response.end('ok');
  host = '127.0.0.1';
  port = 0;
  server!: Server;

  static async start(options: Partial<Pick<Handler, 'answer' | 'host' | 'port'>> = {}) {
    const handler = Object.assign(new Handler(), { port: await freePort() }, options);
    onTestFinished(() => handler.down());
    return handler.up();
  }

  get url() {
    return `http://127.0.0.1:${this.port}/webhooks`;
  }

  get eventIds() {
    return this.requests.map(({ headers }) => headers['x-zerofee-event-id']);
  }

  async up() {
    this.server = createServer({ maxHeaderSize: 128 * 1024 }, (incoming, response) => {
      const chunks: Buffer[] = [];
      incoming.on('data', (chunk) => chunks.push(chunk));
      incoming.on('end', () => {
        const bytes = Buffer.concat(chunks);
        const { method = '', url = '', headers, rawHeaders } = incoming;
        const request = { method, url, headers, rawHeaders, bytes, body: bytes.toString() };
        this.requests.push(request);
        this.answer(request, response);
      });
    });
    await once(this.server.listen(this.port, this.host), 'listening');
    return this;
  }

  async down() {
    if (!this.server.listening) return;
    const closed = once(this.server.close(), 'close');
    this.server.closeAllConnections();
    await closed;
  }
}
