import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { toMinorUnits } from '../../src/payments/money.js';
import { wasPaid, isFinal } from '../../src/payments/statuses.js';
import { JsonNumber } from '../../src/platform/json.js';
import { Database, IN_MEMORY } from '../../src/platform/sqlite.js';
import { standIn } from '../../src/providers/zerofee/api/index.js';
import { parsePaymentRequest } from '../../src/providers/zerofee/api/payment-routes.js';
import {
  type Account,
  chooseMethod,
  createPayment,
  refund,
  submitCode,
} from '../../src/providers/zerofee/api/payment.js';
import { Engine } from '../../src/sandbox/engine/engine.js';
import { Ledger } from '../../src/sandbox/engine/ledger.js';
import { SCHEMA } from '../../src/sandbox/engine/schema.js';
import { HttpError } from '../../src/sandbox/http/http-error.js';
import { checkedSettings } from '../../src/sandbox/settings.js';
import { ORANGE, SECRET } from './account.js';

async function assemble() {
  const database = Database.open(IN_MEMORY, SCHEMA);
  const engine = new Engine(
    database,
    checkedSettings({ secret: SECRET }, () => 'http://localhost'),
    new AbortController().signal,
  );
  await engine.standIns.load('zerofee');
  onTestFinished(() => {
    engine.timers.stop();
    database.close();
  });
  return engine;
}

function create(account: Account, amount: string, method: string | null = null) {
  const request = parsePaymentRequest({ amount: new JsonNumber(amount), currency: 'USD' }, null);
  return account.atomically(() => createPayment(account, { ...request, method }));
}

const approve = (account: Account, id: string) =>
  account.resolve(account.find(id)!, { status: 'completed' });

function operate(engine: Engine, account: Account, id: string, name: string, size: number) {
  const payment = account.find(id)!;
  const operations: Record<string, () => unknown> = {
    choose: () => chooseMethod(account, payment, { method: ORANGE, name: '' }),
    rightCode: () => submitCode(account, payment, '123456'),
    wrongCode: () => submitCode(account, payment, '000000'),
    approve: () => approve(account, id),
    decline: () => account.resolve(payment, { status: 'failed' }),
    cancel: () => account.resolve(payment, { status: 'cancelled' }),
    process: () => account.resolve(payment, { status: 'processing' }),
    expire: () => account.resolve(payment, { status: 'expired' }),
    refundAll: () => account.resolve(payment, { status: 'refunded' }),
    refundPart: () => refund(account, payment, BigInt(size)),
    advance() {
      engine.accounts.advance(account.id, Math.abs(size) * 100);
      engine.timers.start();
    },
  };
  try {
    operations[name]();
    return true;
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    return false;
  }
}

it('lets no order of operations leave a final state or refund more than was paid', async () => {
  const engine = await assemble();
  const names =
    'choose rightCode wrongCode approve decline cancel process expire refundAll refundPart refundPart advance';
  const step = fc.tuple(
    fc.constantFrom(...names.split(' ')),
    fc.integer({ min: -10, max: 2_000_000 }),
  );
  const amounts = fc.constantFrom('10000', '99999', '55555', '77777', '88888', '44444', '19.99');
  const reached = new Set<string>();
  let run = 0;
  const property = fc.property(
    amounts,
    fc.option(fc.constant(ORANGE)),
    fc.array(step, { maxLength: 12 }),
    (amount, method, steps) => {
      const account = engine.account(standIn, `account ${run++}`);
      const types = () => engine.events.page(account.id, 0, 100).items.map(({ type }) => type);
      let before = account.find(create(account, amount, method).id)!;
      for (const [name, size] of steps) {
        const earlierTypes = types();
        const accepted = operate(engine, account, before.id, name, size);
        const after = account.find(before.id)!;
        if (!accepted) expect([after, types()]).toEqual([before, earlierTypes]);
        if (isFinal(before.status) && after.status !== before.status)
          expect([before.status, after.status]).toEqual(['completed', 'refunded']);
        const [paid, refunded] = [after.amount, after.refundedAmount].map((text) =>
          toMinorUnits(text, 'USD'),
        );
        expect(refunded).toBeGreaterThanOrEqual(toMinorUnits(before.refundedAmount, 'USD')!);
        expect(refunded).toBeLessThanOrEqual(wasPaid(after) ? paid! : 0n);
        expect(after.status === 'refunded').toBe(refunded === paid);
        const endings = types().filter((type) => !/created|refunded/.test(type));
        expect(endings).toHaveLength(isFinal(after.status) ? 1 : 0);
        reached.add((before = after).status);
      }
    },
  );
  fc.assert(property, { seed: 4020, numRuns: 200 });
  expect(reached.size).toBe(7);
});

