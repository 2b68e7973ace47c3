import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Stripe from 'stripe';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { requireTestPackage } from '../support/packages.js';
import { isGenuine } from '../support/verifiers.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';

describe('check', () => {
  it("prints a line for each probe of a correct handler, and what it can't see", async () => {
    const handler = await Handler.start({
      answer: async (request, response) =>
        response.writeHead((await isGenuine('zerofee', request, SECRET)) ? 200 : 400).end(),
    });
    const run = await runInProcess(['check', '-f', handler.url, '--secret', SECRET]);
    expect(run.stdout.match(/^PASS/gm)).toHaveLength(15);
    expect(run.stdout).toMatch(/15 passed, 0 failed, 1 skipped\n.*repeat was applied twice/);
    expect(run.code).toBe(0);
  });

  it('exits 5 for a trusting handler, with each fix in text, JSON and JUnit', async () => {
    const { url } = await Handler.start();
    const text = await runInProcess(['check', '-f', url]);
    expect(text.stdout).toContain('FAIL  Refuses a missing signature (200 OK)\n      Fix: Refuse');
    const junit = join(temporaryFolder(), 'reports', 'check.xml');
    const json = await runInProcess(['check', '-f', url, '--json', '--junit', junit]);
    expect(json.json).toMatchObject({ ok: false, target: url, passed: 8, failed: 6, skipped: 2 });
    expect(json.json.probes).toContainEqual(
      expect.objectContaining({ id: 'old_timestamp', result: 'failed', fix: expect.any(String) }),
    );
    expect(JSON.parse(json.stderr).error.code).toBe('check_failed');
    expect(readFileSync(junit, 'utf8').match(/<failure /g)).toHaveLength(6);
    expect([text.code, json.code]).toEqual([5, 5]);
  });

  it('fails when nothing listens', async () => {
    const handler = await Handler.start();
    await handler.down();
    const run = await runInProcess(['check', '-f', handler.url]);
    expect([run.code, run.stdout]).toEqual([
      5,
      expect.stringMatching(/Start your server[^]*0 passed, 1 failed/),
    ]);
  });

  it("refuses a report that it can't write before it sends anything", async () => {
    const handler = await Handler.start();
    const run = await runInProcess(['check', '-f', handler.url, '--junit', temporaryFolder()]);
    expect([run.code, handler.requests]).toEqual([2, []]);
    expect(run.stderr).toContain('it is a folder');
  });
});

describe('check, in a terminal of 80 columns,', () => {
  it('fits, and puts the failure after the skips', async () => {
    const handler = await Handler.start({
      answer: (_, response) =>
        response
          .writeHead(400)
          .end('No signatures found matching the expected signature for payload.'),
    });
    const { output, stdout } = await runInProcess(['check', '-f', handler.url, '--local'], {
      columns: 80,
    });
    expect(output.split('\n').filter((line) => line.length > 80)).toEqual([]);
    expect(stdout.match(/^(SKIP|FAIL)/gm)).toEqual([...Array(13).fill('SKIP'), 'FAIL']);
  });
});

describe('check on Express with a global express.json()', () => {
  async function fixFor(path: string) {
    const express = requireTestPackage('express');
    const app = express().use(express.json());
    type Request = { body: string; headers: Record<string, string> };
    const verify = ({ body, headers }: Request) =>
      Stripe.webhooks.constructEvent(body, headers['x-zerofee-signature'], SECRET);
    for (const status of [400, 500]) {
      app.post(`/${status}`, (request: Request, response: { sendStatus(status: number): void }) => {
        try {
          verify(request);
        } catch {
          response.sendStatus(status);
        }
      });
    }
    const server = app.listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const url = `127.0.0.1:${server.address().port}${path}`;
    return (await runInProcess(['check', '-f', url, '--secret', SECRET, '--json'])).json.probes[0]
      .fix;
  }

  it.each([
    ['/400', /^[^.]*express\.json\(\).*secret/],
    ['/500', /^(?!.*secret)[^.]*express\.json\(\)/],
    ['/404', /^(?!.*secret).*path/],
  ])('gives the right fix for %s', async (path, fix) => {
    expect(await fixFor(path)).toMatch(fix);
  });
});

