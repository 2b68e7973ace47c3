// The HTTP server that takes in callbacks, for `listen --receive` and for the relay.
import {
  type IncomingMessage,
  type Server,
  type ServerOptions,
  type ServerResponse,
  createServer,
} from 'node:http';
import { Socket } from 'node:net';
import { ZeroFeeError, codeOf, messageOf } from '../../platform/errors.js';
import { listenOn } from '../../platform/hosts.js';
import { LIMITS } from '../../platform/limits.js';
import { pause } from '../../platform/waiting.js';
import { flattenHeaders } from '../headers.js';
import { BodyReader, MemoryBudget } from './body-reader.js';
import {
  type HttpResponse,
  MAX_HEADERS,
  type RequestHead,
  RequestRefusal,
  readHead,
  unavailable,
} from './messages.js';

export interface IntakeLimits {
  headersMs: number;
  bodyMs: number;
  connections: number;
  /** The memory that all large bodies in flight may take together. */
  bodyBytes: number;
}

const INTAKE_LIMITS: IntakeLimits = {
  headersMs: 10_000,
  bodyMs: 30_000,
  connections: 2048,
  bodyBytes: 3 * LIMITS.event,
};
const MAX_HEADER_BYTES = 64 * 1024;
/** This is longer than tunnels and nginx keep an idle connection, so we never close one as they reuse it. */
const KEEP_ALIVE_MS = 95_000;
/** Closing at once would reset a sender that is still uploading, before it has read the refusal. */
const LINGER_MS = 2000;
const CLOSING_CHECK_MS = 10;
const TOO_MANY_REQUESTS = new RequestRefusal(
  unavailable('Too many requests are arriving at once.'),
);
const BUSY =
  'HTTP/1.1 503 Service Unavailable\r\nRetry-After: 5\r\nConnection: close\r\nContent-Length: 0\r\n\r\n';

/** A request whose body has not been read yet, so that it can be refused cheaply. */
export interface IncomingRequest {
  head: RequestHead;
  /** Rejects with a RequestRefusal. A large body waits for room in `budget`, or else in the server's own. */
  readBody(budget?: MemoryBudget): Promise<Buffer>;
  /** This is for a caller that must know when its answer has left. The server writes the answer. */
  response: Pick<ServerResponse, 'socket' | 'setTimeout' | 'once'>;
}

export interface IntakeOptions {
  trustProxy: boolean;
  /** Gives the answer to one request. It may throw a RequestRefusal. */
  answer: (request: IncomingRequest) => Promise<HttpResponse>;
  /** This is called with any other error. The sender then gets a 503. */
  onError: (error: unknown) => void;
  /** This is called for each refusal that `answer` did not return. Some come before a request is read. */
  onRefusal?: (status: number, request?: IncomingMessage) => void;
  /** Makes the server, for a caller that wants HTTPS. */
  createServer?: (options: ServerOptions) => Server;
  limits?: Partial<IntakeLimits>;
}

export class IntakeServer {
  readonly server: Server;
  readonly connections: ConnectionLimit;
  readonly #limits: IntakeLimits;
  readonly #budget: MemoryBudget;
  readonly #latestRequests = new WeakMap<Socket, IncomingMessage>();
  #inFlight = 0;
  #closing = false;

