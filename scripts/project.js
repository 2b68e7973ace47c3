import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

const NPM_DEADLINE_MS = 15 * 60_000;

/**
 * Runs npm with its output on stderr. Windows' npm.cmd needs a shell, so where npm has told us its
 * own script, Node runs that instead.
 * @param {string[]} args
 * @param {string} cwd
 */
export function runNpm(args, cwd) {
  const script = process.env.npm_execpath;
  /** @type {import('node:child_process').SpawnSyncOptions} */
  const options = { cwd, stdio: ['ignore', 2, 2], timeout: NPM_DEADLINE_MS };
  const { status, error } = script?.endsWith('npm-cli.js')
    ? spawnSync(process.execPath, [script, ...args], options)
    : spawnSync('npm', args, { ...options, shell: process.platform === 'win32' });
  if (status !== 0) throw new Error(`"npm ${args.join(' ')}" failed.`, { cause: error });
}
