import { randomUUID } from 'node:crypto';
import { once, setMaxListeners } from 'node:events';
import { type ServerResponse, createServer } from 'node:http';
import { join } from 'node:path';
import { getRequestListener } from '@hono/node-server';
import { Database, IN_MEMORY, isCorrupt, setAsideCorrupt } from '../platform/sqlite.js';
import { after } from '../platform/waiting.js';
import { createApp } from './app.js';
import { DEFAULT_HOST, type EngineOptions, bind, checkedSettings } from './settings.js';
import { withoutAccount } from './engine/accounts.js';
import { SCHEMA } from './engine/schema.js';
import {
  ConnectedClients,
  removeHostRecord,
  webhookSettingsIn,
  writeHostRecord,
} from './host-record.js';
import {
  EventSockets,
  SOCKET_PATH,
  declineUpgrade,
  malformedRequestError,
  writeErrorToSocket,
} from './http/sockets.js';
import { Engine } from './engine/engine.js';

/** Closing waits this long for requests in progress, and for webhooks that are due. */
const CLOSING_GRACE_MS = 1000;
/** Longer than clients keep an idle connection, so that none is closed just as it is reused. */
const KEEP_ALIVE_MS = 120_000;
/** Node's own refusal of a request with no Host has no body. */
const HTTP_OPTIONS = { keepAliveTimeout: KEEP_ALIVE_MS, requireHostHeader: false };

export interface SandboxServerOptions extends EngineOptions {
  /** The SQLite file, or IN_MEMORY. Only one server may use a file at a time. */
  path: string;
  /** The port, or several to try in turn. The default is 0, which takes any free one. */
  port?: number | readonly number[];
  /** Other commands that share this sandbox. */
  clients?: ConnectedClients;
}

export interface SandboxServer {
  readonly url: string;
  close(): Promise<void>;
}

export async function startSandboxServer(options: SandboxServerOptions): Promise<SandboxServer> {
  const { path, port = 0, host = DEFAULT_HOST, clients } = options;
  let url = '';
  const settings = checkedSettings(options, () => url);
  const database = Database.open(path, SCHEMA);
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const sandbox = new Engine(database, settings, closing.signal);
  const sockets = new EventSockets(sandbox);
  const serve = getRequestListener(createApp(sandbox, sockets).fetch, {
    overrideGlobalObjects: false,
    // The app answers its own errors, so this is a request whose URL or Host makes no sense.
    errorHandler: (error) => Response.json(malformedRequestError(error).body, { status: 400 }),
  });

  const inProgress = new Map<ServerResponse, Promise<unknown>>();
  const server = createServer(HTTP_OPTIONS, (request, response) => {
    if (closing.signal.aborted) return void response.destroy();
    if (clients?.accept(request, response)) return;
    const answered = Promise.allSettled([serve(request, response), once(response, 'close')]);
    inProgress.set(response, answered);
    void answered.then(() => inProgress.delete(response));
  });
  server.on('clientError', (error, socket) =>
    writeErrorToSocket(socket, malformedRequestError(error)),
  );
  server.on('upgrade', (request, socket, head) => {
    if (withoutAccount(request.url ?? '').split('?')[0] === SOCKET_PATH)
      sockets.upgrade(request, socket, head);
    else declineUpgrade(server, request, socket, head);
  });

  const shutDown = async (): Promise<void> => {
    closing.abort();
    sandbox.timers.stop();
    // Clients must disconnect before the port is freed, since another home's sandbox may take it.
    clients?.disconnectAll();
    server.close();
    const deadline = Date.now() + CLOSING_GRACE_MS;
    const cancel = after(CLOSING_GRACE_MS, () => {
      server.closeAllConnections();
      void sandbox.courier.stop();
    });
    await Promise.all(inProgress.values());
    await sandbox.courier.settle(Math.max(0, deadline - Date.now()));
    cancel();
    await sandbox.courier.stop();
    sockets.close();
    server.closeAllConnections();
    sandbox.requests.flush();
    database.close();
  };

  try {
    await sandbox.loadStandInsWithTimers();
    url = await bind(server, host, typeof port === 'number' ? [port] : port);
    // No request is read until this turn of the event loop is over.
    sandbox.start();
  } catch (error) {
    await shutDown();
    throw error;
  }
  server.on('error', (error) => settings.notify({ kind: 'error', error }));
  let closed: Promise<void> | undefined;
  return { url, close: () => (closed ??= shutDown()) };
}

/** Runs a home's sandbox. Only the process that holds the home's lock may do that. */
export async function hostSandbox(
  home: string,
  options: Omit<SandboxServerOptions, 'path' | 'clients'>,
  onWarning: (message: string) => void,
): Promise<SandboxServer> {
  const instance = randomUUID();
  const clients = new ConnectedClients(instance);
  const path = join(home, 'sandbox.db');
  const readPrivateKey = async (): Promise<string> => {
    const { readKeyPair } = await import('../providers/signing/key-pair.js');
    return (await readKeyPair(home)).privateKey;
  };
  const start = (file: string): Promise<SandboxServer> =>
    startSandboxServer({ ...options, path: file, clients, readPrivateKey });
  const server = await start(path).catch((error: unknown) => {
    if (!isCorrupt(error)) throw error;
    const { movedTo, pending } = setAsideCorrupt(path);
    onWarning(
      pending
        ? `The sandbox's data is damaged, so this run keeps its data in memory. The next start moves the old file to ${movedTo}.`
        : `The sandbox's data was damaged, so it starts empty. The old file is ${movedTo}.`,
    );
    return start(pending ? IN_MEMORY : path);
  });
  const record = {
    url: server.url,
    instance,
    pid: process.pid,
    settings: webhookSettingsIn(options),
  };
  try {
    writeHostRecord(home, record);
  } catch (error) {
    await server.close();
    throw error;
  }
  return {
    url: server.url,
    async close() {
      const alone = clients.count === 0;
      await server.close();
      // Whoever takes over reads the port and the settings from the record.
      if (alone) removeHostRecord(home);
      else if (Object.keys(record.settings).length > 0)
        writeHostRecord(home, { ...record, handedOverAt: Date.now() });
    },
  };
}
