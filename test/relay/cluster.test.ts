// Several nodes on one PostgreSQL, as real processes that really die.
import { once } from 'node:events';
import { type AddressInfo, type Socket, connect, createServer } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { PostgresDatabase } from '../../src/relay/stores/postgres.js';
import { start, zerofee } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { runSql } from './postgres-server.js';
import {
  atOrigin,
  bodiesAt,
  bodiesIn,
  channels,
  describeWithPostgres,
  listenArguments,
  makeCertificate,
  optionsFor,
  send,
  sendAll,
  startRelay,
  storeAt,
} from './support.js';

/** This is far above the relay's own deadlines, so that only a hang can reach it. */
const WITHIN_SECONDS_MS = 15_000;
const MAX_REQUESTS_A_SENDER = 2000;

/** Passes each connection to the port that `choosePort` gives. While `isFrozen`, it passes no bytes. */
async function startGateway(choosePort: () => number) {
  const gateway = { port: 0, isFrozen: false };
  const sockets = new Set<Socket>();
  const server = createServer((client) => {
    const upstream = connect(choosePort(), '127.0.0.1');
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(from.setNoDelay());
      from.on('data', (chunk) => gateway.isFrozen || to.write(chunk));
      from.on('error', () => undefined).on('close', () => to.destroy());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void (server.close(), sockets.forEach((socket) => socket.destroy())));
  return Object.assign(gateway, { port: (server.address() as AddressInfo).port });
}

describeWithPostgres('relay nodes that share a PostgreSQL', (postgres) => {
  it('loses nothing from 16 senders while a node is killed, the database crashes and the listener restarts', async () => {
    const location = await postgres.newLocation();
    // They start together on an empty database, so they also race to migrate it.
    const nodes = [0, 1].map(() =>
      start(['relay', 'serve', '--port', '0', '--json'], optionsFor(location)),
    );
    const urls: string[] = [];
    for (const node of nodes) urls.push((await node.prints('"ready"')).jsonLines[0].url);
    const channel = (await channels(location, 'add shop --rate 0 --json')).json;
    let listenersNode = 0;
    const gateway = await startGateway(() => Number(new URL(urls[listenersNode]).port));
    const handler = await Handler.start();
    const listenArgs = listenArguments(
      atOrigin(channel, `http://127.0.0.1:${gateway.port}`),
      handler,
      ['--token', channel.token],
    );
    const listener = await start(listenArgs).prints('Ready!');

    const acknowledged = new Set<string>();
    const answers: { node: number; status: number; ms: number }[] = [];
    let isSending = true;
    onTestFinished(() => void (isSending = false));
    const senders = Array.from({ length: 16 }, async (_, sender) => {
      for (let n = 0; isSending && n < MAX_REQUESTS_A_SENDER; n++) {
        const [body, node, sentAt] = [`${sender}-${n}`, (sender + n) % 2, performance.now()];
        const { status } = await send(atOrigin(channel, urls[node]).url, body).catch(() => ({
          status: 0,
        }));
        if (status === 200) acknowledged.add(body);
        answers.push({ node, status, ms: performance.now() - sentAt });
        await setTimeout(30);
      }
    });
    const awaitAnswers = (status: number, node: number) => {
      const from = answers.length;
      return expect
        .poll(
          () =>
            answers.slice(from).filter((each) => each.status === status && each.node === node)
              .length,
        )
        .toBeGreaterThan(60);
    };

    await Promise.all([awaitAnswers(200, 0), awaitAnswers(200, 1)]);
    listenersNode = 1;
    await nodes[0].stop('SIGKILL');
    await awaitAnswers(200, 1);

    await postgres.server.crash();
    await awaitAnswers(503, 1);
    expect((await send(`${urls[1]}/healthz`)).status).toBe(503);
    await postgres.server.up();
    await awaitAnswers(200, 1);

    const deliveredBefore = handler.requests.length;
    await expect.poll(() => handler.requests.length).toBeGreaterThan(deliveredBefore);
    await listener.stop('SIGKILL');
    await awaitAnswers(200, 1);
    await start(listenArgs, { home: listener.home }).prints('Ready!');
    await awaitAnswers(200, 1);
    isSending = false;
    await Promise.all(senders);

    const stored = await bodiesIn(atOrigin(channel, urls[1]));
    expect([...acknowledged].filter((body) => !stored.includes(body))).toEqual([]);
    await expect.poll(() => bodiesAt(handler).at(-1)).toBe(stored.at(-1));
    // Only the request that was in flight when the listener was killed may come twice.
    expect([...new Set(bodiesAt(handler))]).toEqual(stored);
    expect(handler.requests.length - stored.length).toBeLessThanOrEqual(1);
    const survivors = answers.filter(({ node }) => node === 1);
    expect(new Set(survivors.map(({ status }) => status))).toEqual(new Set([200, 503]));
    expect(Math.max(...survivors.map(({ ms }) => ms))).toBeLessThan(WITHIN_SECONDS_MS);
    expect(nodes[1].jsonLines.map(({ kind }) => kind).join()).toMatch(/store_down.*store_up/);
  });

  it('answers 503 within seconds when the database goes silent, and goes on when it is back', async () => {
    const { url } = await postgres.newLocation();
    const gateway = await startGateway(() => postgres.server.port);
    const relay = await startRelay({
      kind: 'postgres',
      url: url.replace(String(postgres.server.port), String(gateway.port)),
      deadlineMs: 1000,
    });
    const channel = await relay.add();
    await sendAll(channel, 'before');
    gateway.isFrozen = true;
    const statuses = Promise.all([
      ...Array.from(
        { length: 16 },
        async (_, at) => (await setTimeout(at * 20), await send(channel.url, 'refused')).status,
      ),
      send(`${relay.url}/in/${'0'.repeat(32)}`).then(({ status }) => status),
    ]);
    expect(
      await Promise.race([statuses, setTimeout(WITHIN_SECONDS_MS, 'no answer', { ref: false })]),
    ).toEqual(Array(17).fill(503));
    gateway.isFrozen = false;
    await expect.poll(async () => (await send(channel.url, 'after')).status).toBe(200);
    expect(await bodiesIn(channel)).toEqual(['before', 'after']);
  });

  it('stops in good order while the database is frozen', async () => {
    const location = await postgres.newLocation();
    const node = await start(['relay', 'serve', '--port', '0'], optionsFor(location)).prints(
      'Ready!',
    );
    await sendAll((await channels(location, 'add shop --json')).json, 'a');
    onTestFinished(postgres.server.freeze());
    expect((await node.stop('SIGTERM')).code).toBe(0);
  });

  it('waits for the disk even where the database is set not to', async () => {
    const { url } = await postgres.newLocation();
    const store = await storeAt({
      kind: 'postgres',
      url: `${url}${encodeURIComponent(' -c synchronous_commit=off')}`,
    });
    await runSql(
      url,
      "ALTER TABLE relay_settings ADD committed_with text DEFAULT current_setting('synchronous_commit')",
    );
    await store.set('public_url', 'https://relay.example.test');
    expect(
      await runSql(url, "SELECT committed_with FROM relay_settings WHERE name = 'public_url'"),
    ).toEqual([{ committed_with: 'on' }]);
  });

  it('names the certificate and sslrootcert when a private authority is not trusted', async () => {
    const { url } = await postgres.newLocation();
    const list = (query: string) => channels({ kind: 'postgres', url: `${url}&${query}` }, 'list');
    expect((await list('sslmode=require')).stderr).toMatch(/does not support SSL[^]*sslmode/);

    const tls = makeCertificate('database');
    await postgres.server.useTls(tls);
    const untrusted = await zerofee([
      'relay',
      'channels',
      'list',
      '--database',
      `${url}&sslmode=require`,
    ]);
    expect(untrusted).toMatchObject({
      code: 4,
      stderr: expect.stringMatching(/^Error: PostgreSQL's certificate[^]*sslrootcert=/),
    });
    expect(untrusted.stderr).not.toMatch(/host and port|SECURITY WARNING/);
    expect(await list('sslmode=require&sslrootcert=/no/such.pem')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/no\/such\.pem[^]*sslrootcert/),
    });
    const trusting = `sslmode=require&sslrootcert=${tls.certPath}`;
    expect((await list(`${trusting}&host=localhost`)).stderr).toContain(
      'a name that is in the certificate',
    );
    expect(await list(trusting)).toMatchObject({ code: 0, stderr: '' });
  });

  it('encrypts its connections where the server offers that, unless sslmode says no', async () => {
    const { url } = await postgres.newLocation();
    await postgres.server.useTls(makeCertificate('database'));
    const isEncrypted = async (query: string) => {
      const database = await PostgresDatabase.open(url + query);
      onTestFinished(() => database.close());
      return database.query('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
    };
    expect(await isEncrypted('')).toEqual([{ ssl: true }]);
    expect(await isEncrypted('&sslmode=disable')).toEqual([{ ssl: false }]);
  });

  it("passes on PostgreSQL's own reason for a refusal", async () => {
    const url = postgres.server.url.replace(/postgres$/, 'none');
    expect(await channels({ kind: 'postgres', url }, 'list')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('database "none" does not exist'),
    });
  });
});
