import {
  IncomingMessage,
  STATUS_CODES,
  type Server,
  type ServerOptions,
  createServer,
} from 'node:http';
import { Server as HttpsServer } from 'node:https';
import type { Duplex } from 'node:stream';
import { createSecureContext } from 'node:tls';
import { headerValues } from '../../http/headers.js';
import {
  type IncomingRequest,
  IntakeServer,
  tcpSocketOf,
} from '../../http/intake/intake-server.js';
import { readHead } from '../../http/intake/request-head.js';
import { type HttpResponse, RequestRefusal, textResponse } from '../../http/intake/responses.js';
import { ConnectionError, InputError, messageOf } from '../../platform/errors.js';
import { readFileBytes } from '../../platform/files.js';
import { reachableHost } from '../../platform/hosts.js';
import { pause } from '../../platform/waiting.js';
import { RELAY_HEADER, TOKEN_HEADER } from '../protocol.js';
import type { RelayStore } from '../stores/store.js';
import { enforceRetention, repeatEvery, watchStore } from './background-jobs.js';
import { ChannelDirectory } from './channel-directory.js';
import { ListenerEndpoint } from './listeners.js';
import { NO_SUCH_CHANNEL, RelayLog, type RelayNotice, STORE_DOWN } from './log.js';
import { type NodeContext, RELAY_LIMITS, type RelayLimits, Wakeups } from './node.js';
import { SenderEndpoint } from './senders.js';

const CLOSING_CHECK_MS = 10;

export interface RelayOptions {
  store: RelayStore;
  host: string;
  port: number;
  /** Senders use this address. The default is the one that the relay listens on. */
  publicUrl?: string;
  tls?: TlsFiles;
  trustProxy: boolean;
  onNotice: (notice: RelayNotice) => void;
  limits?: Partial<RelayLimits>;
}

/** Runs one node of a relay. It passes each request to the endpoint for senders or the one for listeners. */
export class RelayServer {
  /** This machine reaches the node at this URL. */
  url = '';
  publicUrl = '';
  readonly #node: NodeContext;
  readonly #directory: ChannelDirectory;
  readonly #senders: SenderEndpoint;
  readonly #listeners: ListenerEndpoint;
  readonly #intake: IntakeServer;
  readonly #stopping = new AbortController();
  #backgroundJobs: Promise<unknown> | undefined;

