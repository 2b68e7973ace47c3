import { IncomingMessage, createServer } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import type { Socket } from 'node:net';
import { createSecureContext } from 'node:tls';
import { headerValues } from '../../http/headers.js';
import {
  type IncomingRequest,
  IntakeServer,
  tcpSocketOf,
} from '../../http/intake/intake-server.js';
import {
  type HttpResponse,
  RequestRefusal,
  readHead,
  textResponse,
} from '../../http/intake/messages.js';
import { ConnectionError, InputError, messageOf } from '../../platform/errors.js';
import { readFileBytes } from '../../platform/files.js';
import { isLoopbackUrl, reachableHost } from '../../platform/hosts.js';
import { aborted, pause } from '../../platform/waiting.js';
import { TOKEN_HEADER } from '../protocol.js';
import type { RelayStore } from '../stores/store.js';
import { ChannelDirectory } from './channel-directory.js';
import { ListenerEndpoint, refuseUpgrade } from './listeners.js';
import { type RefusalReason, RelayLog, type RelayNotice } from './log.js';
import { Clock, type NodeContext, RELAY_LIMITS, type RelayLimits, Wakeups } from './node.js';
import { dropExpired } from './retention.js';
import { SenderEndpoint } from './senders.js';

const CLOSING_CHECK_MS = 10;
/** Health comes back by itself, since a balancer that went by it would keep out the listeners that make room. */
const DISK_FULL_UNHEALTHY_MS = 10_000;

/** The causes of the refusals that the intake makes by itself. Any other is a 503. */
const INTAKE_REFUSALS: Record<number, RefusalReason> = {
  400: 'bad_request',
  408: 'too_slow',
  413: 'body_too_large',
  431: 'headers_too_large',
};

interface TlsFiles {
  certPath: string;
  keyPath: string;
}

interface Certificate {
  cert: Buffer;
  key: Buffer;
}

export interface RelayOptions {
  store: RelayStore;
  host: string;
  port: number;
  /** Senders use this address. The default is the one of an earlier start, or else this node's own. */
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
    this.#node = { store, limits, log, clock: new Clock(), wakeups: new Wakeups() };
    this.#directory = new ChannelDirectory(this.#node);
    this.#senders = new SenderEndpoint(this.#node);
    this.#listeners = new ListenerEndpoint(this.#node, this.#directory);
    this.#intake = new IntakeServer({
      trustProxy,
      limits: limits.intake,
      answer: (request) => this.#answer(request),
      onError: (error) => log.error(error),
      onRefusal: (status, request) => this.#logRefusal(status, request),
      createServer: (usual) => {
        const own = { ...usual, IncomingMessage: RelayIncomingMessage };
        if (!certificate) return createServer(own);
        return new HttpsServer({ ...own, ...certificate, handshakeTimeout: usual.headersTimeout });
      },
    });
    this.#intake.server
      .on('upgrade', (request, _, early) => void this.#upgrade(request, early))
      .on('tlsClientError', (_, socket: Socket) => {
        // A balancer's check connects and says nothing.
        if (tcpSocketOf({ socket }).bytesRead > 0) log.refused(null, 'tls_failed');
      });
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

  /** Finishes the requests in flight, unless `cutShort` is aborted. The caller closes the store afterwards. */
  async close(cutShort = new AbortController().signal): Promise<void> {
    await Promise.race([this.#finishRequests(), aborted(cutShort)]);
    this.#node.log.flush();
  }

  async #finishRequests(): Promise<void> {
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
    const { wakeups, log, limits } = this.#node;
    const { signal } = this.#stopping;
    if (!(await this.#directory.refresh()))
      throw new ConnectionError("Can't read the relay's channels.");
    const port = await this.#intake.listen(host, this.options.port);
    this.url = `${tls ? 'https' : 'http'}://${reachableHost(host)}:${port}`;
    this.publicUrl = this.options.publicUrl ?? (await this.#earlierPublicUrl()) ?? this.url;
    this.#directory.publicUrl = new URL(this.publicUrl);
    await store.set('public_url', this.publicUrl);
    store.subscribe((wakeup) => {
      if (wakeup === 'channels') void this.#directory.refresh();
      else wakeups.wake(wakeup);
    });
    this.#backgroundJobs = Promise.all([
      repeatEvery(limits.pollMs, signal, () => this.#watchStore()),
      repeatEvery(limits.retentionCheckMs, signal, () =>
        dropExpired(this.#node, signal).catch((error: unknown) => log.storeFailed(error)),
      ),
      tls && repeatEvery(limits.certificateCheckMs, signal, () => this.#renewCertificate(tls)),
    ]);
  }

  /** An address of this machine was only the default of that start, and its port may have changed. */
  async #earlierPublicUrl(): Promise<string | undefined> {
    const url = await this.options.store.get('public_url');
    if (url === undefined || isLoopbackUrl(url)) return undefined;
    return new URL(url).hostname === new URL(this.url).hostname ? undefined : url;
  }

  /** Keeps the node's copy of the channels fresh, and finds out when a store that failed works again. */
  async #watchStore(): Promise<void> {
    const { store, log } = this.#node;
    if (!(await this.#directory.refresh()) || !log.isStoreDown) return;
    await store.set('checked_at', String(Date.now())).then(
      () => log.storeWorked(),
      (error: unknown) => log.storeFailed(error),
    );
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
    if (headerValues(head.headers, TOKEN_HEADER).length > 0)
      return this.#listeners.answerPoll(incoming);
    const known = this.#directory.route(head);
    if (known.kind === 'health') return this.#health();
    const route = known.kind === 'channel' ? known : await this.#directory.routeAfterRefresh(head);
    return this.#senders.answer(incoming, route);
  }

  #health(): HttpResponse {
    if (this.#stopping.signal.aborted) return textResponse(503, 'The relay is stopping.');
    const { isStoreDown, diskFullAt = -Infinity } = this.#node.log;
    if (isStoreDown) return textResponse(503, "The relay can't use its database.");
    if (performance.now() - diskFullAt < DISK_FULL_UNHEALTHY_MS)
      return textResponse(503, "The relay's disk is full.");
    return textResponse(200, 'ok');
  }

  async #upgrade(request: IncomingMessage, early: Buffer): Promise<void> {
    const { socket } = request;
    // Node has taken its own error listener off the socket.
    socket.on('error', () => socket.destroy());
    try {
      if (await this.#listeners.upgrade(readHead(request, this.options.trustProxy), request, early))
        this.#intake.connections.markProgress(tcpSocketOf(request), true);
    } catch (error) {
      const status = error instanceof RequestRefusal ? error.response.status : 503;
      this.#logRefusal(status, request);
      refuseUpgrade(socket, status);
    }
  }

  #logRefusal(status: number, request: IncomingMessage | undefined): void {
    const [path = ''] = request?.url?.split('?') ?? [];
    const host = request?.headers.host ?? '';
    const channel = this.#directory.channelNameOf({ path, headers: [['Host', host]] });
    this.#node.log.refused(channel, INTAKE_REFUSALS[status] ?? 'too_busy');
  }
}

async function repeatEvery(
  ms: number,
  signal: AbortSignal,
  work: () => Promise<void>,
): Promise<void> {
  for (;;) {
    await pause(ms, signal);
    if (signal.aborted) return;
    await work();
  }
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
