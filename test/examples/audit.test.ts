// Audits the example wallet, and each driver in examples/audit-drivers in its real framework.
import { cpSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { auditApp } from '../../src/actions/audit.js';
import { ApiClient } from '../../src/api/client.js';
import { parseTarget } from '../../src/http/target.js';
import { IN_MEMORY } from '../../src/platform/sqlite.js';
import { findProvider } from '../../src/providers/index.js';
import { startSandboxServer } from '../../src/sandbox/server.js';
import { Program, ROOT, temporaryFolder } from '../support/cli.js';
import { TEST_PACKAGES } from '../support/packages.js';
import { freePort } from '../support/ports.js';
import { describeWithRuntime } from '../support/runtimes.js';

/** Debian's packages are for Debian's own Python, which may not be the first on PATH. */
const PYTHON = '/usr/bin/python3';
const KEY = 'sk_test_local';

interface App {
  command: (port: number) => string[];
  driver?: string;
  callback?: string;
}

/** Returns the ids of the scenarios that passed, once it has seen that none failed or warned. */
async function audit(app: App, cwd: string, only?: string[]) {
  const { command, driver = '/test/audit', callback = '/callback' } = app;
  const port = await freePort();
  const sandbox = await startSandboxServer({ path: IN_MEMORY, secret: KEY });
  const client = new ApiClient({ apiKey: KEY, apiUrl: sandbox.url });
  onTestFinished(async () => void (await Promise.all([client.close(), sandbox.close()])));
  const env = { PORT: String(port), ZEROFEE_API_URL: sandbox.url, ZEROFEE_AUDIT: '1' };
  let program: Program;
  const { scenarios, error } = await auditApp({
    provider: findProvider('pawapay'),
    connect: async () => client,
    driver: () => ({ url: parseTarget(`127.0.0.1:${port}${driver}`) }),
    forwardTo: parseTarget(`127.0.0.1:${port}${callback}`),
    secret: async () => KEY,
    server: {
      async start() {
        program = new Program(command(port), { cwd, env });
        return { exited: program.ended.then(({ code }) => code ?? 1) };
      },
      kill: async () => void (await program.stop('SIGKILL')),
      timeoutMs: 60_000,
    },
    only,
    waits: { quietMs: 20, stepMs: 6, ...(only ? { holdMs: 200 } : { holdMs: 10_000 }) },
  });
  expect(error, program!.output).toBeUndefined();
  expect(
    scenarios.filter((each) => each.result === 'failed' || ('warning' in each && each.warning)),
  ).toEqual([]);
  return scenarios.filter(({ result }) => result === 'passed').map(({ id }) => id);
}

it('passes the wallet in every scenario that a pawaPay deposit or payout can have', async () => {
  const command = () => [process.execPath, join(ROOT, 'examples', 'pawapay', 'server.js')];
  const passed = await audit({ command }, temporaryFolder());
  expect(passed).toEqual(expect.arrayContaining(['status_outage', 'crash', 'payout_crash']));
  expect(passed).toHaveLength(19);
});

/** Between them, these need all five of a driver's actions. */
const SCENARIOS = ['paid', 'lost_callback', 'payout_paid', 'payout_lost_reply'];

function testDriver(framework: string, file: string, app: App, prepare?: (folder: string) => void) {
  const copy = () => {
    const folder = temporaryFolder();
    cpSync(join(import.meta.dirname, 'audited', framework), folder, { recursive: true });
    cpSync(join(ROOT, 'examples', 'audit-drivers', file), join(folder, file));
    prepare?.(folder);
    return folder;
  };

  it('lets an app be audited', async () => {
    expect(await audit(app, copy(), SCENARIOS)).toEqual(SCENARIOS);
  });

  it('is off unless ZEROFEE_AUDIT is 1', async () => {
    const port = await freePort();
    new Program(app.command(port), { cwd: copy(), env: { PORT: String(port) } });
    const url = `http://127.0.0.1:${port}${app.driver ?? '/test/audit'}`;
    const headers = { 'Content-Type': 'application/json' };
    const request = { method: 'POST', headers, body: '{"action":"read","id":"a"}' };
    await expect.poll(async () => (await fetch(url, request)).status).toBe(404);
  });
}

describe('the Express driver', () => {
  const command = () => [process.execPath, 'server.js'];
  testDriver('express', 'audit-driver.js', { command }, (folder) => {
    writeFileSync(join(folder, 'package.json'), '{"type":"module"}');
    symlinkSync(join(TEST_PACKAGES, 'node_modules'), join(folder, 'node_modules'), 'junction');
  });
});

describeWithRuntime('the Django driver', [PYTHON, '-c', 'import django'], () => {
  testDriver('django', 'audit_driver.py', { command: () => [PYTHON, 'server.py'] });
});

describeWithRuntime('the PHP driver', ['php', '-r', 'new PDO("sqlite::memory:");'], () => {
  testDriver('php', 'audit-driver.php', {
    command: (port) => ['php', '-S', `127.0.0.1:${port}`],
    driver: '/audit-driver.php',
    callback: '/callback.php',
  });
});
