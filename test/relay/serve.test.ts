// The `relay` commands, as an operator runs them.
import { once } from 'node:events';
import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { type AddressInfo, Server } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { connect } from 'node:tls';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Database } from '../../src/platform/sqlite.js';
import { SqliteDatabase } from '../../src/relay/stores/sqlite.js';
import { type Run, runInProcess, start, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';
import { openConnection, rawRequest } from '../support/raw-http.js';
import {
  bodiesIn,
  channels,
  expectBodies,
  listenArguments,
  listenTo,
  makeCertificate,
  newSqlite,
  pathOf,
  send,
  sendAll,
  startRelay,
} from './support.js';

const addChannel = async ({ home }: Run, flags = '') =>
  (await channels({ kind: 'sqlite', home }, `add shop --json${flags}`)).json;

describe('relay serve', () => {
  it('needs no set-up, and keeps bodies, tokens and URLs out of its log', async () => {
    const serve = await startInProcess(['relay', 'serve', '--port', '0', '--debug']).prints(
      'Ready!',
    );
    const [url] = /http:\/\/127\.0\.0\.1:\d+/.exec(serve.stderr)!;
    expect(existsSync(join(serve.home, 'relay.db'))).toBe(true);
    expect(await send(`${url}/healthz`, '', { method: 'GET' })).toMatchObject({
      status: 200,
      text: 'ok\n',
    });
    const channel = await addChannel(serve, ' --wait-for-reply /ask');
    expect(channel.url.startsWith(`${url}/in/`)).toBe(true);
    expect(
      (await channels({ kind: 'sqlite', home: serve.home }, 'list --json')).json,
    ).toMatchObject([{ retention: null, rate: 0 }]);

    await sendAll(channel, 'a private body');
    await send(`${channel.url}/ask`, 'a private body');
    await listenTo({ ...channel, token: 'zfr_guessed' }, await Handler.start()).ended;
    await serve.prints(/shop: .*no handler replied[^]*shop: .*wrong token/);
    expect((await serve.stop('SIGTERM')).code).toBe(0);
    for (const secret of ['private', channel.token, 'zfr_guessed', pathOf(channel).slice(4)])
      expect(serve.output).not.toContain(secret);
  });

  it('keeps the public URL through a start without it', async () => {
    const first = await startRelay(undefined, { publicUrl: 'https://example.test/hooks' });
    const channel = await first.add();
    await first.close();
    const second = await startRelay(first.location);
    await sendAll(second.via(channel), 'below the path');
    expect((await channels(first.location, 'list --json')).json).toMatchObject([
      { url: channel.url },
    ]);
  });

  it('listens on loopback alone by default', async () => {
    const listen = vi.spyOn(Server.prototype, 'listen');
    onTestFinished(() => listen.mockRestore());
    const { jsonLines } = await startInProcess(['relay', 'serve', '--port', '0', '--json']).prints(
      'Ready!',
    );
    const { address, port } = (listen.mock.contexts[0] as Server).address() as AddressInfo;
    expect(address).toBe('127.0.0.1');
    const url = `http://127.0.0.1:${port}`;
    expect(jsonLines).toEqual([{ kind: 'ready', url, public_url: url }]);
  });

  it('finishes its requests on SIGTERM, including one that waits for a reply', async () => {
    const serve = await start(['relay', 'serve', '--port', '0']).prints('Ready!');
    const channel = await addChannel(serve, ' --wait-for-reply /ask');
    const { origin, port } = new URL(channel.url);
    let reply: (() => void) | undefined;
    const handler = await Handler.start({
      answer: (_, response) => (reply = () => response.end('answer')),
    });
    await listenTo(channel, handler, ['--transport', 'polling']).prints('Ready!');
    const uploading = await openConnection(Number(port));
    uploading.socket.write(
      rawRequest({ target: pathOf(channel), headers: [['Content-Length', '4']], body: 'ha' }),
    );
    const waiting = send(`${channel.url}/ask`, 'question');
    await expectBodies(handler, ['question']);

    const stopped = serve.stop('SIGTERM');
    await expect.poll(async () => (await send(`${origin}/healthz`)).status).toBe(503);
    reply!();
    expect((await waiting).text).toBe('answer');
    await expect.poll(() => send(`${origin}/healthz`).catch(() => 'closed')).toBe('closed');
    // Other commands are forced to exit two seconds after the signal.
    await setTimeout(2200);
    uploading.socket.write('lf');
    expect(await uploading.status()).toBe(200);
    expect((await stopped).code).toBe(0);
    expect(
      await bodiesIn((await startRelay({ kind: 'sqlite', home: serve.home })).via(channel)),
    ).toEqual(['question', 'half']);
  });

  it('stops waiting for a stalled upload at a second signal', async () => {
    const serve = await start(['relay', 'serve', '--port', '0']).prints('Ready!');
    const channel = await addChannel(serve);
    const { origin, port } = new URL(channel.url);
    const stalled = await openConnection(Number(port));
    const headers: [string, string][] = [
      ['Content-Length', '4'],
      ['Expect', '100-continue'],
    ];
    stalled.socket.write(rawRequest({ target: pathOf(channel), headers }));
    await expect.poll(() => stalled.seen.text).toContain('100 Continue');
    serve.child.kill('SIGTERM');
    await expect.poll(() => send(`${origin}/healthz`).catch(() => 'closed')).toBe('closed');
    // A signal that follows another within 100 ms counts as the same one.
    await setTimeout(150);
    const { code } = await Promise.race([
      serve.stop('SIGTERM'),
      setTimeout(8000, { code: 'still waiting' }, { ref: false }),
    ]);
    expect(code).toBe(0);
  });

  it('keeps what it acknowledged when it is killed, and syncs each commit', async () => {
    const serve = await start(['relay', 'serve', '--port', '0']).prints('Ready!');
    const channel = await addChannel(serve);
    await sendAll(channel, 'a', 'b');
    await serve.stop('SIGKILL');
    expect(
      await bodiesIn((await startRelay({ kind: 'sqlite', home: serve.home })).via(channel)),
    ).toEqual(['a', 'b']);
    const database = new SqliteDatabase(join(temporaryFolder(), 'relay.db'));
    const FULL = 2;
    expect(await database.query('SELECT synchronous FROM pragma_synchronous')).toEqual([
      { synchronous: FULL },
    ]);
    await database.close();
  });

  it('leaves everything in relay.db when it stops, so a copy of that file is whole', async () => {
    const serve = await startInProcess(['relay', 'serve', '--port', '0']).prints('Ready!');
    const channel = await addChannel(serve);
    await sendAll(channel, 'a');
    await serve.stop('SIGTERM');
    const home = temporaryFolder();
    copyFileSync(join(serve.home, 'relay.db'), join(home, 'relay.db'));
    expect(await bodiesIn((await startRelay({ kind: 'sqlite', home })).via(channel))).toEqual([
      'a',
    ]);
  });

  it('can still write while a channels command ends during a backup', async () => {
    const { home } = await channels(newSqlite(), 'add shop');
    const [backup, writer] = [0, 1].map(() => new Database(join(home, 'relay.db'), 2000));
    onTestFinished(() => [backup, writer].forEach((each) => each.close()));
    const write = () => writer.exec('UPDATE relay_channels SET rate = rate + 1');
    backup.exec('BEGIN; SELECT * FROM relay_channels');
    write();
    const listed = start(['relay', 'channels', 'list'], { home }).ended;
    while (!(await Promise.race([listed, setTimeout(10)]))) expect(write).not.toThrow();
    expect((await listed).code).toBe(0);
  });

  it('serves senders and listeners over its own TLS', async () => {
    const { certPath, keyPath } = makeCertificate('first');
    const serve = await startInProcess([
      'relay',
      'serve',
      '--port',
      '0',
      '--tls-cert',
      certPath,
      '--tls-key',
      keyPath,
    ]).prints('Ready!');
    const [channel, handler] = [await addChannel(serve), await Handler.start()];
    expect((await send(channel.url, 'over TLS', { ca: readFileSync(certPath) })).status).toBe(200);
    await listenTo(channel, handler).prints('NODE_EXTRA_CA_CERTS');
    start(
      listenArguments(channel, handler, ['--token', channel.token, '--transport', 'websocket']),
      { env: { NODE_EXTRA_CA_CERTS: certPath } },
    );
    await expectBodies(handler, ['over TLS']);
    expect(handler.requests[0].headers['x-forwarded-proto']).toBe('https');
  });

  it('takes up a renewed certificate, and keeps the old one while the files are not a pair', async () => {
    const [tls, renewed] = [makeCertificate('first'), makeCertificate('renewed')];
    const relay = await startRelay(undefined, { tls, limits: { certificateCheckMs: 20 } });
    const servedName = async () => {
      const socket = connect({ host: '127.0.0.1', port: relay.port, rejectUnauthorized: false });
      await once(socket, 'secureConnect');
      const { CN } = socket.getPeerCertificate().subject;
      socket.destroy();
      return CN;
    };
    copyFileSync(renewed.certPath, tls.certPath);
    await expect.poll(() => relay.notices).toMatchObject([{ kind: 'error' }]);
    expect(await servedName()).toBe('first');
    copyFileSync(renewed.keyPath, tls.keyPath);
    await expect.poll(servedName).toBe('renewed');
  });

  it('explains a port in use, and a database that is out of reach without its password', async () => {
    const { port } = await startRelay();
    expect(await runInProcess(['relay', 'serve', '--port', String(port)])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('another program'),
    });
    const database = `postgres://relay:hunter2-secret@127.0.0.1:${await freePort()}/relay`;
    const { code, output } = await runInProcess([
      'relay',
      'serve',
      '--port',
      '0',
      '--database',
      database,
      '--debug',
    ]);
    expect([code, output]).toEqual([
      4,
      expect.stringContaining("Can't reach PostgreSQL: connection refused"),
    ]);
    expect(output).not.toContain('hunter2');
  });

  it('leaves a damaged store as it is', async () => {
    const home = temporaryFolder();
    const damaged = 'This is not a database. '.repeat(100);
    writeFileSync(join(home, 'relay.db'), damaged);
    expect(await runInProcess(['relay', 'serve', '--port', '0'], { home })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('backup'),
    });
    expect(readFileSync(join(home, 'relay.db'), 'utf8')).toBe(damaged);
  });
});

