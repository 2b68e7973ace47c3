import { randomBytes } from 'node:crypto';
import * as v from 'valibot';
import { ApiClient } from '../api/client.js';
import { parsePayment } from '../api/payments.js';
import { generateSecret } from '../config/local-secret.js';
import { messageOf } from '../platform/errors.js';
import { parseDuration } from '../platform/time.js';
import { advanceClock, callControl, waitUntilSettled } from '../sandbox/controls/client.js';
import { CONTROLS } from '../sandbox/controls/schemas.js';
import type { SandboxNotice } from '../sandbox/notices.js';
import { readOptions, readText, optionalText } from './params.js';
import { plainPayment } from './results.js';
import type { Sandbox, SandboxAccount, SandboxOptions } from './sandbox-types.js';

const OPTION_FIELDS = {
  webhook_url: optionalText,
  callbacks: v.optional(v.record(v.string(), v.string())),
  allow_hosts: v.optional(v.array(v.string())),
};
const RESOLVE_FIELDS = {
  ...v.pick(CONTROLS.resolve.input, ['reason', 'currency', 'provider', 'kind']).entries,
  amount: v.optional(v.pipe(v.union([v.string(), v.number()]), v.transform(String))),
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
  const accountAt = (url: string, controls: ApiClient): Omit<SandboxAccount, 'close'> => ({
    url,
    apiKey: controls.apiKey,
    webhookSecret,
    urlFor: (provider) => `${url}/${checkStandInName(readText(provider, 'provider'))}`,
    ...controlsOf(controls),
  });
  const clients = new Set([client]);
  return {
    ...accountAt(server.url, client),
    async createAccount(given = {}) {
      const input = readOptions(given, CONTROLS.createAccount.input.entries);
      const { name, url, api_key: key } = await callControl(client, 'createAccount', input);
      const own = new ApiClient({ apiKey: key, apiUrl: server.url, retries: 0 });
      clients.add(own);
      const close = async (): Promise<void> => {
        // The sandbox's own end has ended its accounts.
        if (!clients.delete(own)) return;
        await callControl(own, 'deleteAccount', { name }).finally(() => own.close());
      };
      return { ...accountAt(url, own), name, close };
    },
    async close() {
      const open = [...clients];
      clients.clear();
      await server.close();
      await Promise.all(open.map((each) => each.close()));
    },
  };
}

function controlsOf(
  client: ApiClient,
): Omit<SandboxAccount, 'url' | 'apiKey' | 'webhookSecret' | 'urlFor' | 'close'> {
  return {
    resolve: async (id, status, details = {}) => {
      const input = { id, status, ...readOptions(details, RESOLVE_FIELDS) };
      return plainPayment(parsePayment(await callControl(client, 'resolve', input)));
    },
    advance: async (duration) =>
      advanceClock(client, parseDuration(readText(duration, 'duration'))),
    settled: async (details = {}) => {
      const { timeout = '30s' } = readOptions(details, { timeout: optionalText });
      return waitUntilSettled(client, parseDuration(timeout));
    },
    transactions: async (filter = {}) => {
      const input = readOptions(filter, CONTROLS.transactions.input.entries);
      const { data } = await callControl(client, 'transactions', input);
      return data.map(
        ({ history, requested, amount, fee, refunded_amount: refunded, ...rest }) => ({
          ...rest,
          amount: amount.text,
          fee: fee.text,
          refunded_amount: refunded.text,
        }),
      );
    },
    requests: async (filter = {}) => {
      const input = readOptions(filter, CONTROLS.requests.input.entries);
      return (await callControl(client, 'requests', input)).data;
    },
    callbacks: async (filter = {}) => {
      const input = readOptions(filter, CONTROLS.callbacks.input.entries);
      return (await callControl(client, 'callbacks', input)).data;
    },
    trigger: async (provider, wanted) => {
      const { type, reference } = await callControl(client, 'trigger', { provider, type: wanted });
      return { type, reference };
    },
    configure: async (provider, settings = {}) => {
      const { data } = await callControl(client, 'configure', { provider, settings });
      return Object.fromEntries(data.map(({ name, value }) => [name, value]));
    },
    fault: (change = {}) => callControl(client, 'fault', change),
    reset: () => callControl(client, 'reset', {}),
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
