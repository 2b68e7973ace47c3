import { copyFileSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { ApiClient } from '../../src/api/client.js';
import { Database } from '../../src/platform/sqlite.js';
import { joinLocalSandbox } from '../../src/sandbox/local.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Account, SECRET } from './account.js';

async function enter(home: string | undefined, settings = {}) {
  const warnings: string[] = [];
  const onWarning = (message: string) => warnings.push(message);
  const sandbox = await joinLocalSandbox({ home, secret: SECRET, onWarning, server: settings });
  onTestFinished(() => sandbox.close());
  return { sandbox, warnings, api: () => new Account(sandbox.url) };
}

it('gives those who start at once one sandbox with one host', async () => {
  const home = temporaryFolder();
  const all = await Promise.all(Array.from({ length: 8 }, () => enter(home)));
  expect(all.filter(({ sandbox }) => sandbox.hosted)).toHaveLength(1);
  expect(new Set(all.map(({ sandbox }) => sandbox.url)).size).toBe(1);
});

it('passes the sandbox on when its host ends, with its payments and timers', async () => {
  const home = temporaryFolder();
  const [host, second, third] = [await enter(home), await enter(home), await enter(home)];
  const { id } = await host.api().pay(5000);
  await host.sandbox.close();
  await expect.poll(() => second.sandbox.hosted !== third.sandbox.hosted).toBe(true);
  for (const { api } of [second, third])
    await expect.poll(() => api().statusOf(id)).toBe('completed');
  expect([...second.warnings, ...third.warnings]).toEqual([]);
});

it('passes on where webhooks and callbacks go, for as long as some command keeps it running', async () => {
  const [home, handler] = [temporaryFolder(), await Handler.start()];
  const host = await enter(home, { webhookUrl: handler.url, callbacks: { pawapay: handler.url } });
  const sendBoth = async (api: Account) => {
    await api.pay(55555);
    await api.control('trigger', { provider: 'pawapay', type: 'deposit.completed' });
    await api.control('settled');
    return handler.requests.splice(0).length;
  };
  let last = host;
  for (let round = 0; round < 2; round++) {
    const next = await enter(home);
    await last.sandbox.close();
    await expect.poll(() => next.sandbox.hosted).toBe(true);
    expect([await sendBoth(next.api()), next.warnings]).toEqual([
      2,
      [expect.stringContaining('still sends')],
    ]);
    last = next;
  }
  await last.sandbox.close();
  expect(await sendBoth((await enter(home)).api())).toBe(0);
});

it('loses no request, and needs no retry, as host after host ends', async () => {
  const home = temporaryFolder();
  const members = await Promise.all(Array.from({ length: 6 }, () => enter(home)));
  const payAndLeave = async ({ sandbox }: (typeof members)[number], payments: number) => {
    const client = new ApiClient({
      apiKey: 'sk_test_local',
      apiUrl: () => sandbox.url,
      idempotent: true,
      retries: 0,
    });
    const body = { amount: 55555, currency: 'XOF' };
    for (let n = 0; n < payments; n++)
      await client.json({ method: 'POST', path: '/v1/payments', body });
    await Promise.all([sandbox.close(), client.close()]);
  };
  await Promise.all(members.map((shared, at) => payAndLeave(shared, 1 + at * 2)));
  expect((await (await enter(home)).api().get('/v1/payments?limit=99')).json.data).toHaveLength(36);
});

it("doesn't follow a stale record to another home's sandbox", async () => {
  const [mine, theirs] = [temporaryFolder(), temporaryFolder()];
  const other = await enter(theirs);
  const { id } = await other.api().pay(55555);
  copyFileSync(join(theirs, 'sandbox.json'), join(mine, 'sandbox.json'));
  const { sandbox, api } = await enter(mine);
  expect(sandbox.hosted).toBe(true);
  expect((await api().get(`/v1/payments/${id}`)).status).toBe(404);
});

it('runs in memory, with a warning, when it has nowhere to write', async () => {
  const file = join(temporaryFolder(), 'file');
  writeFileSync(file, '');
  for (const home of [undefined, join(file, 'home')]) {
    const { api, warnings } = await enter(home);
    expect((await api().pay(10000)).status).toBe('completed');
    expect(warnings).toEqual([expect.stringContaining("can't be saved")]);
  }
});

it('sets damaged data aside, and ignores a damaged record', async () => {
  const home = temporaryFolder();
  for (const name of ['sandbox.db', 'sandbox.json'])
    writeFileSync(join(home, name), 'damaged '.repeat(200));
  const { api, warnings } = await enter(home);
  expect((await api().pay(10000)).status).toBe('completed');
  expect(warnings).toEqual([expect.stringContaining('damaged')]);
  expect(readdirSync(home)).toContainEqual(expect.stringContaining('sandbox.db.corrupt'));
});

it('stops while an older release runs the sandbox, and takes over once that has ended', async () => {
  const home = temporaryFolder();
  const older = await enter(home);
  const path = join(home, 'sandbox.json');
  const record = JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), version: 1 });
  writeFileSync(path, record);
  await expect(enter(home)).rejects.toThrow(`An older zerofee, process ${process.pid}, runs`);
  await older.sandbox.close();
  writeFileSync(path, record);
  expect((await enter(home)).sandbox.hosted).toBe(true);
});

it('refuses the data of a newer version', async () => {
  const home = temporaryFolder();
  const database = new Database(join(home, 'sandbox.db'));
  database.exec('PRAGMA user_version = 99');
  database.close();
  await expect(enter(home)).rejects.toMatchObject({ code: 'newer_format' });
});
