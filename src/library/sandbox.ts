import { randomBytes } from 'node:crypto';
import { ApiClient } from '../api/client.js';
import { parsePayment } from '../api/payment.js';
import { generateSecret } from '../config/local-secret.js';
import { messageOf } from '../platform/errors.js';
import { parseDuration } from '../platform/time.js';
import { advanceClock, resetAccount, resolvePayment, setFaults } from '../sandbox/controls.js';
import { read, readText, text } from './arguments.js';
import { plainPayment } from './results.js';
import type { Sandbox, SandboxOptions } from './sandbox-types.js';

/** Starts a stand-in for the service, in memory and on a free port of this machine. */
export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const { webhook_url: webhookUrl } = read(options, { webhook_url: text });
  // SQLite is native, and a program that only takes payments should never load it.
  const { startSandboxServer } = await import('../sandbox/server.js');
  const { IN_MEMORY } = await import('../platform/sqlite.js');
  const apiKey = `sk_test_${randomBytes(12).toString('hex')}`;
  const webhookSecret = generateSecret();
  const server = await startSandboxServer({
    path: IN_MEMORY,
    secret: webhookSecret,
    webhookUrl,
    onNotice: (notice) => {
      // No caller is there to throw to, and a library must not print.
      if (notice.kind === 'error') process.emitWarning(messageOf(notice.error), 'ZeroFeeSandbox');
    },
  });
  const client = new ApiClient({ apiKey, apiUrl: server.url, retries: 0 });
  return {
    url: server.url,
    apiKey,
    webhookSecret,
    resolve: async (id, status, details = {}) => {
      const { reason } = read(details, { reason: text });
      return plainPayment(parsePayment(await resolvePayment(client, id, status, reason)));
    },
    advance: async (duration) =>
      advanceClock(client, parseDuration(readText(duration, 'duration'))),
    fault: (change) => setFaults(client, change),
    reset: () => resetAccount(client),
    close: async () => {
      await server.close();
      await client.close();
    },
  };
}
