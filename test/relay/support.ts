// Starts relays, on either store, for the tests in this folder.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { Agent, type OutgoingHttpHeaders, request } from 'node:http';
import { request as requestOverTls } from 'node:https';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { type ChannelAccess, addChannel } from '../../src/actions/relay-channels.js';
import { EVERY_ADDRESS } from '../../src/platform/hosts.js';
import { Database } from '../../src/platform/sqlite.js';
import type { ChannelSettings } from '../../src/relay/channel.js';
import {
  type Cursor,
  type FetchMessage,
  TOKEN_HEADER,
  encodeMessage,
  parseFetchAnswer,
} from '../../src/relay/protocol.js';
import type { RelayNotice } from '../../src/relay/server/log.js';
import { type RelayOptions, RelayServer } from '../../src/relay/server/relay-server.js';
import { type StoreLocation, openStore } from '../../src/relay/stores/store.js';
import {
  type InProcessOptions,
  runInProcess,
  startInProcess,
  temporaryFolder,
} from '../support/cli.js';
import type { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';
import { describeUnlessMissing } from '../support/runtimes.js';
import { hasPostgres } from './find-postgres.js';
import { PostgresServer, runSql } from './postgres-server.js';

export const newSqlite = (): StoreLocation => ({ kind: 'sqlite', home: temporaryFolder() });

const missingPostgres = hasPostgres()
  ? undefined
  : 'PostgreSQL was not found (install it, and put "initdb" and "postgres" on the PATH)';

/** Like `describe`, with one PostgreSQL running for the block's tests. */
export function describeWithPostgres(
  name: string,
  tests: (postgres: {
    server: PostgresServer;
    newLocation: () => Promise<StoreLocation & { kind: 'postgres' }>;
  }) => void,
) {
  describeUnlessMissing(name, missingPostgres, () => {
    const postgres = { server: undefined as unknown as PostgresServer, newLocation };
    async function newLocation() {
      return { kind: 'postgres', url: await postgres.server.newDatabaseUrl() } as const;
    }
    beforeAll(async () => void (postgres.server = await PostgresServer.start()));
    afterAll(() => postgres.server?.remove());
    tests(postgres);
  });
}

export function describeEachStore(tests: (newLocation: () => Promise<StoreLocation>) => void) {
  describe('the relay on SQLite', () => tests(async () => newSqlite()));
  describeWithPostgres('the relay on PostgreSQL', ({ newLocation }) => tests(newLocation));
}

export async function storeAt(location: StoreLocation) {
  const store = await openStore(location);
  let closed: Promise<void> | undefined;
  const close = store.close.bind(store);
  store.close = () => (closed ??= close());
  onTestFinished(store.close);
  return store;
}

/** Runs SQL on the store, from outside the relay. */
export async function execute(location: StoreLocation, sql: string) {
  if (location.kind === 'postgres') return runSql(location.url, sql);
  const database = new Database(`${location.home}/relay.db`);
  try {
    return sql.startsWith('SELECT') ? database.all(sql) : void database.exec(sql);
  } finally {
    database.close();
  }
}

export function channelSettings(settings: Partial<ChannelSettings> = {}): ChannelSettings {
  return {
    name: 'shop',
    hostname: null,
    retentionMs: 86_400_000,
    rate: 0,
    allowIps: [],
    waitForReply: [],
    ...settings,
  };
}

/** One node in this process. It is closed with the test. */
export async function startRelay(location = newSqlite(), options: Partial<RelayOptions> = {}) {
  const store = await storeAt(location);
  const notices: RelayNotice[] = [];
  const server = await RelayServer.start({
    store,
    host: '127.0.0.1',
    port: await freePort(),
    trustProxy: false,
    onNotice: (notice) => notices.push(notice),
    ...options,
    limits: { closingGraceMs: 500, refreshSpacingMs: 1, ...options.limits },
  });
  let closed: Promise<void> | undefined;
  const close = () => (closed ??= server.close().then(store.close));
  onTestFinished(close);
  const port = Number(new URL(server.url).port);
  return {
    url: server.url,
    port,
    store,
    location,
    notices,
    close,
    add: (settings?: Partial<ChannelSettings>) => addChannel(store, channelSettings(settings)),
    /** The same channel, as it is reached through this node. */
    via: (channel: ChannelAccess) => atOrigin(channel, server.url),
  };
}

export const pathOf = ({ url }: ChannelAccess) => new URL(url).pathname;

export const atOrigin = (channel: ChannelAccess, origin: string) => ({
  ...channel,
  url: origin + pathOf(channel),
});

/** What makes a command use this store. */
export const optionsFor = (location: StoreLocation) =>
  location.kind === 'sqlite'
    ? { home: location.home }
    : { env: { ZEROFEE_RELAY_DATABASE: location.url } };

export const channels = (location: StoreLocation, line: string) =>
  runInProcess(['relay', 'channels', ...line.split(' ')], optionsFor(location));

const agent = new Agent({ keepAlive: true, ...EVERY_ADDRESS });

export function send(
  url: string,
  body: string | Buffer = '',
  {
    method = 'POST',
    headers = {} as OutgoingHttpHeaders,
    ca = undefined as Buffer | undefined,
  } = {},
) {
  return new Promise<{
    status: number;
    headers: Record<string, unknown>;
    bytes: Buffer;
    text: string;
  }>((resolve, reject) => {
    (ca ? requestOverTls : request)(
      url,
      { method, headers, ...(ca ? { ca } : { agent }) },
      (response) => {
        response.toArray().then((chunks) => {
          const bytes = Buffer.concat(chunks);
          resolve({
            status: response.statusCode!,
            headers: response.headers,
            bytes,
            text: bytes.toString(),
          });
        }, reject);
      },
    )
      .on('error', reject)
      .end(body);
  });
}

/** Sends each body in turn, and expects a 200 for it. */
export async function sendAll({ url }: ChannelAccess, ...bodies: (string | Buffer)[]) {
  for (const body of bodies) expect((await send(url, body)).status).toBe(200);
}

export const asListener = ({ url, token }: ChannelAccess, message: Buffer) =>
  send(url, message, { headers: { [TOKEN_HEADER]: token } });

export function fetchMessage(cursor?: Cursor, more: Partial<FetchMessage> = {}): FetchMessage {
  const from = cursor ? ({ at: 'cursor', cursor } as const) : ({ at: 'unfetched' } as const);
  return { kind: 'fetch', from, confirm: false, waitMs: 0, ...more };
}

export async function fetchPage(
  channel: ChannelAccess,
  cursor?: Cursor,
  more?: Partial<FetchMessage>,
) {
  const message = fetchMessage(cursor, more);
  const { status, bytes } = await asListener(channel, encodeMessage(message));
  expect(status).toBe(200);
  const page = parseFetchAnswer(bytes, message);
  if (page.kind !== 'page') throw new Error('The store is behind the cursor.');
  return { ...page, bodies: page.requests.map(({ body }) => body.toString()) };
}

export const confirm = (channel: ChannelAccess, cursor: Cursor) =>
  asListener(channel, encodeMessage({ kind: 'confirm', cursor }));

/** Reads all that the channel holds, and confirms nothing. */
export async function storedIn(channel: ChannelAccess) {
  const requests = [];
  for (let cursor = { seq: 0, id: '' }; ;) {
    const page = await fetchPage(channel, cursor);
    requests.push(...page.requests);
    if (page.end.seq >= page.latest) return requests;
    cursor = page.end;
  }
}

export const bodiesIn = async (channel: ChannelAccess) =>
  (await storedIn(channel)).map(({ body }) => body.toString());

export async function openSocket({ url, token }: ChannelAccess) {
  const socket = new WebSocket(url.replace('http', 'ws'), { headers: { [TOKEN_HEADER]: token } });
  onTestFinished(() => socket.terminate());
  const closed = new Promise<number>((resolve) => socket.on('close', resolve));
  await once(socket, 'open');
  return { socket, closed };
}

export const listenArguments = (
  { url }: ChannelAccess,
  { port }: Handler,
  flags: string[] = [],
) => ['listen', '--relay', url, '-f', `127.0.0.1:${port}`, ...flags];

/** Runs `listen --relay` in this process. */
export function listenTo(
  channel: ChannelAccess,
  handler: Handler,
  flags: string[] = [],
  options: InProcessOptions = {},
) {
  const env = { ZEROFEE_RELAY_TOKEN: channel.token, ...options.env };
  return startInProcess(listenArguments(channel, handler, flags), { ...options, env });
}

export const bodiesAt = ({ requests }: Handler) => requests.map(({ body }) => body);

export const expectBodies = (handler: Handler, bodies: string[]) =>
  expect.poll(() => bodiesAt(handler)).toEqual(bodies);

export const MPESA_VALIDATION = JSON.stringify({
  TransactionType: 'Pay Bill',
  TransID: 'RKTQDM7W6S',
  TransTime: '20260327143502',
  TransAmount: '10',
  BusinessShortCode: '600638',
  BillRefNumber: 'invoice008',
  OrgAccountBalance: '',
  MSISDN: '25470****149',
});

/** Makes a self-signed certificate for 127.0.0.1, and returns its files. */
export function makeCertificate(name: string) {
  const [certPath, keyPath] = ['cert.pem', 'key.pem'].map((file) => join(temporaryFolder(), file));
  const options = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -addext subjectAltName=IP:127.0.0.1`;
  execFileSync('openssl', [...options.split(' '), '-keyout', keyPath, '-out', certPath], {
    stdio: 'pipe',
  });
  return { certPath, keyPath };
}