  constructor(private readonly options: IntakeOptions) {
    this.#limits = { ...INTAKE_LIMITS, ...options.limits };
    const { headersMs, connections, bodyBytes } = this.#limits;
    this.#budget = new MemoryBudget(bodyBytes);
    this.connections = new ConnectionLimit(connections, () => options.onRefusal?.(503));
    this.server = (options.createServer ?? createServer)({
      maxHeaderSize: MAX_HEADER_BYTES,
      headersTimeout: headersMs,
      // BodyReader keeps the deadline for the body.
      requestTimeout: 0,
      connectionsCheckingInterval: headersMs / 20,
      keepAliveTimeout: KEEP_ALIVE_MS,
    });
    // Node silently drops further headers. Keeping one too many lets readHead refuse the request.
    this.server.maxHeadersCount = MAX_HEADERS + 1;
    this.server
      .on('connection', (socket: Socket) => {
        if (!this.connections.admit(socket)) socket.end(BUSY, () => socket.destroy());
        this.#watchParser(socket);
      })
      .on('secureConnection', (socket: Socket) => this.#watchParser(socket))
      .on('request', (incoming, response) => void this.#serve(incoming, response, false))
      .on('checkContinue', (incoming, response) => void this.#serve(incoming, response, true));
  }

  /** Returns the port, which the system chooses when it is 0. */
  async listen(host: string, port: number): Promise<number> {
    try {
      const bound = await listenOn(this.server, { host, port, backlog: this.#limits.connections });
      this.server.on('error', this.options.onError);
      return bound;
    } catch (cause) {
      const inUse = codeOf(cause) === 'EADDRINUSE';
      throw new ZeroFeeError(
        `Can't listen on port ${port} of ${host}: ${inUse ? 'another program is using it' : messageOf(cause)}.`,
        {
          code: inUse ? 'port_in_use' : 'cannot_listen',
          hint: 'Choose another port, or give 0 for any free one.',
          cause,
        },
      );
    }
  }

  /** Takes no new connections, and gives the requests in flight `graceMs` to be answered. */
  async close(graceMs: number): Promise<void> {
    this.#closing = true;
    this.server.close();
    const deadline = performance.now() + graceMs;
    while (this.#inFlight > 0 && performance.now() < deadline) await pause(CLOSING_CHECK_MS);
    this.server.closeAllConnections();
  }

  /** Node itself answers what it can't parse, and then destroys the socket with the reason. */
  #watchParser(socket: Socket): void {
    socket.on('error', (error) => {
      const code = codeOf(error) ?? '';
      // A request whose body fails is reported by its reader.
      if (socket.bytesRead === 0 || this.#latestRequests.get(socket)?.complete === false) return;
      if (code === 'ERR_HTTP_REQUEST_TIMEOUT') this.options.onRefusal?.(408);
      else if (code === 'HPE_HEADER_OVERFLOW') this.options.onRefusal?.(431);
      else if (code.startsWith('HPE_')) this.options.onRefusal?.(400);
    });
  }

  async #serve(
    incoming: IncomingMessage,
    response: ServerResponse,
    awaitsContinue: boolean,
  ): Promise<void> {
    const socket = tcpSocketOf(incoming);
    this.#latestRequests.set(incoming.socket, incoming);
    const reader = new BodyReader(incoming, this.#limits.bodyMs);
    const readBody = async (budget = this.#budget): Promise<Buffer> => {
      const body = await reader.read(budget, () => {
        if (awaitsContinue) response.writeContinue();
      });
      this.connections.markProgress(socket, true);
      return body;
    };
    let answer: HttpResponse;
    this.#inFlight++;
    try {
      // One connection can send many requests without waiting, so the cap on connections is not enough.
      if (this.#inFlight > 2 * this.#limits.connections) throw TOO_MANY_REQUESTS;
      const head = readHead(incoming, this.options.trustProxy);
      answer = await this.options.answer({ head, readBody, response });
    } catch (error) {
      if (!(error instanceof RequestRefusal)) this.options.onError(error);
      answer = error instanceof RequestRefusal ? error.response : unavailable('Something failed.');
      this.options.onRefusal?.(answer.status, incoming);
    }
    reader.release();
    this.#inFlight--;
    this.connections.markProgress(socket, false);
    this.#respond(incoming, response, answer);
  }

  #respond(incoming: IncomingMessage, response: ServerResponse, answer: HttpResponse): void {
    const { status, body } = answer;
    const isUploading = !incoming.complete && hasBody(incoming);
    const headers = flattenHeaders(Object.entries(answer.headers));
    if (status !== 204 && status !== 304)
      headers.push('Content-Length', `${Buffer.byteLength(body)}`);
    if (isUploading || this.#closing) headers.push('Connection', 'close');
    response.writeHead(status, headers);
    if (!isUploading) return void response.end(body);
    response.write(body);
    const timer = setTimeout(() => incoming.socket.destroy(), LINGER_MS).unref();
    incoming.resume().once('close', () => {
      clearTimeout(timer);
      response.end();
    });
  }
}

function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

/** With HTTPS a request's socket wraps the one that the `connection` event gave. */
export function tcpSocketOf({ socket }: { socket: Socket }): Socket {
  return '_parent' in socket && socket._parent instanceof Socket ? socket._parent : socket;
}

/** A connection that has been quiet for less time may only be waiting for us to read it. */
const STALLED_AFTER_MS = 1000;

/**
 * Caps the number of open connections. At the cap it closes the one that has gone longest without
 * completing a request, so stalled connections can't keep real senders out.
 */
class ConnectionLimit {
  /** The time at which each connection last made progress. */
  readonly #open = new Map<Socket, number>();

  constructor(
    private readonly maxConnections: number,
    /** This is called for each connection that the cap turns away or closes. */
    private readonly onFull: () => void,
  ) {}

  /** Returns false if there is no room for the connection. */
  admit(socket: Socket): boolean {
    if (this.#open.size >= this.maxConnections) {
      this.onFull();
      if (!this.#closeStalled()) return false;
    }
    this.#open.set(socket, performance.now());
    socket.once('close', () => this.#open.delete(socket));
    return true;
  }

  /** Marks a connection as alive. With `waitsForUs`, it is not closed until it is marked again. */
  markProgress(socket: Socket, waitsForUs: boolean): void {
    if (this.#open.has(socket)) this.#open.set(socket, waitsForUs ? Infinity : performance.now());
  }

  #closeStalled(): boolean {
    let stalled: Socket | undefined;
    let stalledSince = performance.now() - STALLED_AFTER_MS;
    for (const [socket, progressAt] of this.#open) {
      if (progressAt >= stalledSince) continue;
      stalled = socket;
      stalledSince = progressAt;
    }
    if (!stalled) return false;
    this.#open.delete(stalled);
    stalled.destroy();
    return true;
  }
}
