// Audits the test app in this process, with short waits.
import { onTestFinished } from 'vitest';
import { type AuditOptions, auditApp } from '../../src/actions/audit.js';
import { ApiClient } from '../../src/api/client.js';
import { asCheckReport } from '../../src/audit/run.js';
import { parseTarget } from '../../src/http/target.js';
import { IN_MEMORY } from '../../src/platform/sqlite.js';
import { findProvider } from '../../src/providers/index.js';
import { startSandboxServer } from '../../src/sandbox/server.js';
import { freePort } from '../support/ports.js';
import { isGenuine } from '../support/verifiers.js';
import { ADAPTERS, APP_KEY } from './adapters.js';
import { type AppOptions, startApp } from './app.js';

/** An app that is right never waits out `recoverMs` or `holdMs`, so both are long enough for a busy machine. */
const WAITS = { recoverMs: 10_000, quietMs: 20, holdMs: 10_000, stepMs: 6 };

/** Starts the app on a sandbox. The app's key is also its webhook secret. */
export async function prepareApp(
  name: string,
  sandboxUrl: string,
  options: Partial<AppOptions> = {},
) {
  const adapter = ADAPTERS[name];
  const port = await freePort();
  const database = { orders: {}, balances: {}, attempts: {} };
  let key: Promise<string> | undefined;
  const readKey = async () => {
    if (adapter.provider !== 'pawapay') return APP_KEY;
    const reply = await fetch(`${sandboxUrl}/pawapay/v2/public-key/http`, {
      headers: adapter.headers,
    });
    return (await reply.json())[0].key;
  };
  let app: Awaited<ReturnType<typeof startApp>> | undefined;
  let exit: (code: number) => void;
  const die = async () => exit((await app?.kill()) ?? 1);
  onTestFinished(() => app?.kill());
  return {
    url: `http://127.0.0.1:${port}`,
    kill: async () => app?.kill(),
    async start() {
      await (key ??= readKey());
      app = await startApp({
        ...{ adapter, port, sandboxUrl, database, die },
        isGenuine: async (request) => isGenuine(adapter.provider, request, await key!),
        ...options,
      });
      return { exited: new Promise<number>((resolve) => (exit = resolve)) };
    },
  };
}

export async function audit(
  name: string,
  app: Partial<AppOptions> = {},
  options: Partial<AuditOptions> = {},
) {
  const sandbox = await startSandboxServer({ path: IN_MEMORY, secret: APP_KEY });
  const client = new ApiClient({ apiKey: APP_KEY, apiUrl: sandbox.url });
  onTestFinished(async () => void (await Promise.all([client.close(), sandbox.close()])));
  const { url, start, kill } = await prepareApp(name, sandbox.url, app);
  const report = await auditApp({
    provider: findProvider(ADAPTERS[name].provider),
    connect: async () => client,
    driver: () => ({ url: parseTarget(`${url}/driver`) }),
    forwardTo: parseTarget(`${url}/callback`),
    secret: async () => APP_KEY,
    server: { start, kill, timeoutMs: 30_000 },
    ...options,
    waits: { ...WAITS, ...options.waits },
  });
  const idsOf = (wanted: string) =>
    report.scenarios.filter(({ result }) => result === wanted).map(({ id }) => id);
  const failures = asCheckReport(report).probes.filter(({ result }) => result === 'failed');
  return {
    ...report,
    client,
    passed: idsOf('passed'),
    failed: idsOf('failed'),
    skipped: idsOf('skipped'),
    scenario: (id: string) => report.scenarios.find((each) => each.id === id)!,
    /** Explains a surprise, as the message of an assertion. */
    story: [
      report.error?.stack,
      ...failures.flatMap(({ id, detail, changes = [] }) => [`${id}: ${detail}`, ...changes]),
    ].join('\n'),
  };
}
