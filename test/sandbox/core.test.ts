import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { toMinorUnits } from '../../src/payments/money.js';
import { isFinal } from '../../src/payments/statuses.js';
import { JsonNumber } from '../../src/platform/json.js';
import { Database, IN_MEMORY } from '../../src/platform/sqlite.js';
import { parsePaymentRequest } from '../../src/providers/zerofee/api/payment-request.js';
import { HttpError } from '../../src/sandbox/http/http-error.js';
import { SandboxEngine } from '../../src/sandbox/sandbox-engine.js';
import { checkedSettings } from '../../src/sandbox/settings.js';
import { PaymentTable } from '../../src/providers/zerofee/api/payment-table.js';
import { SCHEMA } from '../../src/sandbox/engine/schema.js';
import { ORANGE, SECRET } from './account.js';

function assemble() {
  const database = Database.open(IN_MEMORY, SCHEMA);
  const sandbox = new SandboxEngine(
    database,
    checkedSettings({ secret: SECRET }, () => 'http://localhost'),
    new AbortController().signal,
  );
  onTestFinished(() => {
    sandbox.timers.stop();
    database.close();
  });
  return sandbox;
}

const request = (amount: string, method: string | null = null) => ({
  ...parsePaymentRequest({ amount: new JsonNumber(amount), currency: 'USD' }),
  method,
  baseUrl: null,
});

