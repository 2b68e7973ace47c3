import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ChildCommand, type ChildOptions } from '../../src/cli/child-command/child-command.js';
import { type CommandLine, splitArguments } from '../../src/cli/child-command/command-line.js';
import { listProcesses, runPs } from '../../src/platform/processes/posix-tree.js';
import { Interruptions } from '../../src/cli/interruptions.js';
import { Terminal } from '../../src/cli/terminal.js';
import { BIN, runInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { hasTmux, openTerminal } from '../support/terminal.js';

const onWindows = process.platform === 'win32';
const stateOf = (pid: string) =>
  spawnSync('ps', ['-o', 'stat=', '-p', pid], { encoding: 'utf8' }).stdout.trim();
/** A zombie has ended; it only waits for a container's first process to collect it. */
const isRunning = (pid: string) => /^[^Z]/.test(stateOf(pid));
/** It ends by itself in the end, so that a failing test leaves nothing for long. */
const STAY = 'console.log("pid", process.pid); setTimeout(() => {}, 60_000);';
const node = (code: string) => [process.execPath, '-e', code];

function run(command: CommandLine, options: ChildOptions = {}, cwd = temporaryFolder()) {
  let output = '';
  const stream = new PassThrough().on('data', (chunk) => (output += chunk));
  const env = { PATH: `${cwd}:${process.env.PATH}` };
  const forceExit = vi.fn();
  const interruptions = new Interruptions(forceExit);
  const terminal = new Terminal({ stdin: new PassThrough(), stdout: stream, stderr: stream }, env);
  const child = new ChildCommand(
    command,
    { terminal, env, cwd, interruptions, exitCode: undefined },
    options,
  );
  onTestFinished(() => child.end());
  const prints = (text: string | RegExp) => expect.poll(() => output).toMatch(text);
  const pid = async () => (await prints(/pid \d+\n/), /pid (\d+)/.exec(output)![1]);
  return { child, interruptions, forceExit, prints, pid, output: () => output };
}

describe('naming the command', () => {
  it('takes it from after -- or from --exec, but not from both', () => {
    const split = splitArguments(['-f', '3000', '--', 'npm', 'start', '--', '--json']);
    expect(split.own).toEqual(['-f', '3000']);
    expect(split.command(undefined)).toEqual(['npm', 'start', '--', '--json']);
    expect(() => split.command('npm test')).toThrow('two commands');
    expect(splitArguments(['-f', '3000']).command('npm test')).toBe('npm test');
    expect(() => splitArguments(['--']).command(undefined)).toThrow('no command');
  });

  it.each(['listen', 'check'])('%s names --exec when a shell has dropped the --', async (name) => {
    const { code, stderr } = await runInProcess([name, '-f', '127.0.0.1:1', 'npm', 'start']);
    expect([code, stderr]).toEqual([2, expect.stringContaining('--exec "<command>"')]);
  });
});

describe.skipIf(onWindows)('a command away from a terminal', () => {
  it('runs through the shell when it is one string', async () => {
    const { child, prints } = run('echo "$GREETING" && exit 7', { env: { GREETING: 'a  b' } });
    expect(await child.exited).toBe(7);
    await prints('a  b\n');
  });

  it('gets one SIGINT, and more time to clean up than zerofee itself has', async () => {
    const { child, interruptions, forceExit, pid, output, prints } = run(
      node(`for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => {
        console.log(name); setTimeout(() => { console.log('clean'); process.exit(); }, 2500);
      }); ${STAY}`),
    );
    await pid();
    interruptions.receive('SIGINT');
    await child.end();
    await prints(/Press Ctrl-C again[^]*clean/);
    expect(output().match(/SIG\w+/g)).toEqual(['SIGINT']);
    expect(forceExit).not.toHaveBeenCalled();
  });

  it.each([
    ['a second Ctrl-C', undefined, 'was killed before it had finished'],
    ['the end of its time', 300, 'did not stop within 300ms'],
  ])('is killed at %s, with a message', async (_, graceMs, message) => {
    const stubborn = run(node(`process.on('SIGINT', () => {}); ${STAY}`), { graceMs });
    await stubborn.pid();
    stubborn.interruptions.receive('SIGINT');
    if (!graceMs) {
      await stubborn.prints('Waiting up to 10s');
      stubborn.interruptions.receive('SIGINT');
    }
    await stubborn.child.end();
    expect(await stubborn.child.exited).toBe(137);
    expect(stubborn.output()).toContain(message);
    expect(stubborn.forceExit).not.toHaveBeenCalled();
  });

  it('does not wait for a background job that ignores Ctrl-C', async () => {
    const { child, interruptions, pid, output } = run('sleep 60 & sleep 0.2; echo pid $!; wait');
    const job = await pid();
    interruptions.receive('SIGINT');
    await child.end();
    expect([isRunning(job), output().includes('killed')]).toEqual([false, false]);
  });

  it('has what it left running ended too', async () => {
    const { child, pid } = run('sleep 60 & echo pid $!');
    expect(await child.exited).toBe(0);
    const server = await pid();
    expect(isRunning(server)).toBe(true);
    await child.end();
    expect(isRunning(server)).toBe(false);
  });

  it('is described alike by /proc and by ps', () => {
    const [first, second] = [listProcesses(), runPs()].map((list) => {
      const { environment, ...self } = list!.find(({ pid }) => pid === process.pid)!;
      return { ...self, hasPath: environment().includes('PATH=') };
    });
    expect(first).toMatchObject({ parent: process.ppid, hasPath: true });
    expect(second).toEqual(first);
  });
});

// test/windows/ has the job object itself. Here its package is missing, as after --omit=optional.
it.skipIf(onWindows)('warns on a Windows with no job object, and uses taskkill', async () => {
  const folder = temporaryFolder();
  const script = '#!/bin/sh\necho "$@" > "$0.ran"; kill "$2"\n';
  writeFileSync(join(folder, 'taskkill'), script, { mode: 0o755 });
  const { child, pid, prints } = run(node(STAY), { platform: 'win32' }, folder);
  const root = await pid();
  await prints(/may outlive it.*koffi/);
  await child.end();
  expect(readFileSync(join(folder, 'taskkill.ran'), 'utf8')).toBe(`/pid ${root} /T /F\n`);
  await child.exited;
});

describe.skipIf(!hasTmux)('the command of listen, in a terminal', () => {
  const SERVER = `
    const tty = require('fs').openSync('/dev/tty', 'w');
    process.stdout.on('resize', () => console.log('columns', process.stdout.columns));
    for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => {
      console.log('got', name); setTimeout(() => { console.log('clean'); process.exit(1); }, 2500);
    });
    ${STAY}`;

  async function shell(line: (listen: string) => string, script = SERVER) {
    const { url } = await Handler.start();
    const terminal = openTerminal(['bash', '--norc', '-i'], {
      NODE: process.execPath,
      BIN,
      HISTFILE: '',
    });
    writeFileSync(join(terminal.home, 'app.cjs'), script);
    terminal.press(line(`"$NODE" "$BIN" listen --local -f ${url} --`), 'Enter');
    const pid = async (name = 'pid') => {
      const pattern = new RegExp(`${name} (\\d+)`);
      await terminal.shows(pattern);
      return pattern.exec(terminal.screen())![1];
    };
    return { ...terminal, pid };
  }

  it('keeps /dev/tty, is resized, pauses with Ctrl-Z, and gets Ctrl-C once', async () => {
    const terminal = await shell((listen) => `${listen} "$NODE" app.cjs`);
    const pid = await terminal.pid();
    terminal.resize(90);
    await terminal.shows('columns 90');
    terminal.press('C-z');
    await expect.poll(() => stateOf(pid)).toMatch(/^T/);
    await terminal.shows('Stopped');
    terminal.press('fg; echo "exit $?"', 'Enter');
    await expect.poll(() => stateOf(pid)).toMatch(/^[SR].*\+/);
    terminal.press('C-c');
    await terminal.shows(/clean[^]*exit 0/);
    expect(terminal.screen().match(/got \w+/g)).toEqual(['got SIGINT']);
  });

  it('is passed a SIGINT that was sent to zerofee alone', async () => {
    const terminal = await shell(
      (listen) => `${listen} "$NODE" app.cjs`,
      `console.log('parent', process.ppid); ${SERVER.replace('2500', '200')}`,
    );
    await terminal.pid();
    process.kill(Number(await terminal.pid('parent')), 'SIGINT');
    await terminal.shows(/clean[^]*delivered/);
    expect(terminal.screen().match(/got \w+/g)).toEqual(['got SIGINT']);
  });

  it('has its leftovers ended, but not the other jobs of the script that ran it', async () => {
    const terminal = await shell(
      (listen) =>
        `sh -c '(sleep 20 & echo other $!); ${listen} sh app.cjs; echo "exit $?"; sleep 20'`,
      'sleep 60 & echo pid $!',
    );
    const pids = [await terminal.pid(), await terminal.pid('other')];
    await terminal.shows('exit 0');
    expect(pids.map(isRunning)).toEqual([false, true]);
  });

  it('has a leftover with no environment ended, but not the rest of the pipeline', async () => {
    const terminal = await shell(
      (listen) => `${listen} sh app.cjs | (cat; echo "whole $?")`,
      'env -i sleep 60 & echo pid $!',
    );
    const pid = await terminal.pid();
    await terminal.shows('whole 0');
    expect(isRunning(pid)).toBe(false);
  });

  it.each([
    ['nohup', true],
    ['env nohup', true],
    ['', false],
  ])('after "%s" and a closed terminal, runs on: %s', async (nohup, survives) => {
    const terminal = await shell(
      (listen) => `${nohup} ${listen} "$NODE" app.cjs >log 2>&1 & echo "job $!"`,
      STAY,
    );
    const zerofee = await terminal.pid('job');
    const log = () => readFileSync(join(terminal.home, 'log'), 'utf8');
    await expect.poll(log).toMatch(/pid \d+\n/);
    const pids = [zerofee, /pid (\d+)/.exec(log())![1]];
    terminal.press('clear; sleep 60 & echo "witness $!"', 'Enter');
    const witness = await terminal.pid('witness');
    terminal.close();
    await expect.poll(() => isRunning(witness)).toBe(false);
    if (survives) {
      // The witness shows that SIGHUP was sent. This leaves zerofee time to obey it, wrongly.
      await new Promise((resolve) => setTimeout(resolve, 500));
      expect(pids.map(isRunning)).toEqual([true, true]);
      process.kill(Number(zerofee), 'SIGINT');
    }
    await expect.poll(() => pids.map(isRunning)).toEqual([false, false]);
  });
});