it.each([
  ['serve --port 0 --public-url relay.example.test', 'http(s) URL'],
  ['serve --port 0 --tls-cert cert.pem', '--tls-key'],
  ['serve --port 0 --tls-cert none.pem --tls-key none.pem', 'no such file'],
  ['serve --port 0 --database mysql://user:hunter2@127.0.0.1:1/x', 'not a PostgreSQL URL'],
  ['channels add a/b', "can't be a channel's name"],
  ['channels add shop --hostname https://pay.example.test', 'not a host name'],
  ['channels add shop --retention 0', 'at least one second'],
  ['channels add shop --retention 7', 'needs a unit'],
  ['channels add shop --rate 1.5', 'whole number'],
  ['channels add shop --allow-ip 10.0.0.0/33', 'not an IP address'],
  ['channels remove none', 'no channel named'],
])('refuses relay %s', async (line, message) => {
  const { code, output } = await runInProcess(['relay', ...line.split(' ')]);
  expect([code, output]).toEqual([2, expect.stringContaining(message)]);
  expect(output).not.toContain('hunter2');
});

it('warns of a misspelt --wait-for-reply type, whose senders would never get a reply', async () => {
  const add = (pattern: string) => channels(newSqlite(), `add shop --wait-for-reply ${pattern}`);
  expect((await add('mpesa.c2b.validaton')).stderr).toMatch(
    /matches no event type[^]*mpesa\.c2b\.validation/,
  );
  expect((await add('mpesa.c2b.validation,/ask')).stderr).not.toContain('matches no event type');
});

it('shows a new token once, and warns that the URL may change before the first serve', async () => {
  const location = newSqlite();
  const { stdout, stderr } = await channels(location, 'add shop');
  expect(stdout).toMatch(
    /URL: +http:\/\/127\.0\.0\.1:4030\/in\/[\da-f]{32}\nToken: +zfr_[\da-f]{64}\n$/,
  );
  expect(stderr).toContain('No relay has run on this store yet');
  const { url } = await startRelay(location);
  const listed = await channels(location, 'list');
  expect(listed.stdout).toContain(`${url}/in/`);
  expect(listed.output).not.toContain('zfr_');
});