  private constructor(
    private readonly options: RelayOptions,
    private certificate: Certificate | undefined,
  ) {
    const { store, trustProxy, onNotice } = options;
    const limits = { ...RELAY_LIMITS, ...options.limits };
    const log = new RelayLog(onNotice);
    this.#node = { store, limits, log, wakeups: new Wakeups() };
    this.#directory = new ChannelDirectory(this.#node);
    this.#senders = new SenderEndpoint(this.#node);
    this.#listeners = new ListenerEndpoint(this.#node, this.#directory);
    this.#intake = new IntakeServer({
      trustProxy,
      limits: limits.intake,
      answer: (request) => this.#answer(request),
      onError: (error) => log.error(error),
      createServer: (serverOptions) => createRelayServer(serverOptions, certificate),
    });
    this.#intake.server.on(
      'upgrade',
      (request, socket, head) => void this.#upgrade(request, socket, head),
    );
  }

  static async start(options: RelayOptions): Promise<RelayServer> {
    const relay = new RelayServer(options, options.tls && (await readCertificate(options.tls)));
    try {
      await relay.#start();
    } catch (error) {
      await relay.close();
      throw error;
    }
    return relay;
  }

  /** Finishes the requests in flight. The caller closes the store afterwards. */
  async close(): Promise<void> {
    const { replyDeadlineMs, closingGraceMs } = this.#node.limits;
    this.#stopping.abort();
    // A sender that waits for a reply needs its listener, and a polling listener needs the port.
    const deadline = performance.now() + replyDeadlineMs;
    const isWaiting = (): boolean =>
      this.#directory.channels.some((each) => each.waitingSenders > 0);
    while (isWaiting() && performance.now() < deadline) await pause(CLOSING_CHECK_MS);
    await Promise.all([
      this.#intake.close(closingGraceMs),
      this.#listeners.close(),
      this.#backgroundJobs,
    ]);
  }

  async #start(): Promise<void> {
    const { store, host, tls } = this.options;
    const { wakeups, limits } = this.#node;
    const { signal } = this.#stopping;
    if (!(await this.#directory.refresh()))
      throw new ConnectionError("Can't read the relay's channels.");
    const port = await this.#intake.listen(host, this.options.port);
    this.url = `${tls ? 'https' : 'http'}://${reachableHost(host)}:${port}`;
    this.publicUrl = this.options.publicUrl ?? this.url;
    this.#directory.publicUrl = new URL(this.publicUrl);
    await store.setPublicUrl(this.publicUrl);
    store.subscribe((wakeup) => {
      if (wakeup === 'channels') void this.#directory.refresh();
      else wakeups.wake(wakeup);
    });
    this.#backgroundJobs = Promise.all([
      watchStore(this.#node, this.#directory, signal),
      enforceRetention(this.#node, signal),
      tls && repeatEvery(limits.certificateCheckMs, signal, () => this.#renewCertificate(tls)),
    ]);
  }

  async #renewCertificate(files: TlsFiles): Promise<void> {
    const { server } = this.#intake;
    const { log } = this.#node;
    const latest = await readCertificate(files).catch((error: unknown) => log.error(error));
    if (!latest || this.certificate?.cert.equals(latest.cert)) return;
    if (server instanceof HttpsServer) server.setSecureContext((this.certificate = latest));
    log.notify({ kind: 'certificate_reloaded' });
  }

  async #answer(incoming: IncomingRequest): Promise<HttpResponse> {
    const { head } = incoming;
    const [token] = headerValues(head.headers, TOKEN_HEADER);
    if (token !== undefined)
      return this.#listeners.answerPoll(await this.#listeners.authenticate(head, token), incoming);
    const known = this.#directory.route(head);
    if (known.kind === 'health') return this.#health();
    const route = known.kind === 'channel' ? known : await this.#directory.routeAfterRefresh(head);
    if (!route) return STORE_DOWN;
    return route.kind === 'channel' ? this.#senders.answer(incoming, route) : NO_SUCH_CHANNEL;
  }

  #health(): HttpResponse {
    if (this.#stopping.signal.aborted) return textResponse(503, 'The relay is stopping.');
    if (this.#node.log.isStoreDown) return textResponse(503, "The relay can't use its database.");
    return textResponse(200, 'ok');
  }

  async #upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    // Node has taken its own error listener off the socket.
    socket.on('error', () => socket.destroy());
    try {
      const sent = readHead(request, this.options.trustProxy);
      const [token = ''] = headerValues(sent.headers, TOKEN_HEADER);
      const listener = await this.#listeners.authenticate(sent, token);
      this.#intake.connections.markProgress(tcpSocketOf(request), true);
      this.#listeners.acceptSocket(listener, request, socket, head);
    } catch (error) {
      let status = 503;
      if (error instanceof RequestRefusal) status = error.response.status;
      else this.#node.log.error(error);
      const headers = `${RELAY_HEADER}: 1\r\nConnection: close\r\nContent-Length: 0`;
      socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${headers}\r\n\r\n`, () =>
        socket.destroy(),
      );
    }
  }
}

interface TlsFiles {
  certPath: string;
  keyPath: string;
}

interface Certificate {
  cert: Buffer;
  key: Buffer;
}

/**
 * Node hands every request with an Upgrade header to the `upgrade` listener, without reading its body.
 * Java's client sends `Upgrade: h2c` with its POSTs, and those must be stored like any other. Node
 * decides by this property, which is here true only for a listener.
 */
class RelayIncomingMessage extends IncomingMessage {
  // Node's constructor sets `upgrade` before a real field of this class would exist.
  declare private asksForUpgrade: boolean;

  get upgrade(): boolean {
    return this.asksForUpgrade && (this.method === 'CONNECT' || TOKEN_HEADER in this.headers);
  }

  set upgrade(asks: boolean) {
    this.asksForUpgrade = asks;
  }
}

function createRelayServer(options: ServerOptions, certificate: Certificate | undefined): Server {
  const own = { ...options, IncomingMessage: RelayIncomingMessage };
  if (!certificate) return createServer(own);
  return new HttpsServer({ ...own, ...certificate, handshakeTimeout: options.headersTimeout });
}

/** Throws an InputError if the files can't be read or don't belong together. */
async function readCertificate({ certPath, keyPath }: TlsFiles): Promise<Certificate> {
  const certificate = { cert: await readFileBytes(certPath), key: await readFileBytes(keyPath) };
  try {
    if (certificate.cert.length === 0 || certificate.key.length === 0)
      throw new Error('a file is empty');
    createSecureContext(certificate);
  } catch (cause) {
    throw new InputError(`The certificate and its key can't be used: ${messageOf(cause)}.`, {
      code: 'invalid_certificate',
      hint: 'Give --tls-cert the full chain and --tls-key its private key, both as PEM.',
      cause,
    });
  }
  return certificate;
}
