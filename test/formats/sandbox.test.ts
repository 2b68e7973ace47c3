// Each sandbox.db.sql is a database as the built command left it when it was killed.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Database } from '../../src/platform/sqlite.js';
import { SCHEMA } from '../../src/sandbox/engine/schema.js';
import { openSandbox } from '../sandbox/account.js';
import { ManualClock } from '../sandbox/manual-clock.js';
import { StandInApi } from '../stand-ins/harness.js';
import { ROOT, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';

const STORED_HOST = '127.0.0.1:39871';

async function restore(version: string) {
  const [path, handler] = [join(temporaryFolder(), 'sandbox.db'), await Handler.start()];
  const sql = readFileSync(join(ROOT, 'test', 'formats', version, 'sandbox.db.sql'), 'utf8');
  const database = new Database(path);
  onTestFinished(() => database.close());
  database.exec(sql.replaceAll(STORED_HOST, new URL(handler.url).host));
  const { at } = database.get<{ at: number }>('SELECT max(createdAt) AS at FROM events')!;
  return { path, handler, database, clock: new ManualClock(at) };
}

function layoutOf(database: Database) {
  return database
    .all<{ sql: string | null }>('SELECT sql FROM sqlite_master ORDER BY name')
    .map(({ sql }) => sql?.replace(/\s+/g, ' '));
}

it('takes version 1 to the present layout, and keeps every event as it was', async () => {
  const { path, database } = await restore('1');
  const tables = ['store', 'events'];
  const rowsIn = (from: Database) => tables.map((table) => from.all(`SELECT * FROM ${table}`));
  const before = rowsIn(database);
  expect(before.flat().length).toBeGreaterThan(5);
  const [migrated, fresh] = [path, join(temporaryFolder(), 'new.db')].map((file) =>
    Database.open(file, SCHEMA),
  );
  onTestFinished(() => [migrated, fresh].forEach((each) => each.close()));
  expect(rowsIn(migrated)).toMatchObject(before);
  expect(layoutOf(migrated)).toEqual(layoutOf(fresh));
});

it('serves stand-ins beside the payments of version 1, and lets a declined one be tried again', async () => {
  const { path, clock } = await restore('1');
  const api = await openSandbox({ path, clock });
  await api.control('trigger', { provider: 'pawapay', type: 'deposit.completed' });
  const { data } = (await api.get('/_sandbox/transactions')).json;
  expect(data.map(({ provider }: { provider: string }) => provider)).toEqual([
    'pawapay',
    'zerofee',
    'zerofee',
    'zerofee',
  ]);
  const { id } = data.find(({ status }: { status: string }) => status === 'failed');
  expect((await api.post(`/checkout/${id}/state`, { type: 'retry' })).json.step).toBe('choose');
});

it("keeps version 2's transactions, balances, records, timers and callbacks", async () => {
  const { path, handler, clock } = await restore('2');
  const sandbox = await openSandbox({ path, clock, callbacks: { pawapay: handler.url } });
  const api = new StandInApi('pawapay', sandbox, handler);
  api.headers.Authorization = 'Bearer any';
  const [paid, enqueued, open] = ['1', '2', '3'].map((digit) =>
    'xxxxxxxx-xxxx-4xxx-8xxx-xxxxxxxxxxxx'.replaceAll('x', digit),
  );
  expect((await api.get(`/v2/deposits/${paid}`)).json.data).toMatchObject({
    status: 'COMPLETED',
    metadata: { client: 'Aïcha' },
  });
  expect((await api.get(`/v2/payouts/${enqueued}`)).json.data.status).toBe('ENQUEUED');
  expect(
    (await api.page(`${api.url}/paymentpage/qt9lwqsoz2eyd1xmls4tqb1aztg8h69t`)).json.description,
  ).toBe('Two tickets');
  expect((await sandbox.get('/v1/payments')).json.data).toHaveLength(1);

  await sandbox.control('fault', { clear: true });
  await api.configure({ payouts: 'OPERATIONAL' });
  clock.tick(60_000);
  await api.settled();
  // Two were waiting for a retry, one was held for reordering, and one was left to a listener.
  expect(
    api.callbacks
      .map((body) => `${body.depositId ?? body.payoutId ?? 'refund'} ${body.status}`)
      .toSorted(),
  ).toEqual([
    `${paid} COMPLETED`,
    `${paid} COMPLETED`,
    `${enqueued} COMPLETED`,
    `${open} COMPLETED`,
    '732f2253-104f-4a3b-900b-51eb8c715d06 FAILED',
    'refund COMPLETED',
  ]);
  expect((await api.get('/v2/wallet-balances?country=RWA')).json.balances[0].balance).toBe(
    '10000200.00',
  );
});
