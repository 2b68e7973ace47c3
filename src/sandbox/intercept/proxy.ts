// The proxy of --intercept. It gives a provider's requests to its stand-in, and tunnels others unread.
// One port takes CONNECT, from clients that use a proxy, and bare TLS, from those that a preload redirects.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import * as http from 'node:http';
import { type Socket, connect, createServer } from 'node:net';
import { type Duplex, pipeline } from 'node:stream';
import * as tls from 'node:tls';
import { Connector } from '../../http/connector.js';
import { describeFailure } from '../../http/network-failure.js';
import type { Proxies } from '../../http/proxy.js';
import { codeOf } from '../../platform/errors.js';
import { parseHttpUrl, withBrackets, withoutBrackets } from '../../platform/hosts.js';
import { pause } from '../../platform/waiting.js';
import type { Certificates } from './authority.js';

const TLS_HANDSHAKE = 0x16;
const FIRST_BYTE_DEADLINE_MS = 30_000;
/** A sandbox's host may have ended a moment before we learn of it. */
const CONNECT_TRIES = 50;
const CONNECT_PAUSE_MS = 100;
const HOP_BY_HOP = /^(host|connection|keep-alive|expect|upgrade|proxy-[\w-]+)$/i;
const DISTRUST = /ALERT_(UNKNOWN_CA|BAD_CERTIFICATE|CERTIFICATE_UNKNOWN)/;

export interface InterceptedSandbox {
  /** It is read for each request, and may end in the path of one account. */
  readonly url: string;
  waitForHost?(): Promise<void>;
}

interface ProxyOptions {
  sandbox: InterceptedSandbox;
  /** Maps each provider's host to its stand-in's path in the sandbox. */
  routes: ReadonlyMap<string, { path: string }>;
  certificates: Certificates;
  /** The user's own proxy, for other hosts. */
  proxies: Proxies;
  /** Whether other machines can reach us. Only providers' hosts are then served. */
  isShared: boolean;
  onRequest: (host: string) => void;
  /** A client has refused our certificate. */
  onDistrust: () => void;
}

export class InterceptingProxy {
  readonly server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
  // A client's pool must never find a connection that we are just closing.
  readonly #http = http.createServer({ keepAliveTimeout: 0 });
  readonly #tls: tls.Server;
  readonly #sockets = new Set<Duplex>();
  /** It marks the requests that we pass on, so that one which comes back is not passed on again. */
  readonly #via = `1.1 zerofee-${randomUUID()}`;

