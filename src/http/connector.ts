// Opens connections to one origin: directly, to a Unix socket, or through a proxy.
import { request } from 'node:http';
import type { Socket } from 'node:net';
import { relative } from 'node:path';
import { buildConnector } from 'undici';
import { EVERY_ADDRESS, withoutBrackets } from '../platform/hosts.js';
import {
  NetworkError,
  describeProxyFailure,
  invalidRequest,
  proxyRefusal,
} from './network-failure.js';
import { type Proxies, basicAuthorization, proxyFor } from './proxy.js';

const TUNNEL_TIMEOUT_MS = 30_000;
/** The system holds a socket's path in a field of this size, and Node cuts a longer one short. */
const MAX_SOCKET_PATH_BYTES = process.platform === 'linux' ? 108 : 104;

export interface ConnectionOptions {
  proxies?: Proxies;
  /** Accept any certificate from this origin. */
  skipVerify?: boolean;
  /** Connect to this Unix socket in place of the origin's host and port. */
  socketPath?: string;
  /** The name to ask for in TLS, when it is not the origin's own. */
  serverName?: string;
}

export class Connector {
  /** Most proxies allow CONNECT only to port 443, so plain HTTP is handed to the proxy to send. */
  readonly forwardingProxy: URL | undefined;
  isClosed = false;
  readonly #proxy: URL | undefined;
  readonly #connectHttp1: buildConnector.connector;
  readonly #connectHttp2: buildConnector.connector;
  readonly #connectProxy = buildConnector({ ...EVERY_ADDRESS });
  readonly #socketPath: string | undefined;
  readonly #serverName: string | undefined;
  readonly #tunnelsOpening = new Set<Socket>();

  constructor(
    readonly url: URL,
    { proxies, skipVerify = false, socketPath, serverName }: ConnectionOptions,
  ) {
    this.#proxy = proxyFor(url, proxies);
    this.forwardingProxy = url.protocol === 'http:' ? this.#proxy : undefined;
    this.#socketPath = socketPath === undefined ? undefined : shortestPath(socketPath);
    this.#serverName = serverName;
    const options = {
      ...EVERY_ADDRESS,
      ...(skipVerify && { rejectUnauthorized: false }),
      socketPath: this.#socketPath,
    };
    this.#connectHttp1 = buildConnector(options);
    const http2 = { allowH2: true, useH2c: true };
    this.#connectHttp2 = buildConnector({ ...options, ...http2 });
  }

  /** Resolves with a socket that is ready for requests. `http2` tells undici to speak HTTP/2 on it. */
  async connect({ http2 = false } = {}): Promise<Socket> {
    if (this.#socketPath !== undefined && isTooLong(this.#socketPath)) {
      const reason = `the socket's path is longer than ${MAX_SOCKET_PATH_BYTES - 1} bytes`;
      throw new NetworkError(invalidRequest(reason));
    }
    if (this.forwardingProxy) return this.#reachProxy(this.forwardingProxy);
    const httpSocket = this.#proxy && (await this.#tunnelThrough(this.#proxy));
    const connect = http2 ? this.#connectHttp2 : this.#connectHttp1;
    const socket = await open(connect, this.url, { httpSocket, servername: this.#serverName });
    // Node leaves a socket open after a late TLS alert, and undici would then report only its end.
    return socket.on('error', (error) => socket.destroy(error));
  }

  /** Resolves with a bare connection to an HTTPS origin, for a caller that speaks TLS itself. */
  openTunnel(): Promise<Socket> {
    if (this.#proxy) return this.#tunnelThrough(this.#proxy);
    const { hostname, port } = this.url;
    return open(this.#connectHttp1, new URL(`http://${hostname}:${port || 443}`));
  }

  /** The names and values that each request to `forwardingProxy` must have. */
  get proxyHeaders(): string[] {
    const authorization = this.forwardingProxy && basicAuthorization(this.forwardingProxy);
    return authorization ? ['Proxy-Authorization', authorization] : [];
  }

  /** Gives up the tunnels that a proxy has not yet granted. */
  close(): void {
    this.isClosed = true;
    for (const socket of this.#tunnelsOpening) socket.destroy();
  }

  #reachProxy(proxy: URL): Promise<Socket> {
    return open(this.#connectProxy, proxy).catch((error: unknown) => {
      throw new NetworkError(describeProxyFailure(proxy, error));
    });
  }

  async #tunnelThrough(proxy: URL): Promise<Socket> {
    const socket = await this.#reachProxy(proxy);
    const path = `${this.url.hostname}:${this.url.port || 443}`;
    const authorization = basicAuthorization(proxy);
    const headers = { Host: path, ...(authorization && { 'Proxy-Authorization': authorization }) };
    this.#tunnelsOpening.add(socket);
    let timer: NodeJS.Timeout | undefined;
    try {
      const status = await new Promise<number>((resolve, reject) => {
        timer = setTimeout(() => reject(new Error('no answer to CONNECT')), TUNNEL_TIMEOUT_MS);
        request({ method: 'CONNECT', path, headers, createConnection: () => socket })
          .on('connect', ({ statusCode = 0 }) => resolve(statusCode))
          .on('error', reject)
          .end();
      });
      if (status === 200) return socket;
      throw new NetworkError(proxyRefusal(proxy, status));
    } catch (error) {
      socket.destroy();
      if (error instanceof NetworkError) throw error;
      throw new NetworkError(describeProxyFailure(proxy, error));
    } finally {
      clearTimeout(timer);
      this.#tunnelsOpening.delete(socket);
    }
  }
}

function open(
  connect: buildConnector.connector,
  { host, hostname, protocol, port }: URL,
  more: Pick<buildConnector.Options, 'httpSocket' | 'servername'> = {},
): Promise<Socket> {
  const options = { ...more, host, hostname: withoutBrackets(hostname), protocol, port };
  return new Promise((resolve, reject) => {
    connect(options, (error, socket) => (error ? reject(error) : resolve(socket)));
  });
}

function isTooLong(socketPath: string): boolean {
  return process.platform !== 'win32' && Buffer.byteLength(socketPath) >= MAX_SOCKET_PATH_BYTES;
}

/** A socket deep in a project can still be reached by its path from the current folder. */
function shortestPath(socketPath: string): string {
  return isTooLong(socketPath) ? `./${relative('.', socketPath)}` : socketPath;
}
