// Each sandbox.db.sql is a database as the built command left it when it was killed. Beside some,
// exchanges.json has requests that were made just before, with the replies that they got.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Database } from '../../src/platform/sqlite.js';
import { verifySignature } from '../../src/providers/signing/signature.js';
import { SCHEMA } from '../../src/sandbox/engine/schema.js';
import { SECRET, openSandbox } from '../sandbox/account.js';
import { ManualClock } from '../sandbox/manual-clock.js';
import { StandInApi } from '../stand-ins/harness.js';
import { ROOT, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';

const STORED_HOST = '127.0.0.1:39871';
const STORED_SANDBOX = 'http://127.0.0.1:4020';

async function restore(version: string) {
  const [path, handler] = [join(temporaryFolder(), 'sandbox.db'), await Handler.start()];
  const sql = readFileSync(join(ROOT, 'test', 'formats', version, 'sandbox.db.sql'), 'utf8');
  const database = new Database(path);
  onTestFinished(() => database.close());
  database.exec(sql.replaceAll(STORED_HOST, new URL(handler.url).host));
  const { at } = database.get<{ at: number }>(
    'SELECT max(createdAt - offsetMs) AS at FROM events JOIN accounts ON accounts.id = account',
  )!;
  return { path, handler, database, clock: new ManualClock(at) };
}

function layoutOf(database: Database) {
  return database
    .all<{ sql: string | null }>('SELECT sql FROM sqlite_master ORDER BY name')
    .map(({ sql }) => sql?.replace(/\s+/g, ' '));
}

it.each(['1', '2'])(
  'takes version %s to the present layout, and keeps every event as it was',
  async (version) => {
    const { path, database } = await restore(version);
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
  },
);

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

  expect((await api.configure({})).data).toContainEqual(
    expect.objectContaining({ name: 'payouts', value: 'DELAYED' }),
  );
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

it("keeps version 3's payments, test accounts, request log, aimed faults and attempts", async () => {
  const { path, handler, clock } = await restore('sandbox-3');
  const api = await openSandbox({ path, clock });
  const account = JSON.parse(
    readFileSync(join(ROOT, 'test/formats/sandbox-3/account.json'), 'utf8'),
  );
  const own = api.as(account.api_key);
  const rows = async (list: string) => (await own.get(`/_sandbox/${list}`)).json.data;
  expect((await own.get('/_sandbox/account')).json).toMatchObject({
    faults: { lose_reply: 'cut', aims: { lose_reply: { path: '/v2/payouts' } } },
    settings: [{ provider: 'pawapay', name: 'payouts', value: 'DELAYED' }],
  });
  expect((await own.get(`/accounts/${account.name}/pawapay/v2/wallet-balances`)).status).toBe(200);
  expect(await rows('requests?path=/v2/deposits')).toMatchObject([
    { refused: true },
    { refused: false },
  ]);
  expect(await rows('transactions')).toMatchObject([{ amount: 500, requested: { amount: 55555 } }]);
  await own.advance('1h');
  expect(await rows('callbacks')).toMatchObject([
    { state: 'delivered', attempts: [{ status: 500, reply: 'reçu' }, { status: 200 }] },
  ]);
  await api.advance('1m');
  const { data } = (await api.get('/v1/payments')).json;
  expect(data.map((each) => `${each.payment_reference} ${each.status}`)).toEqual([
    'REFUNDED refunded',
    'PROCESSING processing',
    'EXPIRED expired',
    'CANCELLED cancelled',
    'TIMER completed',
    'RETRYING pending',
    'FAILED failed',
    'COMPLETED completed',
  ]);
  expect(data[0].customer_first_name).toBe('Aïcha');
  expect(handler.requests.at(-1)?.headers['x-zerofee-event']).toBe('payment.created');
});

describe.each(['sandbox-1', 'sandbox-2'])(
  'the home in %s, with payments in every state',
  (folder) => {
    async function open() {
      const { path, handler, clock } = await restore(folder);
      const api = await openSandbox({ path, clock });
      const byReference = async (reference: string) =>
        (await api.get(`/v1/payments?reference=${reference}`)).json.data.at(-1);
      return { api, handler, clock, byReference };
    }

    it('answers each request as its release did, and repeats no write', async () => {
      const { api, handler } = await open();
      const text = readFileSync(join(ROOT, 'test', 'formats', folder, 'exchanges.json'), 'utf8');
      for (const { method, path, body, key = api.key, headers, reply } of JSON.parse(text)) {
        const got = (await api.as(key).call(method, path, body, headers)).text
          .replaceAll(api.url, STORED_SANDBOX)
          .replaceAll(new URL(handler.url).host, STORED_HOST);
        // A later release may add fields.
        expect(JSON.parse(got), path).toMatchObject(JSON.parse(reply));
        expect(got.match(/"(\w*amount|big)":[\d.]+/g), path).toEqual(
          expect.arrayContaining(reply.match(/"(amount|big)":[\d.]+/g) ?? []),
        );
      }
    });

    it('fires its timers, and sends the webhooks that waited or were held', async () => {
      const { api, handler, byReference } = await open();
      await api.advance('1m');
      expect(
        handler.requests
          .map(({ url, headers }) => `${url} ${headers['x-zerofee-event']}`)
          .toSorted(),
      ).toEqual(['/down payment.created', '/held payment.completed', '/held payment.created']);
      const [{ body: payload, headers }] = handler.requests;
      expect(
        verifySignature({ payload, signature: headers['x-zerofee-signature'], secret: SECRET }),
      ).toBe(true);
      expect(
        (await api.get(`/_sandbox/callbacks?transaction=${(await byReference('RETRYING')).id}`))
          .json.data,
      ).toMatchObject([{ state: 'delivered', attempt_count: 2 }]);
      await api.advance('1d');
      for (const reference of ['PROCESSING', 'CODE', 'WAVE', 'SESSION', 'ONCE'])
        expect((await byReference(reference)).status, reference).toBe('expired');
      const { data } = (await api.get('/_sandbox/transactions?limit=100')).json;
      expect(data.filter(({ status }) => status === 'pending' || status === 'processing')).toEqual(
        [],
      );
    });

    it('goes on with its prompts, refunds and invoice numbers', async () => {
      const { api, byReference } = await open();
      const { prompts } = (await api.get('/phone/state')).json;
      expect(
        prompts
          .filter(({ provider }) => provider === '0fee')
          .map(({ sender, code }) => `${sender} ${code}`),
      ).toEqual([
        'ORANGE CI null',
        'ORANGE CI null',
        'WAVE CI null',
        'ORANGE CI 123456',
        'ORANGE CI null',
      ]);
      const code = await api.post(`/v1/payments/${(await byReference('CODE')).id}/authenticate`, {
        otp: '123456',
      });
      expect(code.json.status).toBe('completed');
      const { id } = await byReference('PART-REFUNDED');
      expect((await api.post(`/v1/payments/${id}/refund`, { amount: 9980.11 })).status).toBe(400);
      await api.post(`/v1/payments/${id}/refund`, { amount: 9980.1 });
      const { data } = (await api.get('/_sandbox/transactions?provider=zerofee&limit=100')).json;
      expect(
        data
          .find((each) => each.id === id)
          .history.map((entry) => `${entry.status} ${entry.refunded_amount}`),
      ).toEqual(['pending 0', 'completed 0', 'completed 19.9', 'refunded 10000']);
      expect((await api.pay(5)).invoice_reference).toMatch(`-00${data.length + 1}`);
    });

    it("keeps each account's clock and faults", async () => {
      const { api } = await open();
      const faulty = api.as('sk_test_faulty');
      expect([(await api.advance('0')).offset_ms, (await faulty.advance('0')).offset_ms]).toEqual([
        7_200_000,
        3 * 86_400_000,
      ]);
      const statuses = [];
      for (let n = 0; n < 3; n++) statuses.push((await faulty.get('/v1/payments')).status);
      expect(statuses).toEqual([503, 503, 200]);
    });
  },
);
