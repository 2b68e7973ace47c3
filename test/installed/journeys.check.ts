// What users do with any installation. The network has only loopback, so the app may name Paystack.
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { Database } from '../../src/platform/sqlite.js';
import { ROOT } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';
import { KEY, PAYMENT, PublishedApi } from '../support/published-api.js';
import { installation, newUser } from './installation.js';

const BODY = '{"name":"Aïcha","amount":5000.0}';
const post = async (url: string, body = BODY) => fetch(url, { method: 'POST', body });

async function load(url: string | URL) {
  const response = await fetch(url);
  expect(response.status, String(url)).toBe(200);
  return response.text();
}

beforeAll(() => expect(Object.keys(networkInterfaces())).toEqual(['lo']));

it('forwards a first webhook from the sandbox, and serves the pages', async () => {
  const [{ start, run, json }, handler] = [await newUser(), await Handler.start()];
  const listen = start(`listen --local --ui -f ${handler.url}`);
  await listen.prints(/Ready!/);
  await run('payments create --local --amount 10000 --method PAYIN_ORANGE_CI --phone 0709757296');
  await listen.prints(/payment\.completed .* -> 200 OK/);

  const { checkout_url: checkout } = await json('payments create --local --amount 500');
  expect(await load(checkout)).toContain('<html');
  expect(await load(new URL('/checkout.js', checkout))).toContain('ZeroFee');
  const inspector = await listen.prints(/http:\S+#\S+/);
  const files = [...(await load(inspector)).matchAll(/(?:src|href)="([^"]+\.(?:js|css))"/g)];
  expect(files).not.toEqual([]);
  for (const [, file] of files) expect(await load(new URL(file, inspector))).toContain('{');

  await run('config set output_format json');
  expect(await run('events list')).toContain('"state": "delivered"');
  expect(await run('help listen')).toContain('$ zerofee listen');
  expect(await listen.pressCtrlC()).toBe(0);
  expect(listen.output()).not.toMatch(/Warning|Error/);
});

it("logs in, and resumes an account's events after a kill", async () => {
  const [{ start, run, json }, handler] = [await newUser(), await Handler.start()];
  const api = await PublishedApi.start();
  await run(`login --api-url ${api.url} --api-key ${KEY}`);
  expect(await json(`payments get ${PAYMENT.id}`)).toMatchObject({ id: PAYMENT.id });

  const first = start(`listen -f ${handler.url}`);
  await first.prints(/Ready!/);
  api.emit();
  await first.prints(/txn_0 -> 200 OK/);
  await handler.down();
  api.emit();
  await expect.poll(() => json('events list')).toHaveLength(2);
  await first.kill();
  api.emit();

  await handler.up();
  await start(`listen -f ${handler.url} --resume`).prints(/txn_2 -> 200 OK/);
  expect(handler.requests.map(({ body }) => body)).toEqual(api.events.map(({ body }) => body));
});

it('keeps a received callback through a kill', async () => {
  const [{ start }, handler] = [await newUser(), await Handler.start()];
  await handler.down();
  const port = await freePort();
  const line = `listen --receive ${port} -f 127.0.0.1:${handler.port}`;
  const first = start(line);
  await first.prints(/Ready!/);
  expect((await post(`http://127.0.0.1:${port}/callback`)).status).toBe(200);
  await first.kill();

  await handler.up();
  await start(`${line} --resume`).prints(/200 OK/);
  expect(handler.requests).toMatchObject([{ url: '/callback', body: BODY }]);
});

it('hosts a relay, and fetches what came before the listener', async () => {
  const [{ start, json }, handler] = [await newUser(), await Handler.start()];
  await start(`relay serve --port ${await freePort()}`).prints(/http:\S+/);
  const { url, token } = await json('relay channels add shop');
  expect((await post(`${url}/callback`)).status).toBe(200);
  await start(`listen --relay ${url} --token ${token} -f 127.0.0.1:${handler.port}`).prints(
    /200 OK/,
  );
  expect(handler.requests).toMatchObject([{ url: '/callback', body: BODY }]);
});

it('migrates the home of the first release', async () => {
  const [{ home, start, json }, handler] = [await newUser(), await Handler.start()];
  const folder = join(home, '.zerofee');
  cpSync(join(ROOT, 'test', 'formats', '1'), folder, { recursive: true });
  for (const name of ['journal.db', 'sandbox.db']) {
    const database = new Database(join(folder, name));
    const dump = readFileSync(join(folder, `${name}.sql`), 'utf8');
    database.exec(dump.replaceAll('127.0.0.1:39871', `127.0.0.1:${handler.port}`));
    database.close();
  }
  expect(await json('events list')).toHaveLength(7);
  expect(await json('payments list --local')).toContainEqual(
    expect.objectContaining({ customer_first_name: 'Aïcha', refunded_amount: 2500 }),
  );
  await start(`listen --local -f ${handler.url} --resume`).prints(/200 OK.*ORDER-42/);
  expect(handler.eventIds).toContain('evt_test_4a67f494f57d');
});

it('checks a server, and stops it', async () => {
  const { home, run, app, appUrl, appIsUp } = await newUser();
  const line = `check -f ${appUrl}/webhooks --junit rapport-é.xml --exec`;
  expect(await run(line, [app.join(' ')])).toMatch(/\d\d passed, 0 failed/);
  expect(readFileSync(join(home, 'rapport-é.xml'), 'utf8')).toContain('failures="0"');
  expect(await appIsUp()).toBe(false);
});

it("intercepts a wrapped server's requests, and stops it at Ctrl-C", async () => {
  const { start, app, appUrl, appIsUp } = await newUser();
  const listen = start(`listen --local --intercept -f ${appUrl}/webhooks --`, app);
  await listen.prints(/Development Server/);
  const order = { action: 'pay', id: 'A1', amount: '50', currency: 'GHS', phone: '233551234567' };
  const reply = await post(`${appUrl}/driver`, JSON.stringify(order));
  expect(await reply.json()).toMatchObject({ reference: 'A1' });
  await listen.prints(/Intercepted api\.paystack\.co/);
  expect(await listen.pressCtrlC()).toBe(0);
  expect(await appIsUp()).toBe(false);
  expect(listen.output()).not.toMatch(/outlive|killed|Error/);
  if (installation.isWindows) expect(listen.output()).toContain('The server cleaned up.');
});

it('audits a server, which it kills and starts again', async () => {
  const { run, app, appUrl, appIsUp } = await newUser();
  const line = `audit --provider paystack --driver ${appUrl}/driver -f ${appUrl}/paystack`;
  const report = JSON.parse(
    await run(`${line} --currency GHS --phone 233551234567 --only crash --json --`, app),
  );
  expect(report.scenarios).toMatchObject([
    { id: 'paid', result: 'passed' },
    { id: 'crash', result: 'passed' },
  ]);
  expect(await appIsUp()).toBe(false);
});

describe.runIf(installation.isWindows)('on Windows, with no PowerShell', () => {
  it('takes a wrapped server with it when it is killed', async () => {
    const { start, app, appUrl, appIsUp } = await newUser();
    const listen = start(`listen --local -f ${appUrl}/webhooks --`, app);
    await listen.prints(/Development Server/);
    await listen.kill();
    await expect.poll(appIsUp).toBe(false);
  });

  it('stops a server whose parent has ended', async () => {
    const { run, appUrl, appIsUp } = await newUser();
    const leaveServer = `
      const options = { detached: true, stdio: ['ignore', 'pipe', 'ignore'] };
      const server = require('child_process').spawn(process.execPath, ['server.cjs'], options);
      server.stdout.on('data', (text) => (console.log(String(text)), process.exit()));`;
    const output = await run(`listen --local -f ${appUrl}/webhooks -- node -e`, [leaveServer]);
    expect([output, await appIsUp()]).toEqual([expect.stringContaining('Server started'), false]);
  });

  it("keeps its home in the user's profile, and a key in Credential Manager", async () => {
    const [{ run }, api] = [await newUser(), await PublishedApi.start()];
    const defaultHome = { ZEROFEE_HOME: undefined };
    await run(`login --keyring --api-url ${api.url} --api-key ${KEY}`, [], defaultHome);
    expect(await run(`payments get ${PAYMENT.id}`, [], defaultHome)).toContain(PAYMENT.id);
    const config = join(installation.homes, '.zerofee', 'config.json');
    expect([existsSync(config), readFileSync(config, 'utf8').includes(KEY)]).toEqual([true, false]);
  });
});