describe('check with a command', () => {
  /** It opens its port late, and at first only to hang up, as Docker does. */
  const SERVER = `
    const { createHmac } = require('crypto');
    const server = require('http').createServer(async (request, response) => {
      let body = '';
      for await (const chunk of request.setEncoding('utf8')) body += chunk;
      const [, time, digest] = /^t=(\\d+),v1=(\\w+)$/.exec(request.headers['x-zerofee-signature']) ?? [];
      const expected = createHmac('sha256', process.env.ZEROFEE_WEBHOOK_SECRET).update(time + '.' + body);
      response.writeHead(digest === expected.digest('hex') && Date.now() / 1000 - time < 300 ? 200 : 400).end();
    });
    let dropped = 0;
    server.on('connection', (socket) => dropped++ < 2 && socket.destroy());
    setTimeout(() => server.listen(process.env.PORT, '127.0.0.1', () => console.log('up')), 200);`;
  const IDLE = [process.execPath, '-e', 'console.log("idle"); setInterval(() => {}, 1000)'];

  async function setUp(...args: string[]) {
    const vacated = await Handler.start();
    await vacated.down();
    const cwd = temporaryFolder();
    const env = { PORT: String(vacated.port), SERVER, NODE: process.execPath };
    return {
      vacated,
      start: () =>
        startInProcess(['check', '-f', vacated.url, '--junit', 'report.xml', ...args], {
          cwd,
          env,
        }),
      report: () => readFileSync(join(cwd, 'report.xml'), 'utf8'),
    };
  }

  it.each([
    ['after --', ['--', process.execPath, '-e', SERVER]],
    ...(process.platform === 'win32'
      ? []
      : [['in --exec', ['--exec', 'true && "$NODE" -e "$SERVER"']]]),
  ] as [string, string[]][])(
    'starts a server %s with the secret, waits for it and stops it',
    async (_, args) => {
      const { start, report, vacated } = await setUp('--json', ...args);
      const run = await start().ended;
      expect([run.code, run.json.passed, run.stderr]).toEqual([0, 15, 'up\n']);
      expect(report()).toContain('tests="16" failures="0" errors="0"');
      // The port is free only if the server was ended.
      await vacated.up();
    },
  );

  it.each([
    ['server_exited', 5, ['--', process.execPath, '-e', 'process.exit(3)']],
    ['server_not_listening', 5, ['--start-timeout', '300ms', '--', ...IDLE]],
    ['command_not_started', 2, ['--', 'no-such-command-here']],
  ])('reports %s, with exit %i', async (code, exit, args) => {
    const { start, report } = await setUp('--json', ...args);
    const run = await start().ended;
    expect([run.code, run.json.ok, run.json.error.code]).toEqual([exit, false, code]);
    expect(report()).toMatch(new RegExp(`errors="1"[^]*<error [^>]*type="${code}"`));
  });

  it.skipIf(process.platform === 'win32')(
    'waits for the state on a second Unix socket',
    async () => {
      // The server ends once check has seen its first socket, and never opens the second.
      const script = `require('net').createServer((socket) => socket.on('close', () => process.exit(3))).listen('app.sock')`;
      const cwd = temporaryFolder();
      const [app, state] = ['app.sock', 'state.sock'].map((name) => `unix:${join(cwd, name)}`);
      const flags = ['-f', app, '--state-url', state, '--json'];
      const { json } = await runInProcess(
        ['check', ...flags, '--', process.execPath, '-e', script],
        { cwd },
      );
      expect(json.error).toMatchObject({
        code: 'server_exited',
        message: `The command exited with code 3 before anything listened on ${state}.`,
      });
    },
  );

  it('writes its report when it is interrupted', async () => {
    const { start, report } = await setUp('--', ...IDLE);
    const run = await start().prints('idle');
    expect((await run.stop()).code).toBe(130);
    expect(report()).toContain('type="interrupted"');
  });

  it('does not probe another server that holds the port', async () => {
    const { start, vacated } = await setUp('--', ...IDLE);
    await vacated.up();
    const run = await start().ended;
    expect([run.code, run.stdout, vacated.requests]).toEqual([2, '', []]);
    expect(run.stderr).toContain('already listens');
  });

  it.each([
    [['--set', 'data.amuont=1'], 'Did you mean data.amount?'],
    [['--state-command', 'true', '--set-second', 'data.amuont=1'], 'Did you mean data.amount?'],
    [['--set-second', 'data.amount=1'], '--state-url'],
    [['--exec', 'true'], 'two commands'],
  ])('refuses %j before it starts anything', async (args, said) => {
    const run = await (await setUp(...args, '--', ...IDLE)).start().ended;
    expect([run.code, run.stdout, run.stderr]).toEqual([2, '', expect.stringContaining(said)]);
  });
});

describe("a token in the target's query", () => {
  it('is masked in the JUnit report', async () => {
    const handler = await Handler.start();
    const cwd = temporaryFolder();
    await runInProcess(['check', '-f', `${handler.url}?token=t0ken`, '--junit', 'r.xml'], { cwd });
    expect(readFileSync(join(cwd, 'r.xml'), 'utf8')).toContain('?token=****"');
  });

  it.each([[['check']], [['trigger', 'payment.completed']]])(
    'is masked when %j asks about another machine',
    async (command) => {
      const run = await runInProcess([...command, '-f', 'shop.invalid/hooks?token=t0ken']);
      expect([run.code, run.stderr]).toEqual([2, expect.stringContaining('?token=**** is on')]);
    },
  );
});

describe('a handler that prints the request', () => {
  it.each([[['check']], [['trigger', 'payment.completed']]])(
    'shows no credential in %j',
    async (command) => {
      const handler = await Handler.start({
        answer: ({ headers }, response) =>
          response
            .writeHead(400)
            .end(
              `got ${headers['x-api-key']} ${headers.authorization} hunter22 ${JSON.stringify(headers.cookie)}`,
            ),
      });
      const url = handler.url.replace('//', '//me:hunter22@');
      const { output } = await runInProcess([
        ...command,
        '-f',
        url,
        '-H',
        'X-Api-Key: abcdef123456',
        '-H',
        'Cookie: sid="crumbs123"',
      ]);
      expect(output).toContain('got ****456 Basic ****');
      for (const secret of [btoa('me:hunter22'), 'hunter22', 'crumbs123'])
        expect(output).not.toContain(secret);
    },
  );
});
