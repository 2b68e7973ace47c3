import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { ApiClient } from '../api/client.js';
import { parsePayment } from '../api/payments.js';
import { generateSecret } from '../config/local-secret.js';
import { messageOf } from '../platform/errors.js';
import { type JsonObject, textOf } from '../platform/json.js';
import { parseDuration } from '../platform/time.js';
import {
  advanceClock,
  configureStandIn,
  listTransactions,
  resetAccount,
  resolvePayment,
  setFaults,
  triggerStandIn,
  waitUntilSettled,
} from '../sandbox/controls.js';
import type { SandboxNotice } from '../sandbox/notices.js';
import { readOptions, readText, optionalText } from './params.js';
import { plainPayment } from './results.js';
import type { Sandbox, SandboxOptions, SandboxTransaction } from './sandbox-types.js';

const OPTION_FIELDS = {
  webhook_url: optionalText,
  callbacks: v.optional(v.record(v.string(), v.string())),
  allow_hosts: v.optional(v.array(v.string())),
};
const FILTER_FIELDS = {
  provider: optionalText,
  status: optionalText,
  limit: v.optional(v.number()),
};

/** Starts stand-ins for 0fee and for providers, in memory and on a free port of this machine. */
export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const {
    webhook_url: webhookUrl,
    callbacks,
    allow_hosts: allowHosts,
  } = readOptions(options, OPTION_FIELDS);
  // SQLite is native, and a program that only takes payments should never load it.
  const { startSandboxServer } = await import('../sandbox/server.js');
  const { IN_MEMORY } = await import('../platform/sqlite.js');
  const { checkStandInName } = await import('../sandbox/settings.js');
  const apiKey = `sk_test_${randomBytes(12).toString('hex')}`;
  const webhookSecret = generateSecret();
  const server = await startSandboxServer({
    path: IN_MEMORY,
    secret: webhookSecret,
    webhookUrl,
    callbacks,
    allowHosts,
    standInKey: apiKey,
    onNotice: warnOf,
  });
  const client = new ApiClient({ apiKey, apiUrl: server.url, retries: 0 });
  return {
    url: server.url,
    apiKey,
    webhookSecret,
    urlFor: (provider) => `${server.url}/${checkStandInName(readText(provider, 'provider'))}`,
    resolve: async (id, status, details = {}) => {
      const { reason } = readOptions(details, { reason: optionalText });
      return plainPayment(parsePayment(await resolvePayment(client, id, status, reason)));
    },
    advance: async (duration) =>
      advanceClock(client, parseDuration(readText(duration, 'duration'))),
    settled: async (details = {}) => {
      const { timeout = '30s' } = readOptions(details, { timeout: optionalText });
      return waitUntilSettled(client, parseDuration(timeout));
    },
    transactions: async (filter = {}) =>
      (await listTransactions(client, readOptions(filter, FILTER_FIELDS))).items.map(
        plainTransaction,
      ),
    trigger: async (provider, wanted) => {
      const { type, reference } = await triggerStandIn(client, { provider, type: wanted });
      return { type, reference };
    },
    configure: async (provider, settings = {}) => {
      const all = await configureStandIn(client, provider, settings);
      return Object.fromEntries(all.map(({ name, value }) => [name, value]));
    },
    fault: (change) => setFaults(client, change),
    reset: () => resetAccount(client),
    close: async () => {
      await server.close();
      await client.close();
    },
  };
}

/** No caller is there to throw to, and a library must not print, so these become process warnings. */
function warnOf(notice: SandboxNotice): void {
  const warn = (message: string): void => process.emitWarning(message, 'ZeroFeeSandbox');
  if (notice.kind === 'error') warn(messageOf(notice.error));
  if (notice.kind === 'unsent' && notice.url !== undefined) {
    const { hostname } = new URL(notice.url);
    warn(
      `${notice.type} was not sent to ${hostname}, which is another machine. Set callbacks or allowHosts in startSandbox().`,
    );
  }
}

function plainTransaction(json: JsonObject): SandboxTransaction {
  const optional = (name: string): string | null => textOf(json[name]) ?? null;
  const required = (name: string): string => optional(name) ?? '';
  return {
    id: required('id'),
    provider: required('provider'),
    kind: required('kind'),
    status: required('status'),
    stage: optional('stage'),
    amount: required('amount'),
    fee: required('fee'),
    currency: required('currency'),
    failure_reason: optional('failure_reason'),
    customer_phone: optional('customer_phone'),
    created_at: required('created_at'),
    updated_at: required('updated_at'),
  };
}
