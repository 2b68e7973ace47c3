// Runs the commonest commands once, so that bin/code-cache.js writes what V8 compiled for them.
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { root } from '../project.js';

const DEADLINE_MS = 120_000;
const PAYMENT = { id: 'txn_1', status: 'completed', amount: 5000, currency: 'XOF' };

/**
 * @param {string} home An empty folder.
 * @returns {Promise<Record<string, Buffer>>} V8's bytes for each group of commands, as `<group>.cache`.
 */
export async function warmCaches(home) {
  // It plays both the API and a handler.
  const server = createServer((request, response) => {
    response.setHeader('content-type', 'application/json');
    request.resume().on('end', () => response.end(JSON.stringify(PAYMENT)));
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const address = server.address();
  const url = `http://127.0.0.1:${typeof address === 'object' ? address?.port : ''}`;

  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('ZEROFEE_'));
  const env = { ...Object.fromEntries(inherited), ZEROFEE_HOME: home, XDG_CACHE_HOME: home };
  const bin = join(root, 'bin', 'run.js');
  const zerofee = (/** @type {string[]} */ ...args) =>
    promisify(execFile)(process.execPath, [bin, ...args], { cwd: home, env, timeout: DEADLINE_MS });

  const trigger = ['trigger', 'payment.completed'];
  await zerofee('--help');
  await zerofee('payments', 'get', PAYMENT.id, '--api-url', url, '--api-key', 'sk_test_warm');
  await zerofee(...trigger, '-f', url);
  await zerofee('listen', '--local', '-f', url, '--', process.execPath, bin, ...trigger);
  server.close();

  const folder = join(home, 'zerofee', 'code');
  return Object.fromEntries(
    readdirSync(folder).map((name) => {
      const bytes = readFileSync(join(folder, name));
      return [name.replace(/-.*/, '.cache'), bytes.subarray(bytes.indexOf('\n') + 1)];
    }),
  );
}
