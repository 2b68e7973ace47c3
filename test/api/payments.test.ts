import { describe, expect, it, onTestFinished } from 'vitest';
import { ApiClient } from '../../src/api/client.js';
import { listPayments } from '../../src/api/payment-list.js';
import { type WaitOptions, waitForPayment } from '../../src/api/payment-wait.js';
import {
  createSession,
  cancelPayment,
  createPayment,
  getPayment,
  refundPayment,
} from '../../src/api/payments.js';
import { createTestEvent } from '../../src/api/test-events.js';
import { KEY, PAYMENT, PublishedApi } from '../support/published-api.js';

async function serve(intercept?: PublishedApi['intercept']) {
  const api = await PublishedApi.start();
  if (intercept) api.intercept = intercept;
  const client = new ApiClient({ apiKey: KEY, apiUrl: api.url, retries: 0 });
  onTestFinished(() => client.close());
  return { api, client };
}

describe('a payment', () => {
  const snake = {
    id: 'p1',
    status: 'pending',
    payment_method: 'M',
    created_at: '2026-03-27T14:00:00',
  };
  const camel = {
    id: 'p1',
    status: 'pending',
    paymentMethod: 'M',
    createdAt: '2026-03-27T14:00:00Z',
  };

  it.each([snake, camel, { success: true, data: snake }, { success: true, data: camel }])(
    'is read from %j',
    async (reply) => {
      const { client } = await serve(() => [200, reply]);
      expect(await getPayment(client, 'p1')).toMatchObject({
        method: 'M',
        createdAt: Date.UTC(2026, 2, 27, 14),
        fields: { payment_method: 'M' },
      });
    },
  );

  it.each([{}, [], null, { id: 'p1' }])('is not read from %j', async (reply) => {
    const { client } = await serve(() => [200, reply]);
    await expect(getPayment(client, 'p1')).rejects.toMatchObject({ code: 'unexpected_reply' });
  });

  it('is sent with its exact digits, which fill in a reply that has no amount', async () => {
    const { api, client } = await serve(() => [200, { id: 'p1', status: 'pending' }]);
    const request = { amount: '19.90', source_currency: 'USD', payment_reference: 'A' };
    expect(await createPayment(client, request)).toMatchObject({
      amount: '19.90',
      currency: 'USD',
    });
    expect(api.calls[0].body).toBe(
      '{"amount":19.90,"source_currency":"USD","payment_reference":"A"}',
    );
  });

  it.each(['../health', 'a?b', 'a#b', '%2e%2e'])('keeps the id %s to one segment', async (id) => {
    const { api, client } = await serve();
    await expect(getPayment(client, id)).rejects.toMatchObject({ code: 'not_found' });
    expect(api.calls[0].path).toBe(`/v1/payments/${encodeURIComponent(id)}`);
  });

  it.each(['', '.', '..'])('sends nothing for the id %j', async (id) => {
    const { api, client } = await serve();
    await expect(cancelPayment(client, id)).rejects.toMatchObject({ code: 'invalid_id' });
    expect(api.calls).toEqual([]);
  });
});

describe.each([cancelPayment, refundPayment].map((act) => [act.name, act] as const))(
  '%s',
  (_, act) => {
    it('tells a missing route from a missing payment', async () => {
      const { client } = await serve();
      await expect(act(client, PAYMENT.id)).rejects.toMatchObject({
        code: 'route_missing',
        hint: expect.stringContaining('dashboard'),
      });
      await expect(act(client, 'txn_none')).rejects.toMatchObject({ code: 'not_found' });
    });

    it('fetches the payment when the answer is only a receipt', async () => {
      const receipt = { id: 'ref_1', status: 'succeeded' };
      const { client } = await serve(({ method }) =>
        method === 'POST' ? [200, receipt] : undefined,
      );
      expect(await act(client, PAYMENT.id)).toMatchObject({ id: PAYMENT.id });
    });
  },
);

