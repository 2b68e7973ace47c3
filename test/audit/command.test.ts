import { readFileSync, writeFileSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { type Socket, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { build } from 'esbuild';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startAgent } from '../mcp/agent.js';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler, type Received } from '../support/handler.js';
import { freePort } from '../support/ports.js';
import type { AppOptions } from './app.js';
import { prepareApp } from './run-audit.js';

const isWindows = process.platform === 'win32';

describe.skipIf(isWindows)('audit, given a command,', () => {
  async function setUp(bug?: string) {
    const cwd = temporaryFolder();
    const entryPoints = [join(import.meta.dirname, 'serve-app.ts')];
    await build({
      entryPoints,
      bundle: true,
      platform: 'node',
      format: 'esm',
      outfile: join(cwd, 'app.mjs'),
    });
    const port = await freePort();
    const env = { PORT: String(port), BUG: bug, NODE: process.execPath };
    const start = (...args: string[]) =>
      startInProcess(
        [
          'audit',
          '--provider',
          'mtn',
          '--junit',
          'report.xml',
          ...args,
          '--exec',
          '"$NODE" app.mjs; true',
        ],
        { cwd, env },
      );
    const expectPortFree = async () => (await Handler.start({ port })).down();
    return {
      port,
      start,
      expectPortFree,
      junit: () => readFileSync(join(cwd, 'report.xml'), 'utf8'),
    };
  }

  it('gives one line to many skips that have the same reason, and each its own JUnit case', async () => {
    const { port, start, junit } = await setUp();
    const ids = 'declined,forged,repeated,crash';
    const args = ['--only', `paid,${ids}`, '--skip', ids];
    const run = await start('--driver', `127.0.0.1:${port}/driver`, ...args).ended;
    expect(run.stdout.match(/^SKIP.*/gm), run.output).toEqual([
      'SKIP  A payment is declined, and 3 more (left out with --skip)',
    ]);
    expect(junit().match(/<skipped/g)).toHaveLength(4);
  });

  it('starts the app, kills it for a crash, and prints the loss with its timeline', async () => {
    const { port, start, junit, expectPortFree } = await setUp('payout_crash');
    const run = await start(
      '--driver',
      `127.0.0.1:${port}/driver`,
      '--only',
      'payout_crash',
      '--amount',
      '5000',
    ).ended;
    expect(run.code, run.output).toBe(5);
    expect(run.stdout.match(/^up, with \d workers, intercepted$/gm)).toHaveLength(2);
    expect(run.stdout).toMatch(
      /PASS {2}A payout is made once.*\nFAIL {2}The app dies.*\(you lose 5,000 EUR\)\n/,
    );
    expect(run.stdout).toMatch(/\d\.\ds {2}the app is killed[^]*withdraws 5,000 EUR again/);
    expect(run.stdout).toMatch(
      /MTN MoMo paid out 10,000 EUR.*\n +Fix: .*\n +Again: zerofee audit --only payout_crash/,
    );
    expect(run.stderr).toContain('[2/2] The app dies as it starts a payout');
    expect(junit()).toMatch(
      /name="zerofee audit" tests="2" failures="1"[^]*type="payout_crash">you lose/,
    );
    await expectPortFree();
  });

  it('takes a driver that is a shell command', async () => {
    const { port, start } = await setUp();
    const driver = `echo booting; curl -fsS --data-binary @- http://127.0.0.1:${port}/driver`;
    const run = await start('--driver-command', driver, '--only', 'repeated', '--json').ended;
    expect([run.code, run.json.passed], run.output).toEqual([0, 2]);
  });

  it('leaves nothing running after Ctrl-C, and writes its report', async () => {
    const { port, start, junit, expectPortFree } = await setUp();
    const run = await start('--driver', `127.0.0.1:${port}/driver`).prints('[2/');
    expect((await run.stop()).code).toBe(130);
    expect(junit()).toContain('type="interrupted"');
    await expectPortFree();
  });

  it('says so when the command ends before its driver answers', async () => {
    const args = [
      '--driver',
      `127.0.0.1:${await freePort()}`,
      '--no-intercept',
      '--json',
      '--exec',
      'exit 3',
    ];
    const { code, json } = await runInProcess(['audit', ...args]);
    expect([code, json.error.code]).toEqual([5, 'server_exited']);
  });
});