  constructor(private readonly options: ProxyOptions) {
    const { cert, key } = options.certificates;
    this.#tls = tls.createServer({ cert, key, ALPNProtocols: ['http/1.1'] });
    this.#tls.on('secureConnection', (socket) => this.#http.emit('connection', socket));
    this.#tls.on('tlsClientError', (error) => {
      if (DISTRUST.test(codeOf(error) ?? '')) options.onDistrust();
    });
    this.#http.on('connect', (request: http.IncomingMessage, socket: Socket, head: Buffer) => {
      socket.unshift(head);
      this.#tunnel(request.url ?? '', socket).catch((error: unknown) => {
        socket.end(rawRefusal(502, `${request.url ?? ''}: ${describeFailure(error).message}`));
      });
    });
    this.#http.on('request', (request: http.IncomingMessage, response: http.ServerResponse) => {
      this.#serve(request, response).catch((error: unknown) => {
        refuse(response, 502, describeFailure(error).message);
      });
    });
  }

  async close(): Promise<void> {
    const closed = once(this.server.close(), 'close');
    for (const socket of this.#sockets) socket.destroy();
    await closed;
  }

  /** A failure ends this one connection, and its client reports it. */
  #own<Stream extends Duplex>(socket: Stream): Stream {
    if (!this.server.listening) socket.destroy();
    this.#sockets.add(socket);
    return socket
      .on('error', () => socket.destroy())
      .on('close', () => this.#sockets.delete(socket));
  }

  #accept(socket: Socket): void {
    this.#handOver(this.#own(socket));
  }

  /** Gives a connection, or a tunnel to a provider, to the server that its first byte asks for. */
  #handOver(socket: Socket): void {
    const timer = setTimeout(() => socket.destroy(), FIRST_BYTE_DEADLINE_MS).unref();
    socket.once('data', (chunk: Buffer) => {
      clearTimeout(timer);
      socket.pause().unshift(chunk);
      if (chunk[0] === TLS_HANDSHAKE) return void this.#tls.emit('connection', socket);
      this.#http.emit('connection', socket);
      socket.resume();
    });
    socket.resume();
  }

  async #tunnel(address: string, client: Socket): Promise<void> {
    const url = parseHttpUrl(`https://${address}`);
    const isProvider = url !== undefined && this.options.routes.has(hostOf(url));
    if (!url || (!isProvider && this.options.isShared)) {
      client.end(rawRefusal(403, notAProvider(address)));
      return;
    }
    const server = isProvider ? undefined : this.#own(await this.#connectorTo(url).openTunnel());
    client.write('HTTP/1.1 200 Connection established\r\n\r\n');
    if (server) pipeline(client, server, client, () => server.destroy());
    else this.#handOver(client);
  }

  /** Old versions of axios, and PHP's streams, ask a proxy for a URL with no tunnel. */
  async #serve(request: http.IncomingMessage, response: http.ServerResponse): Promise<void> {
    const { routes, isShared, onRequest } = this.options;
    const [, origin, path = ''] = /^(https?:\/\/[^/?]+)?(.*)$/is.exec(request.url ?? '') ?? [];
    const url = parseHttpUrl(origin ?? `http://${request.headers.host ?? ''}`);
    const route = url && routes.get(hostOf(url));
    if (url && route) {
      onRequest(hostOf(url));
      const { socket, base } = await this.#connectToSandbox();
      // The sandbox makes its pages' links from Host, and another machine can't open loopback.
      const { localAddress = '' } = request.socket;
      const host = isShared ? `${withBrackets(localAddress)}:${base.port}` : base.host;
      const prefix = base.pathname.replace(/\/$/, '') + route.path;
      const headers = ['Host', host, 'X-Forwarded-Host', hostOf(url)];
      passOn(request, response, socket, prefix + path.replace(/^\/?/, '/'), headers);
      return;
    }
    const hasLooped = request.headers.via?.includes(this.#via);
    if (!url || isShared || hasLooped || request.socket instanceof tls.TLSSocket) {
      refuse(response, 403, notAProvider(url?.host ?? 'That'));
      return;
    }
    const connector = this.#connectorTo(url);
    const socket = this.#own(await connector.connect());
    const target = (connector.forwardingProxy ? url.origin : '') + path.replace(/^\/?/, '/');
    const headers = ['Host', url.host, 'Via', this.#via, ...connector.proxyHeaders];
    passOn(request, response, socket, target, headers);
  }

  #connectorTo(url: URL): Connector {
    return new Connector(url, { proxies: this.options.proxies });
  }

  /** Each request has a connection of its own, so none is sent to a host that has ended. */
  async #connectToSandbox(): Promise<{ socket: Socket; base: URL }> {
    const { sandbox } = this.options;
    for (let tries = 1; ; tries++) {
      await sandbox.waitForHost?.();
      const base = new URL(sandbox.url);
      const address = { host: withoutBrackets(base.hostname), port: Number(base.port) };
      const socket = connect({ ...address, noDelay: true });
      try {
        await once(socket, 'connect');
        return { socket: this.#own(socket), base };
      } catch (error) {
        if (tries === CONNECT_TRIES || !this.server.listening) throw error;
        await pause(CONNECT_PAUSE_MS);
      }
    }
  }
}

/** There is no deadline, and a cut is passed on as a cut, since either may be a fault that was asked for. */
function passOn(
  request: http.IncomingMessage,
  response: http.ServerResponse,
  socket: Socket,
  path: string,
  ownHeaders: string[],
): void {
  if (request.socket.destroyed) return void socket.destroy();
  response.on('close', () => {
    socket.destroy();
    request.unpipe().resume();
  });
  // A server that is told to close would do so on a body that is too large, before we read its refusal.
  const headers = [...ownHeaders, ...endToEnd(request.rawHeaders), 'Connection', 'keep-alive'];
  const { method } = request;
  const sent = http.request({ method, path, headers, createConnection: () => socket });
  sent.on('error', () => response.headersSent || response.destroy());
  sent.on('response', (reply) => {
    response.writeHead(reply.statusCode ?? 502, endToEnd(reply.rawHeaders));
    pipeline(reply, response, () => socket.destroy());
  });
  request.pipe(sent);
}

function endToEnd(raw: string[]): string[] {
  return raw.filter((_, at) => !HOP_BY_HOP.test(raw[at - (at % 2)] ?? ''));
}

function hostOf({ hostname }: URL): string {
  return hostname.replace(/\.$/, '');
}

function notAProvider(host: string): string {
  return `${host} is not a provider's host. Reach it directly, by listing it in NO_PROXY`;
}

function refuse(response: http.ServerResponse, status: number, reason: string): void {
  response.writeHead(status, { 'Content-Type': 'text/plain' }).end(refusalText(reason));
}

function rawRefusal(status: number, reason: string): string {
  const head = `HTTP/1.1 ${status} ${http.STATUS_CODES[status] ?? ''}\r\nContent-Type: text/plain`;
  return `${head}\r\nConnection: close\r\n\r\n${refusalText(reason)}`;
}

function refusalText(reason: string): string {
  return `zerofee --intercept: ${reason}.\n`;
}
