import { readdirSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { BIN, runInProcess, startInProcess } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { sceneInProcess } from '../support/listening.js';
import { KEY } from '../support/published-api.js';

const script = (code: string) => ['--', process.execPath, '-e', code];
const FOREVER = 'console.log("up"); setInterval(() => {}, 1000);';

/** A command that makes one event, as its last act, and exits with `code`. */
async function sceneWithTrigger() {
  const around = await sceneInProcess();
  around.api.intercept = ({ path }) => (path === '/emit' ? [200, around.api.emit()] : undefined);
  const run = (flags: string[], code = 0) =>
    around.start([
      'listen',
      '-f',
      around.handler.url,
      ...flags,
      ...script(`http.get(process.env.ZEROFEE_API_URL + '/emit', () => process.exit(${code}))`),
    ]).ended;
  return { ...around, run };
}

describe('listen -- <command>', () => {
  it('gives the command its settings, and keeps --json output clean of it', async () => {
    const { api, command } = await sceneInProcess();
    const print =
      'const e = process.env; console.log(e.ZEROFEE_API_URL, e.ZEROFEE_API_KEY, e.ZEROFEE_WEBHOOK_SECRET, process.argv[1])';
    const listen = await (
      await command(['--json', '--secret', 's3cret', ...script(print), '--', '--help'])
    ).ended;
    expect(listen.stderr).toMatch(new RegExp(`Ready![^]*${api.url} ${KEY} s3cret --help`));
    expect(listen).toMatchObject({ code: 0, stdout: '' });
  });

  it("fetches and delivers the command's last event, even by polling", async () => {
    const { handler, run } = await sceneWithTrigger();
    expect((await run(['--transport', 'polling'])).code).toBe(0);
    expect(handler.eventIds).toEqual(['evt_0']);
  });

  it.each([
    [['--expect', 'payment.completed'], 200, 0, 0],
    [['--expect', 'payment.completed'], 200, 7, 7],
    [['--expect', 'payment.failed'], 200, 7, 7],
    [['--expect', 'payment.completed', '--expect', 'payment.failed'], 200, 0, 5],
    [['--expect', 'payment.completed'], 500, 0, 5],
    [[], 500, 0, 0],
    [['--fail-on-error'], 500, 0, 5],
    [['--fail-on-error'], 500, 7, 7],
    [['--fail-on-error'], 200, 0, 0],
  ])(
    'with %j, a handler that answers %i and a command that exits %i, exits %i',
    async (flags, status, code, exit) => {
      const { handler, run } = await sceneWithTrigger();
      handler.answer = (_, response) => response.writeHead(status).end();
      expect((await run(flags, code)).code).toBe(exit);
    },
  );

  it('counts a handler that never came up as an error', async () => {
    const { handler, run } = await sceneWithTrigger();
    await handler.down();
    expect((await run(['--fail-on-error'])).code).toBe(5);
  });

  it.each([
    [['--fail-on-error'], 5],
    [[], 0],
  ])("with %j, exits %i when the command's last events can't be fetched", async (flags, code) => {
    const { api, handler, run } = await sceneWithTrigger();
    const emitting = api.intercept;
    api.intercept = (call, response) =>
      api.events.length > 0 ? [503, {}] : emitting(call, response);
    const listen = await run(['--transport', 'polling', ...flags]);
    expect([listen.code, handler.requests]).toEqual([code, []]);
    expect(listen.stderr).toContain('There may be a gap');
  });

  it('waits a moment for a sandbox payment that completes after the command', async () => {
    const handler = await Handler.start();
    const create = [
      'payments',
      'create',
      '--amount',
      '500',
      '--method',
      'PAYIN_MTN_CI',
      '--phone',
      '0509757296',
      '--no-poll',
    ];
    const listen = await runInProcess([
      'listen',
      '--local',
      '-f',
      handler.url,
      '--expect',
      'payment.completed',
      '--',
      process.execPath,
      BIN,
      ...create,
    ]);
    expect(listen.code, listen.output).toBe(0);
  });

  it('says so when there is no such command', async () => {
    const { command } = await sceneInProcess();
    const listen = await (await command(['--', 'no-such-command-here'])).ended;
    expect(listen).toMatchObject({ code: 2, stderr: expect.stringContaining('no such command') });
  });
});

describe('how a run ends', () => {
  it('with no command, as soon as every expectation is met', async () => {
    const { api, command } = await sceneInProcess();
    const listen = await command(['--expect', 'payment.created', '--expect', 'payment.completed']);
    for (const type of ['payment.completed', 'payment.created']) api.emit({ type });
    expect((await listen.ended).code).toBe(0);
    expect(listen.stderr).toContain('2 delivered');
  });

  it('with 5 under --fail-on-error when one target met the expectation and another is failing', async () => {
    const { handler, emit, command } = await sceneInProcess();
    const failing = await Handler.start({ answer: (_, response) => response.writeHead(502).end() });
    handler.answer = (_, response) => failing.server.once('request', () => response.end());
    const listen = await command([
      '-f',
      failing.url,
      '--expect',
      'payment.completed',
      '--fail-on-error',
    ]);
    emit(1);
    expect((await listen.ended).code).toBe(5);
  });

  it.each([[['--expect', 'payment.failed']], [script(FOREVER)]])(
    'with 5 at the deadline, given %j',
    async (rest) => {
      const { handler, start } = await sceneInProcess();
      const listen = await start([
        'listen',
        '--json',
        '-f',
        handler.url,
        '--deadline',
        '1s',
        ...rest,
      ]).ended;
      expect(listen.code).toBe(5);
      expect(JSON.parse(listen.stderr.trimEnd().split('\n').at(-1)!).error.message).toContain(
        'The deadline of 1s passed',
      );
    },
  );

  it('with 5 at the deadline when it never became ready', async () => {
    const { api, handler, start } = await sceneInProcess();
    await api.down();
    const listen = await start(['listen', '-f', handler.url, '--deadline', '500ms']).ended;
    expect(listen).toMatchObject({
      code: 5,
      stderr: expect.stringContaining('before listen was ready'),
    });
  });
});

it.each([undefined, '/proc/none'])(
  'works with %s as its home, and warns that it keeps no journal',
  async (home) => {
    const { emit, command, receives } = await sceneInProcess();
    const listen = await command([], { env: { HOME: home, ZEROFEE_HOME: undefined } });
    await receives(emit(2));
    expect(listen.stderr).toContain('No journal is kept');
  },
);

it.each([
  [['-f', 'ftp://127.0.0.1/x'], 'not an http'],
  [['--route', 'payment.*'], 'equals sign'],
  [['-H', 'no colon'], 'colon'],
  [['--timeout', 'soon'], 'not a duration'],
  [['--concurrency', '0'], 'from 1 to 128'],
  [['--since', 'yesterday'], 'not a duration or a date'],
  [['--since', '1h', '--resume'], 'cannot also be provided'],
  [['--exit-when-met'], 'needs an --expect'],
  [['-e', 'payment.failed', '--expect', 'payment.completed'], 'can never be met'],
  [['--secret', ''], 'empty'],
  [['--resum'], 'Did you mean --resume?'],
  [['--'], 'no command'],
])('refuses %j with exit 2, and changes nothing', async (flags, message) => {
  const handler = await Handler.start();
  const listen = await startInProcess(['listen', '--local', '-f', handler.url, ...flags]).ended;
  expect(listen).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  expect(readdirSync(listen.home)).toEqual([]);
});