describe("audit, with this home's sandbox,", () => {
  async function setUp(app: Partial<AppOptions> = {}) {
    const sandbox = await startInProcess(['sandbox', '--port', '0']).prints(/http:\/\/127/);
    const { home } = sandbox;
    const { url, start } = await prepareApp(
      'mpesa',
      /http:\/\/127[\d.:]+/.exec(sandbox.output)![0],
      app,
    );
    await start();
    const control = async (...args: string[]) => {
      const run = await runInProcess(['sandbox', ...args, '--local', '--json'], { home });
      expect(run.code, run.stderr).toBe(0);
      return run.json;
    };
    await control(
      'fault',
      '--status',
      '503',
      '--times',
      '2',
      '--provider',
      'mpesa',
      '--repeat-webhooks',
    );
    const state = async () => [await control('fault'), await control('configure', 'mpesa')];
    return { home, driver: `${url}/driver`, control, state, before: await state() };
  }

  it('reads zerofee.json, skips a crash, and leaves faults and settings as they were', async () => {
    const { home, driver, state, before } = await setUp({ bug: 'late_failure' });
    const cwd = temporaryFolder();
    const audit = {
      provider: 'mpesa',
      driver,
      only: ['late_failure', 'crash'],
      amount: 700,
      recover_within: '1s',
    };
    writeFileSync(join(cwd, 'zerofee.json'), JSON.stringify({ audit }));
    const run = await runInProcess(['audit', '--json'], { home, cwd });
    expect([run.code, JSON.parse(run.stderr).error.code], run.output).toEqual([5, 'audit_failed']);
    expect(run.json).toMatchObject({
      ok: false,
      provider: 'mpesa',
      passed: 1,
      failed: 1,
      skipped: 1,
    });
    expect(run.json.scenarios).toMatchObject([
      { id: 'paid', result: 'passed', fix: null, warning: null, loss: null },
      {
        id: 'late_failure',
        fix: expect.any(String),
        loss: { who: 'customer', amount: '700', currency: 'KES' },
      },
      { id: 'crash', result: 'skipped', detail: expect.stringContaining("didn't start the app") },
    ]);
    expect(run.json.scenarios[0].timeline).toContainEqual({
      at_ms: expect.any(Number),
      kind: 'request',
      text: 'the app sends POST /mpesa/stkpush/v1/processrequest  700 KES',
      outcome: 'accepted',
      transaction_id: expect.stringMatching(/^ws_CO/),
      request_id: expect.stringMatching(/^req_/),
    });
    expect(await state()).toEqual(before);
  });

  it('refuses a second audit, and leaves no transaction open after Ctrl-C', async () => {
    let reads = 0;
    // The second read is made while the app's first request waits for its reply.
    const intercept = ({ body }: Received) =>
      body.includes('"read"') && ++reads === 2
        ? new Promise<undefined>(() => undefined)
        : undefined;
    const { home, driver, control, state, before } = await setUp({ intercept });
    const args = ['audit', '--provider', 'mpesa', '--driver', driver, '--only', 'paid', '--json'];
    const first = startInProcess(args, { home });
    await expect.poll(() => reads).toBeGreaterThan(1);
    expect((await runInProcess(args, { home })).json.error.code).toBe('audit_running');
    expect((await first.stop()).code).toBe(130);
    expect(await control('transactions', '--status', 'pending')).toEqual([]);
    expect(await state()).toEqual(before);
  });

  it.skipIf(isWindows)(
    "skips a race at PHP's own server, but not one between drivers that are commands",
    async () => {
      const { home, driver } = await setUp({ replyHeaders: { Host: 'localhost' } });
      const command = ['--driver-command', `curl -sS --data-binary @- ${driver}`, '--no-intercept'];
      const only = ['--only', 'repeated,payout_double_click'];
      const { json } = await runInProcess(
        ['audit', '--provider', 'mpesa', ...command, ...only, '--json'],
        { home },
      );
      expect(json.scenarios.map(({ result }: { result: string }) => result)).toEqual([
        'passed',
        'skipped',
        'passed',
        'passed',
      ]);
    },
  );

  it.skipIf(isWindows)('skips a race at any other server that has one worker', async () => {
    const port = await freePort();
    const { home, driver } = await setUp({
      publicUrl: `http://127.0.0.1:${port}`,
      replyHeaders: { Connection: 'close' },
    });
    // It serves one connection to its end, as a worker of gunicorn does.
    let worker: Promise<unknown> = Promise.resolve();
    const serve = (client: Socket) =>
      new Promise((resolve) => {
        const app = connect(Number(new URL(driver).port), '127.0.0.1');
        client.pipe(app).pipe(client).on('error', resolve).on('close', resolve);
        app.on('error', resolve);
      });
    const front = createServer((client) => (worker = worker.then(() => serve(client)))).listen(
      port,
      '127.0.0.1',
    );
    onTestFinished(() => void front.close());
    const command = ['--driver-command', `curl -sS --data-binary @- ${driver}`, '--no-intercept'];
    const { json } = await runInProcess(
      ['audit', '--provider', 'mpesa', ...command, '--only', 'repeated', '--json'],
      { home },
    );
    expect(json.scenarios).toMatchObject([{ result: 'passed' }, { result: 'skipped' }]);
  });

  it('shows the request that the provider refused', async () => {
    const { home, driver } = await setUp();
    const args = [
      '--provider',
      'mpesa',
      '--driver',
      driver,
      '--phone',
      '22501020304',
      '--recover-within',
      '1s',
    ];
    const run = await runInProcess(['audit', ...args, '--only', 'declined'], { home });
    expect([run.code, run.stdout]).toEqual([
      5,
      expect.stringMatching(/FAIL.*its request was refused: PartyA[^]*processrequest -> 400/),
    ]);
  });

  it('is a tool for agents, on this machine only', async () => {
    const agent = await startAgent();
    const { sandbox_url: sandboxUrl } = (
      await agent.call('audit', { driver: `${await freePort()}` })
    ).json;
    const { url, start } = await prepareApp('mtn', sandboxUrl, { bug: 'payout_paid' });
    await start();
    const { json } = await agent.call('audit', {
      provider: 'mtn',
      driver: `${url}/driver`,
      only: ['payout_paid'],
    });
    expect(json).toMatchObject({
      error: { code: 'audit_failed' },
      scenarios: [{ loss: { who: 'merchant' } }],
    });
    expect(await agent.errorOf('audit', { driver: 'shop.invalid/driver' })).toMatchObject({
      code: 'target_not_allowed',
    });
  });
});

