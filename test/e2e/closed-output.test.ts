import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BIN, Program, start, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { scene } from '../support/listening.js';

function unread(program: Program) {
  program.child.stdout!.destroy();
  return program.ended;
}

describe('when nothing reads stdout', () => {
  it('check still fails, and writes its report', async () => {
    const { url } = await Handler.start();
    const junit = join(temporaryFolder(), 'check.xml');
    expect((await unread(start(['check', '-f', url, '--junit', junit]))).code).toBe(5);
    expect(readFileSync(junit, 'utf8').match(/<failure /g)).toHaveLength(6);
  });

  it('trigger sends every event, and still fails', async () => {
    const handler = await Handler.start({ answer: (_, response) => response.writeHead(500).end() });
    const run = start(['trigger', 'payment.completed', '-f', handler.url, '--count', '500']);
    expect((await unread(run)).code).toBe(5);
    expect(handler.requests).toHaveLength(500);
  });

  it('a payment that stays pending still misses its deadline', async () => {
    const flags = '--local --amount 55555 --method PAYIN_ORANGE_CI --deadline 1s'.split(' ');
    expect((await unread(start(['payments', 'create', ...flags]))).code).toBe(5);
  });

  it("listen still ends with its command's code", async () => {
    const { api, emit, receives, command } = await scene();
    let release: (() => void) | undefined;
    api.intercept = ({ path }, response) => {
      if (path !== '/hold') return;
      release = () => response.end();
      return 'handled';
    };
    const code = "http.get(process.env.ZEROFEE_API_URL + '/hold', () => process.exit(7))";
    const ended = unread(await command(['--', process.execPath, '-e', code]));
    const first = emit(1);
    await receives(first);
    await expect.poll(() => release).toBeDefined();
    await receives([...first, ...emit(300)]);
    release!();
    expect((await ended).code).toBe(7);
  });

  it('listen still waits for what it expects', async () => {
    const { api, emit, receives, command } = await scene();
    const ended = unread(await command(['--expect', 'payment.failed']));
    await receives(emit(300));
    api.emit({ type: 'payment.failed' });
    expect((await ended).code).toBe(0);
  });

  it('a plain listen and a dry run just end', async () => {
    const { emit, handler, command } = await scene();
    const listen = unread(await command());
    emit(1);
    const flags = ['-f', handler.url, '--dry-run', '--count', '100000'];
    const dryRun = unread(start(['trigger', 'payment.completed', ...flags]));
    expect([(await listen).code, (await dryRun).code]).toEqual([0, 0]);
  });

  it('logs tail ends quietly', async () => {
    const { emit, start } = await scene();
    const tail = await start(['logs', 'tail', '--json']).prints('Ready!');
    tail.child.stdout!.destroy();
    emit(3);
    expect(await tail.ended).toMatchObject({
      code: 0,
      stderr: expect.not.stringContaining('EPIPE'),
    });
  });
});

it.skipIf(!existsSync('/dev/full'))(
  'check writes its report when stdout is on a full disk',
  async () => {
    const { url } = await Handler.start();
    const cwd = temporaryFolder();
    const check = [process.execPath, BIN, 'check', '-f', url, '--junit', 'report.xml'];
    const run = await new Program(['sh', '-c', '"$@" > /dev/full', 'sh', ...check], { cwd }).ended;
    expect(run.code).not.toBe(0);
    expect(readFileSync(join(cwd, 'report.xml'), 'utf8')).toContain(
      'tests="16" failures="6" errors="0"',
    );
  },
);