function operate(sandbox: SandboxEngine, account: string, id: string, name: string, size: number) {
  const { payments, accounts, timers } = sandbox;
  const operations: Record<string, () => unknown> = {
    choose: () => payments.chooseMethod(id, { method: ORANGE }),
    rightCode: () => payments.submitCode(id, '123456'),
    wrongCode: () => payments.submitCode(id, '000000'),
    approve: () => payments.approve(id),
    decline: () => payments.decline(id),
    cancel: () => payments.cancel(id),
    process: () => payments.apply(id, { type: 'process' }),
    expire: () => payments.apply(id, { type: 'expire' }),
    refundAll: () => payments.apply(id, { type: 'refund' }),
    refundPart: () => payments.apply(id, { type: 'refund', amount: BigInt(size) }),
    advance() {
      accounts.advance(account, Math.abs(size) * 100);
      timers.start();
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

it('lets no order of operations leave a final state or refund more than was paid', () => {
  const sandbox = assemble();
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
      const account = `account ${run++}`;
      const types = () => sandbox.events.page(account, 0, 100).items.map(({ type }) => type);
      let before = sandbox.payments.create(account, request(amount, method));
      for (const [name, size] of steps) {
        const earlierTypes = types();
        const accepted = operate(sandbox, account, before.id, name, size);
        const after = sandbox.payments.get(account, before.id);
        if (!accepted) expect([after, types()]).toEqual([before, earlierTypes]);
        if (isFinal(before.status) && after.status !== before.status)
          expect([before.status, after.status]).toEqual(['completed', 'refunded']);
        const [paid, refunded] = [after.amount, after.refundedAmount].map((text) =>
          toMinorUnits(text, 'USD'),
        );
        expect(refunded).toBeGreaterThanOrEqual(toMinorUnits(before.refundedAmount, 'USD')!);
        expect(refunded).toBeLessThanOrEqual(after.completedAt === null ? 0n : paid!);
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

it('stores and announces nothing of a change whose event fails', () => {
  const { payments, events, database } = assemble();
  const announced: string[] = [];
  events.subscribe(({ type }) => announced.push(type));
  database.exec(`CREATE TRIGGER full BEFORE INSERT ON events WHEN new.type = 'payment.completed'
    BEGIN SELECT RAISE(ABORT, 'disk full'); END`);
  expect(() => payments.create('a', request('10000', ORANGE))).toThrow('disk full');
  expect([announced, payments.table.list('a', { limit: 5 }).items]).toEqual([[], []]);
  const { id } = payments.create('a', request('55555', ORANGE));
  expect(() => payments.approve(id)).toThrow('disk full');
  expect(payments.find(id)?.status).toBe('pending');
});

it("waits for the customer's answer to a prompt begun at the checkout page", () => {
  const { payments, accounts } = assemble();
  const { id } = payments.create('a', request('500'));
  payments.chooseMethod(id, { method: ORANGE, phone: '+2250700000000', name: 'Awa Diop' });
  accounts.advance('a', 3_600_000);
  expect(payments.find(id)?.status).toBe('pending');
  expect(payments.approve(id)).toMatchObject({ status: 'completed', customerLastName: 'Diop' });
});

describe('a backlog of timers', () => {
  function overdue() {
    const sandbox = assemble();
    const { payments, accounts } = sandbox;
    const ids = Array.from(
      { length: 500 },
      (_, n) => payments.create('a', request(n % 5 ? '55555' : '77777', ORANGE)).id,
    );
    accounts.advance('a', 2 * 86_400_000);
    return { ...sandbox, ids };
  }

  it('is fired a part at a time, until none is left', async () => {
    const { payments, events, timers } = overdue();
    expect(payments.table.countDue('a', Date.now())).toEqual({ completed: 100, expired: 400 });
    timers.start();
    expect(payments.table.countDue('a', Date.now())).toEqual({ completed: 0, expired: 400 });
    await expect
      .poll(() => payments.table.countDue('a', Date.now()).expired, { timeout: 20_000 })
      .toBe(0);
    expect(events.page('a', 0, 2000).items).toHaveLength(1000);
  });

  it('goes on firing after a wait for it has passed its deadline', async () => {
    const { payments, timers } = overdue();
    await timers.catchUp('a', 0);
    expect(payments.table.countDue('a', Date.now()).expired).toBe(400);
    await expect
      .poll(() => payments.table.countDue('a', Date.now()).expired, { timeout: 20_000 })
      .toBe(0);
  });

  it('lets no payment be paid after its expiry', () => {
    const { payments, ids } = overdue();
    expect(() => payments.approve(ids[499])).toThrow('already expired');
    const { status, updatedAt, expiresAt } = payments.get('a', ids[499]);
    expect([status, updatedAt]).toEqual(['expired', expiresAt]);
  });

  it("doesn't hold up another account's timers", async () => {
    const { payments, accounts, timers } = overdue();
    payments.create('b', request('77777', ORANGE));
    accounts.advance('b', 30_000);
    await timers.catchUp('b', 0);
    expect([
      payments.table.countDue('b', Date.now()).completed,
      payments.table.countDue('a', Date.now()).completed,
    ]).toEqual([0, 100]);
  });
});

it('lists by walking an index from its starting point, with no scan and no sort', () => {
  const plans: string[] = [];
  class Explained extends Database {
    override all<Row>(...[sql, parameters]: Parameters<Database['all']>) {
      if (sql.includes('ORDER BY createdAt')) {
        const steps = super.all<{ detail: string }>(`EXPLAIN QUERY PLAN ${sql}`, parameters);
        plans.push(steps.map(({ detail }) => detail).join('; '));
      }
      return super.all<Row>(sql, parameters);
    }
  }
  const database = new Explained(IN_MEMORY);
  onTestFinished(() => database.close());
  SCHEMA.migrations.forEach((migration) => database.exec(migration));
  const startingAfter = assemble().payments.create('a', request('500'));
  const queries = ['status', 'currency', 'provider', 'reference'].reduce(
    (all, filter) => all.flatMap((query) => [query, { ...query, [filter]: 'x' }]),
    [{ limit: 20, startingAfter }],
  );
  for (const query of queries) new PaymentTable(database).list('a', query);
  expect(plans).toHaveLength(32);
  for (const plan of plans) {
    expect(plan).toMatch(
      /INDEX payments_by_\w+ \(account=\?.* AND createdAt>\? AND createdAt<\?\)/,
    );
    expect(plan).not.toMatch(/SCAN|B-TREE/);
  }
});