describe('a driver', () => {
  async function auditWith(args: string[]) {
    const cwd = temporaryFolder();
    const flags = [
      '--provider',
      'paystack',
      '--junit',
      'report.xml',
      '--json',
      '--recover-within',
      '50ms',
    ];
    const { code, json } = await runInProcess(['audit', ...flags, ...args], { cwd });
    expect(readFileSync(join(cwd, 'report.xml'), 'utf8')).toContain(`type="${json.error.code}"`);
    return [code, json.error.code, json.error.message];
  }

  it.each<[string, (response: ServerResponse, driver: Handler) => unknown, RegExp]>([
    ['goes down', (_, driver) => driver.down(), /closed|cut|reset/],
    ['hangs', () => undefined, /no (answer|reply) (with)?in/],
    [
      'answers HTML',
      (response) => response.end('<html><title>Log in</title></html>'),
      /not a JSON object.*Log in/,
    ],
    ['is missing', (response) => response.writeHead(404).end(), /404 Not Found/],
    ['answers with no value', (response) => response.end('{"total":1}'), /no value/],
    [
      'answers a word',
      (response) => response.end('{"value":"5,000"}'),
      /value is "5,000", and not a number/,
    ],
    ['answers true', (response) => response.end('{"value":0,"fee":true}'), /fee is true/],
  ])('that %s gets a clear error and a report', async (name, answer, said) => {
    const driver: Handler = await Handler.start({
      answer: (_, response) => answer(response, driver),
    });
    const timeout = name === 'hangs' ? ['--timeout', '50ms'] : [];
    expect(await auditWith(['--driver', driver.url, ...timeout])).toEqual([
      2,
      'driver_unreadable',
      expect.stringMatching(said),
    ]);
  });

  it.skipIf(isWindows).each([
    [['echo no such table >&2; exit 3'], /code 3 \(no such table\)/],
    [['exec sleep 60', '--timeout', '50ms'], /did not end within/],
  ])('that is the command %j does too', async (args, said) => {
    const flags = ['--no-intercept', '--driver-command', ...args];
    expect(await auditWith(flags)).toEqual([2, 'driver_unreadable', expect.stringMatching(said)]);
  });

  it.each([
    [[], ['read', 'ping']],
    [
      ['--only', 'declined'],
      ['read', 'pay'],
    ],
  ])('whose app calls no stand-in is stopped at once, with %j', async (flags, actions) => {
    const driver = await Handler.start({ answer: (_, response) => response.end('{"value":0}') });
    const [code, name] = await auditWith(['--driver', driver.url, '-H', 'X-Key: 1', ...flags]);
    expect([code, name]).toEqual([2, 'provider_not_called']);
    expect(
      driver.requests.map(({ body, headers }) => [JSON.parse(body).action, headers['x-key']]),
    ).toEqual(actions.map((action) => [action, '1']));
  });
});

it('lists the scenarios', async () => {
  expect((await runInProcess(['audit', '--list', '--json'])).json).toHaveLength(26);
  expect((await runInProcess(['audit', '--list'])).stdout).toMatch(
    /^paid +A payment is credited once\n/,
  );
});

it.each([
  [[], 'needs a driver'],
  [['--driver', '9', '--only', 'paid,lost_calback'], 'Did you mean lost_callback?'],
  [['--driver', '9', '--provider', 'stripe'], 'no stand-in for Stripe'],
  [['--driver', '9', '--amount', '5.000'], 'two ways'],
  [['--driver', '9', '--phone', '0712345678'], 'country code'],
  [['--driver', '9', '--recover-within', '0'], 'more than 0'],
  [['--driver', 'shop.invalid/driver'], '--yes'],
])('refuses %j', async (args, said) => {
  const { code, stderr } = await runInProcess(['audit', ...args]);
  expect([code, stderr]).toEqual([2, expect.stringContaining(said)]);
});

it.each([
  [{ driver: 'shop.invalid/driver' }, 'not this machine'],
  [{ driver_command: 'true' }, 'it would run a command'],
])('does not trust %j in zerofee.json', async (audit, said) => {
  const cwd = temporaryFolder();
  writeFileSync(join(cwd, 'zerofee.json'), JSON.stringify({ audit }));
  const { code, stderr } = await runInProcess(['audit'], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining(said)]);
});