describe('a list', () => {
  const NOW = Date.UTC(2026, 2, 27);
  const ALL = Array.from({ length: 250 }, (_, n) => ({
    id: `p${n}`,
    status: n % 2 ? 'failed' : 'completed',
    provider: n % 100 === 7 ? 'hub2' : 'test',
    paymentReference: `R${n}`,
    createdAt: new Date(NOW - n * 1000).toISOString(),
  }));
  /** Ignores every filter. */
  const paging = (saysMore: boolean) =>
    serve(({ query }) => {
      const from = ALL.findIndex(({ id }) => id === query.get('starting_after')) + 1;
      const to = from + Number(query.get('limit'));
      return [200, { data: ALL.slice(from, to), hasMore: saysMore ? to < ALL.length : undefined }];
    });
  const ids = ({ payments }: { payments: { id: string }[] }) => payments.map(({ id }) => id);

  it.each([true, false])('pages to the end (has_more given: %s)', async (saysMore) => {
    const list = await listPayments((await paging(saysMore)).client, { limit: Infinity });
    expect([ids(list), list.end]).toEqual([ALL.map(({ id }) => id), 'complete']);
  });

  it('goes on past a short page from a server that caps its pages and has no has_more', async () => {
    const { client } = await serve(({ query }) => {
      const from = ALL.findIndex(({ id }) => id === query.get('starting_after')) + 1;
      return [200, { data: ALL.slice(from, from + 60) }];
    });
    const list = await listPayments(client, { limit: Infinity });
    expect([list.payments.length, list.end]).toEqual([250, 'complete']);
  });

  it('asks once for a short list, and knows that there are more', async () => {
    const { api, client } = await paging(true);
    const list = await listPayments(client, { limit: 2 });
    expect([ids(list), list.end, api.calls.length]).toEqual([['p0', 'p1'], 'limit', 1]);
  });

  it.each([
    [{ provider: 'HUB2' }, ['p7', 'p107', 'p207']],
    [{ reference: 'R201' }, ['p201']],
    [{ status: 'failed' }, ['p1', 'p3', 'p5']],
    [{ until: NOW - 248_000 }, ['p248', 'p249']],
  ])('filters by %j where the server does not', async (filter, expected) => {
    const { client } = await paging(true);
    expect(ids(await listPayments(client, { limit: 3, ...filter }))).toEqual(expected);
  });

  it('stops paging once it is past the time asked for', async () => {
    const { api, client } = await paging(true);
    const list = await listPayments(client, { limit: Infinity, since: NOW - 1000 });
    expect([ids(list), api.calls.length]).toEqual([['p0', 'p1'], 1]);
  });

  it('stops at a repeated page, with no payment twice', async () => {
    const { api, client } = await serve(() => [200, { data: ALL.slice(0, 100), has_more: true }]);
    const list = await listPayments(client, { limit: Infinity });
    expect([list.payments.length, list.end, api.calls.length]).toEqual([100, 'repeated', 2]);
  });

  it('starts after a payment even where the server ignores that', async () => {
    const { client } = await serve(() => [200, ALL.slice(0, 3)]);
    expect(ids(await listPayments(client, { limit: 9, startingAfter: 'p1' }))).toEqual(['p2']);
  });

  it('counts the payments that it could not check', async () => {
    const { client } = await serve();
    expect(await listPayments(client, { limit: 9, reference: 'A' })).toMatchObject({
      payments: [],
      unchecked: 1,
    });
  });
});

describe('waiting', () => {
  /** A number is an HTTP status. The last step repeats. */
  async function wait(steps: (string | number)[], options: Partial<WaitOptions> = {}) {
    const { client } = await serve(() => {
      const step = steps.length > 1 ? steps.shift()! : steps[0];
      return typeof step === 'number' ? [step, {}] : [200, { ...PAYMENT, status: step }];
    });
    const seen: string[] = [];
    await waitForPayment(client, PAYMENT.id, {
      until: 'completed',
      deadlineMs: 0,
      signal: new AbortController().signal,
      onPayment: ({ status }) => seen.push(status),
      onOutage: () => seen.push('trouble'),
      ...options,
    });
    return seen;
  }

  it('goes on through an outage, and reports it once', async () => {
    expect(await wait(['pending', 502, 429, 'completed'])).toEqual([
      'pending',
      'trouble',
      'completed',
    ]);
  });

  it('waits past completion for a refund', async () => {
    expect(await wait(['completed', 'refunded'], { until: 'refunded' })).toHaveLength(2);
  });

  it.each(['failed', 'cancelled', 'expired'])('ends when the payment is %s', async (status) => {
    await expect(wait([status])).rejects.toMatchObject({ code: `payment_${status}` });
  });

  it('ends at the deadline', async () => {
    await expect(wait(['pending'], { deadlineMs: 1500 })).rejects.toMatchObject({
      code: 'deadline_passed',
    });
  });

  it('ends when the key is revoked', async () => {
    await expect(wait(['pending', 401])).rejects.toMatchObject({ name: 'AuthenticationError' });
  });
});

describe('a write that got a 2xx', () => {
  const order = { amount: '5000', source_currency: 'XOF', payment_reference: 'A-1' };

  it.each(['{}', '', '{"payment":{"id":"txn_1"}}', '{"id":', '<html>'])(
    'may have made a payment, though the reply is %j',
    async (body) => {
      const { client } = await serve(() => [201, body]);
      await expect(createPayment(client, order)).rejects.toMatchObject({
        code: 'outcome_unknown',
        hint: expect.stringContaining('payments list --reference A-1'),
      });
    },
  );

  it.each([401, 404, 503])(
    'may have refunded, though reading the payment then gets %i',
    async (status) => {
      const { client } = await serve(({ method }) =>
        method === 'POST' ? [200, {}] : [status, {}],
      );
      await expect(refundPayment(client, 'p1', '10')).rejects.toMatchObject({
        code: 'outcome_unknown',
        hint: expect.stringContaining('payments get p1'),
      });
    },
  );

  it('may have made a session or a test event', async () => {
    const { client } = await serve(() => [200, {}]);
    const unknown = { code: 'outcome_unknown' };
    await expect(createSession(client, { amount: '1', currency: 'XOF' })).rejects.toMatchObject(
      unknown,
    );
    await expect(createTestEvent(client, { type: 'a', data: {} })).rejects.toMatchObject(unknown);
  });

  it('has surely failed when the reply says so', async () => {
    const { client } = await serve(() => [200, { success: false, error: { code: 'declined' } }]);
    await expect(createPayment(client, order)).rejects.toMatchObject({ code: 'declined' });
  });
});
