import { readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { sceneInProcess } from '../support/listening.js';
import { KEY } from '../support/published-api.js';
import { stripeVerifies } from '../support/stripe.js';

describe('forwarding', () => {
  it('signs again with a secret, and otherwise warns once of stale signatures', async () => {
    const { api, handler, command } = await sceneInProcess();
    const signing = await command(['--secret', 'whsec_mine12345', '-e', 'payment.created']);
    const passing = await command(['-e', 'payment.failed']);
    api.emit({ type: 'payment.created', signedAt: 1000 });
    await signing.prints('200 OK');
    expect(stripeVerifies(handler.requests[0], 'whsec_mine12345')).toBe(true);
    for (let n = 0; n < 2; n++) api.emit({ type: 'payment.failed', signedAt: 1000 });
    await passing.prints(/200 OK[^]*200 OK/);
    expect((await passing.stop()).stderr.match(/five minutes old/g)).toHaveLength(1);
    expect(signing.stderr).toContain('each attempt is signed with your secret');
  });

  it('forwards a sandbox payment, signed with the secret that --print-secret prints', async () => {
    const [handler, home] = [await Handler.start(), temporaryFolder()];
    const secret = (await runInProcess(['listen', '--print-secret'], { home })).stdout;
    expect(secret).toMatch(/^whsec_\w+\n$/);
    const listen = await startInProcess(['listen', '--local', '-f', handler.url], { home }).prints(
      'Ready!',
    );
    await runInProcess(
      [
        'payments',
        'create',
        '--local',
        '--amount',
        '10000',
        '--method',
        'PAYIN_ORANGE_CI',
        '--phone',
        '0709757296',
      ],
      { home },
    );
    await listen.prints(/payment\.completed .* -> 200 OK/);
    expect(handler.requests.map((request) => stripeVerifies(request, secret.trim()))).toEqual([
      true,
      true,
    ]);
  });

  it.each([
    ['::1', 'localhost'],
    ['127.0.0.1', 'localhost'],
    ['::1', 'shop.localhost'],
    ['127.0.0.1', ''],
  ])('reaches a handler on %s as "%s", with the path and query as typed', async (host, name) => {
    const { emit, start } = await sceneInProcess();
    const handler = await Handler.start({ host });
    const listen = await start(['listen', '-f', `${name}:${handler.port}/hooks?tenant=a,b`]).prints(
      'Ready!',
    );
    emit(1);
    await listen.prints('200 OK');
    expect(handler.requests[0].url).toBe('/hooks?tenant=a,b');
  });

  it('routes by type, beside the plain target, and suggests a type for a slip', async () => {
    const { api, handler, command, receives } = await sceneInProcess();
    const routed = await Handler.start();
    const listen = await command([
      '--route',
      `checkout.*=${routed.url}?a=b`,
      '-e',
      'payment.complete, checkout.* payment.failed',
    ]);
    const ids = ['payment.created', 'payment.failed', 'checkout.completed'].map(
      (type) => api.emit({ type }).id,
    );
    await receives(ids.slice(1));
    await expect.poll(() => routed.eventIds).toEqual(ids.slice(2));
    await listen.prints(`to ${handler.url}`);
    expect(listen.stderr).toContain('Did you mean payment.completed?');
  });

  it('sends headers and passwords as given, and keeps them and the key out of output and files', async () => {
    const { handler, home, emit, start } = await sceneInProcess();
    handler.answer = ({ headers }, response) =>
      response
        .writeHead(500)
        .end(`${JSON.stringify(headers.authorization)} ${KEY} ${headers['x-token']}`);
    const target = handler.url.replace('//', '//user:hunter2pass@');
    const listen = await start([
      'listen',
      '--debug',
      '-f',
      target,
      '-H',
      'Host: shop.test',
      '-H',
      'X-Token: Basic a:b,cdefg',
    ]).prints('Ready!');
    emit(1);
    await listen.prints('-> 500');
    const basic = btoa('user:hunter2pass');
    expect(handler.requests[0].headers).toMatchObject({
      host: 'shop.test',
      'x-token': 'Basic a:b,cdefg',
      authorization: `Basic ${basic}`,
    });
    await listen.stop();
    const files = readdirSync(home, { recursive: true, encoding: 'utf8' }).map((name) =>
      join(home, name),
    );
    const stored = files
      .filter((file) => statSync(file).isFile())
      .map((file) => readFileSync(file, 'latin1'));
    for (const secret of ['hunter2pass', basic, KEY, 'a:b,cdefg'])
      expect([listen.output, ...stored].join()).not.toContain(secret);
    if (process.platform !== 'win32')
      expect(files.filter((file) => statSync(file).mode & 0o077)).toEqual([]);
  });

  it('lets nothing in a type, a reference or a reply into headers or the terminal', async () => {
    const { api, handler, command } = await sceneInProcess();
    handler.answer = (_, response) => response.writeHead(500).end('\x1b[2Jbad\r\nline');
    const listen = await command();
    api.emit({ type: 'a\r\nX-Evil: 1', reference: '\x1b]0;title\x07\nReady!' });
    await listen.prints('bad line');
    expect(handler.requests[0].headers).not.toHaveProperty('x-evil');
    expect(listen.stdout.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
    expect(listen.stdout.trimEnd().split('\n')).toHaveLength(2);
  });

  it.each([
    [307, /Hint: .*\/login.*trailing slash/g],
    [401, /Hint: .*raw body/g],
    [419, /Hint: .*CSRF/g],
    [404, /Hint: .*path/g],
    [405, /Hint: .*POST/g],
  ])('gives one hint, once, for %i', async (status, hint) => {
    const { handler, emit, command } = await sceneInProcess();
    handler.answer = (_, response) =>
      response.writeHead(status, status === 307 ? { location: '/login' } : {}).end();
    const listen = await command(['--json']);
    emit(2);
    await expect.poll(() => listen.jsonLines.length).toBe(2);
    expect((await listen.stop()).stderr.match(hint)).toHaveLength(1);
    expect(listen.jsonLines[1]).toMatchObject({
      event_id: 'evt_1',
      type: 'payment.completed',
      reference: 'txn_1',
      target: handler.url,
      status,
      duration_ms: expect.any(Number),
      attempt: 1,
    });
    expect(handler.requests).toHaveLength(2);
  });

  it('counts what still waits at exit, and what --resume would bring at the next start', async () => {
    const { handler, emit, command } = await sceneInProcess();
    await handler.down();
    const first = await command(['--json']);
    emit(1);
    await first.prints(`Nothing is listening on 127.0.0.1:${handler.port}`);
    expect((await first.stop('SIGTERM')).code).toBe(0);
    expect(first.jsonLines).toMatchObject([
      { status: null, error: 'connection refused', state: 'waiting' },
    ]);
    expect(first.stderr).toContain('0 delivered, 0 failed, 1 waiting.');
    emit(2);
    expect((await command()).stderr).toContain('--resume would bring 3 earlier events.');
  });

  it('says which flags a resend needs again', async () => {
    const { handler, emit, command } = await sceneInProcess();
    handler.answer = (_, response) => response.writeHead(500).end();
    const listen = await command(['--secret', 'whsec_mine12345', '-H', 'X-Tenant: a']);
    emit(1);
    await listen.prints('500 Internal');
    expect((await listen.stop()).stderr).toContain('Give it the same --secret and --header.');
  });

  it('exits 3 when the key is revoked in mid-run', async () => {
    const { api, command } = await sceneInProcess();
    const listen = await command();
    api.key = 'sk_test_another';
    api.cutLinks();
    expect((await listen.ended).code).toBe(3);
    expect(listen.stderr).toContain('Invalid API key');
  });
});

describe('earlier events', () => {
  it('that a filter leaves out stay waiting, until a run wants them', async () => {
    const { api, handler, receives, command, start } = await sceneInProcess();
    await (await command()).stop();
    const types = ['payment.failed', "o'dd", 'payment.completed'];
    const [failed, odd, completed] = types.map((type) => api.emit({ type }).id);
    await (await command()).stop();
    const filter = ['-e', 'payment.completed'];
    expect((await (await command(filter)).stop()).stderr).toContain('would bring 1 earlier event.');

    const filtered = await command(['--resume', ...filter]);
    await receives([completed]);
    expect((await filtered.stop()).stderr).toMatch(/filters or listeners: 2 events[^]*, 0 waiting/);
    expect((await start(['events', 'list', '--waiting', '--json']).ended).json).toHaveLength(2);
    await command(['--resume']);
    await expect.poll(() => handler.eventIds).toEqual([completed, failed, odd]);
  });

  it.each([[[]], [['--resume']]])(
    'that a filtered start %j passes over are counted, and --since brings them',
    async (flags) => {
      const { api, handler, receives, command } = await sceneInProcess();
      await (await command()).stop();
      const ids = ['payment.failed', 'payment.completed'].map((type) => api.emit({ type }).id);
      const filtered = await command(['-e', 'payment.completed', ...flags]);
      await receives(flags.length > 0 ? ids.slice(1) : []);
      expect((await filtered.stop()).stderr).toContain('left out 1 earlier event. --since');
      handler.requests.length = 0;
      await command(['--since', '10m']);
      await receives(ids);
    },
  );

  it('--since reaches past the usual page, with no warning of a gap', async () => {
    const handler = await Handler.start();
    const { home } = await runInProcess(['trigger', 'payment.failed', '--local', '--count', '200']);
    const flags = ['--local', '-f', handler.url, '--since', '10m'];
    const listen = await startInProcess(['listen', ...flags], { home }).prints('Ready!');
    await expect.poll(() => new Set(handler.eventIds).size).toBe(200);
    expect((await listen.stop()).stderr).not.toContain('Warning');
  });

  it.each([100, 137])('--since warns where the server stops at %i events', async (cap) => {
    const { api, emit, receives, command } = await sceneInProcess();
    api.pageSize = cap;
    const ids = emit(cap + 30);
    const listen = await command(['--since', '10m']);
    await receives(ids.slice(30));
    expect(listen.stderr).toContain(`only its latest ${cap} events`);
  });
});
