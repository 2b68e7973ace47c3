import { spawn } from 'node:child_process';
import { messageOf } from '../platform/errors.js';
import { parseHttpUrl } from '../platform/hosts.js';
import { cleanPasted, printable } from '../platform/text.js';
import type { Environment } from '../platform/environment.js';
import { after } from '../platform/waiting.js';
import type { Terminal } from './terminal.js';

/** An opener that is still running after this long is the browser itself. */
const OPENER_DEADLINE_MS = 2000;

/** Opens an http(s) URL. A failure is only a warning, since the URL is printed anyway. */
export async function openInBrowser(terminal: Terminal, address: string): Promise<void> {
  // The address comes from a server, and an opener would run a file: URL or a custom scheme.
  const url = parseHttpUrl(address);
  const problem = url ? await open(url, terminal.env) : 'not an http(s) URL';
  if (problem) terminal.warn(`Can't open ${printable(address)} in a browser: ${problem}.`);
}

function open(url: URL, env: Environment): Promise<string | undefined> {
  const [command, ...args] = opener(env);
  const child = spawn(command, [...args, url.href], { env, stdio: 'ignore', detached: true });
  child.unref();
  return new Promise((resolve) => {
    const finish = (problem?: string): void => {
      cancel();
      resolve(problem);
    };
    const cancel = after(OPENER_DEADLINE_MS, finish);
    child.on('error', (error) => finish(messageOf(error)));
    child.on('exit', (code) => finish(code ? `${command} exited with ${code}` : undefined));
  });
}

/** Returns the command that opens a URL. It uses no shell, where `&` in a URL would start a command. */
function opener(env: Environment): [string, ...string[]] {
  const chosen = cleanPasted(env.BROWSER ?? '');
  if (chosen) return [chosen];
  if (process.platform === 'win32') return ['rundll32', 'url.dll,FileProtocolHandler'];
  return [process.platform === 'darwin' ? 'open' : 'xdg-open'];
}
