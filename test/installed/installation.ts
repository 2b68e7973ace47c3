// Runs the installation that run.js has named, as a user with an empty home would.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, cpSync, mkdtempSync, openSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFailed, onTestFinished } from 'vitest';
import { sendSignal } from '../../src/platform/processes/process-tree.js';
import { freePort } from '../support/ports.js';

export const installation: {
  command: string[];
  env: Record<string, string>;
  /** Each test's home is made in this folder. */
  homes: string;
  /** Starts the app in app/, on the port that stands for PORT. */
  app: string[];
  isExecutable?: boolean;
  isWindows?: boolean;
} = JSON.parse(process.env.INSTALLATION!);

let runs = 0;

export async function newUser() {
  const home = mkdtempSync(join(installation.homes, 'Aïcha Koné '));
  cpSync(join(import.meta.dirname, 'app'), home, { recursive: true });
  const port = await freePort();
  // Wine sets USERPROFILE itself, to one folder for all the tests.
  const homeVariable = installation.isWindows
    ? { ZEROFEE_HOME: `Z:${join(home, '.zerofee').replaceAll('/', '\\')}` }
    : { HOME: home };

  /** `line` is split at its spaces, and `more` is not. */
  function start(line: string, more: string[] = [], variables: NodeJS.ProcessEnv = {}) {
    const [program, ...args] = [...installation.command, ...line.split(' '), ...more];
    // Under Wine, Node can't write to a Unix pipe.
    const files = ['out', 'err'].map((name) => join(home, `${runs++}.${name}`));
    const streams = files.map((file) => openSync(file, 'a'));
    const env = { ...installation.env, ...homeVariable, PORT: String(port), ...variables };
    const child = spawn(program, args, {
      cwd: home,
      env,
      stdio: ['ignore', ...streams],
      detached: true,
    });
    streams.forEach((stream) => closeSync(stream));
    const ended = once(child, 'exit').then(([code]) => code);
    const isOver = () => child.exitCode !== null || child.signalCode !== null;
    const output = () => files.map((file) => readFileSync(file, 'utf8')).join('');
    onTestFailed(() => console.error(`$ zerofee ${line}\n${output()}`));
    onTestFinished(() => void sendSignal(-child.pid!, 'SIGKILL'));
    return {
      ended,
      output,
      stdout: () => readFileSync(files[0], 'utf8'),
      /** Returns the text that matched, or its first group. */
      async prints(pattern: RegExp) {
        await expect.poll(() => isOver() || pattern.test(output())).toBe(true);
        expect(output()).toMatch(pattern);
        const [whole, group] = pattern.exec(output())!;
        return group ?? whole;
      },
      /** Signals the whole group, as a terminal does. Wine makes a console's Ctrl-C of it. */
      pressCtrlC: () => (sendSignal(-child.pid!, 'SIGINT'), ended),
      /** Ends zerofee alone, as Task Manager does. */
      kill: () => (child.kill('SIGKILL'), ended),
    };
  }

  /** Runs a command that must succeed, and returns its standard output. */
  async function run(...args: Parameters<typeof start>) {
    const command = start(...args);
    expect(await command.ended, command.output()).toBe(0);
    return command.stdout();
  }

  const appIsUp = () =>
    new Promise<boolean>((resolve) => {
      const socket = connect(port, '127.0.0.1', () => (socket.destroy(), resolve(true)));
      socket.on('error', () => resolve(false));
    });

  return {
    home,
    start,
    run,
    json: async (line: string) => JSON.parse(await run(`${line} --json`)),
    app: installation.app.map((word) => word.replace('PORT', String(port))),
    appUrl: `http://127.0.0.1:${port}`,
    appIsUp,
  };
}