it('stores and announces nothing of a change whose event fails', async () => {
  const engine = await assemble();
  const account = engine.account(standIn, 'a');
  const announced: string[] = [];
  engine.events.subscribe(({ type }) => announced.push(type));
  engine.database
    .exec(`CREATE TRIGGER full BEFORE INSERT ON events WHEN new.type = 'payment.completed'
    BEGIN SELECT RAISE(ABORT, 'disk full'); END`);
  expect(() => create(account, '10000', ORANGE)).toThrow('disk full');
  expect([announced, account.list({ limit: 5 }).items]).toEqual([[], []]);
  const { id } = create(account, '55555', ORANGE);
  expect(() => approve(account, id)).toThrow('disk full');
  expect(account.find(id)?.status).toBe('pending');
});

it("waits for the customer's answer to a prompt begun at the checkout page", async () => {
  const engine = await assemble();
  const account = engine.account(standIn, 'a');
  const payment = create(account, '500');
  chooseMethod(account, payment, { method: ORANGE, phone: '+2250700000000', name: 'Awa Diop' });
  engine.accounts.advance('a', 3_600_000);
  expect(account.find(payment.id)?.status).toBe('pending');
  expect(approve(account, payment.id)).toMatchObject({
    status: 'completed',
    details: { customer_last_name: 'Diop' },
  });
});

describe('a backlog of timers', () => {
  async function overdue() {
    const engine = await assemble();
    const account = engine.account(standIn, 'a');
    const ids = Array.from(
      { length: 500 },
      (_, n) => create(account, n % 5 ? '55555' : '77777', ORANGE).id,
    );
    engine.accounts.advance('a', 2 * 86_400_000);
    return { engine, account, ids };
  }

  it('is fired a part at a time, until none is left', async () => {
    const { engine } = await overdue();
    expect(engine.countDue('a')).toMatchObject({ completed: 100, expired: 400 });
    engine.timers.start();
    expect(engine.countDue('a')).toMatchObject({ completed: 0, expired: 400 });
    await expect.poll(() => engine.countDue('a').expired, { timeout: 20_000 }).toBe(0);
    expect(engine.events.page('a', 0, 2000).items).toHaveLength(1000);
  });

  it('goes on firing after a wait for it has passed its deadline', async () => {
    const { engine } = await overdue();
    await engine.timers.catchUp('a', 0);
    expect(engine.countDue('a').expired).toBe(400);
    await expect.poll(() => engine.countDue('a').expired, { timeout: 20_000 }).toBe(0);
  });

  it('lets no payment be paid after its expiry', async () => {
    const { account, ids } = await overdue();
    expect(() => approve(account, ids[499])).toThrow('already expired');
    const { status, updatedAt, details } = account.find(ids[499])!;
    expect([status, updatedAt]).toEqual(['expired', details.expiresAt]);
  });

  it("doesn't hold up another account's timers", async () => {
    const { engine } = await overdue();
    create(engine.account(standIn, 'b'), '77777', ORANGE);
    engine.accounts.advance('b', 30_000);
    await engine.timers.catchUp('b', 0);
    expect([engine.countDue('b').completed, engine.countDue('a').completed]).toEqual([0, 100]);
  });
});

it('lists by walking an index from its starting point, with no scan and no sort', () => {
  const plans: string[] = [];
  class Explained extends Database {
    override all<Row>(...[sql, parameters]: Parameters<Database['all']>) {
      if (sql.includes('OFFSET')) {
        const steps = super.all<{ detail: string }>(`EXPLAIN QUERY PLAN ${sql}`, parameters);
        plans.push(steps.map(({ detail }) => detail).join('; '));
      }
      return super.all<Row>(sql, parameters);
    }
  }
  const database = new Explained(IN_MEMORY);
  onTestFinished(() => database.close());
  SCHEMA.migrations.forEach((migration) => database.exec(migration));
  const filters = [{ status: 'failed' }, { currency: 'x' }, { channel: 'x' }, { key: ['a', 'x'] }];
  const queries = filters.reduce(
    (all, filter) => all.flatMap((query) => [query, { ...query, ...filter }]),
    [{ provider: 'zerofee', limit: 20, after: { seq: 5, createdAt: 5 } }],
  );
  for (const query of queries) new Ledger(database).list('a', query);
  expect(plans).toHaveLength(16);
  for (const plan of plans) {
    expect(plan).toMatch(
      /INDEX transactions_by_\w+ \(account=\?.* AND createdAt>\? AND createdAt<\?\)|^SEARCH transaction_keys .*name=\? AND seq<\?/,
    );
    expect(plan).not.toMatch(/SCAN|B-TREE/);
  }
});
