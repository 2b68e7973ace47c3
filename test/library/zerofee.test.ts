import { inspect } from 'node:util';
import Stripe from 'stripe';
import { describe, expect, it, onTestFinished } from 'vitest';
import * as library from '../../src/index.js';
import { Handler } from '../support/handler.js';
import { KEY, PAYMENT, PublishedApi, SECRET } from '../support/published-api.js';

const { ZeroFee, sign, startSandbox, verifySignature } = library;
const ORANGE = { payment_method: 'PAYIN_ORANGE_CI', customer_phone: '+2250709757296' };

async function published() {
  const api = await PublishedApi.start();
  return { api, zerofee: new ZeroFee(KEY, { apiUrl: api.url }) };
}

async function sandboxed(options?: library.SandboxOptions) {
  const sandbox = await startSandbox(options);
  onTestFinished(() => sandbox.close());
  return { sandbox, zerofee: new ZeroFee(sandbox.apiKey, { apiUrl: sandbox.url }) };
}

it('exports only what is kept for good', () => {
  expect(Object.keys(library).sort().join(' ')).toBe(
    'ApiError AuthenticationError ConnectionError InputError ZeroFee ZeroFeeError sign startSandbox verifySignature',
  );
});

describe('payments.list on a server that gives the same page for every cursor', () => {
  /** The server has 200 payments, and shows only the newest ones. */
  async function listing(length: number) {
    const { api, zerofee } = await published();
    const all = Array.from({ length: 200 }, (_, n) => ({
      ...PAYMENT,
      id: `txn_${n}`,
      createdAt: new Date(Date.UTC(2026, 2, 27) - n * 1000).toISOString(),
    }));
    api.intercept = ({ path }) => [
      200,
      all.find(({ id }) => path.endsWith(`/${id}`)) ?? { data: all.slice(0, length) },
    ];
    return zerofee.payments;
  }

  it.each([
    ['the last of a short page', 'txn_19'],
    ['older than the page', 'txn_150'],
  ])('throws for a cursor that is %s', async (_, starting_after) => {
    await expect((await listing(20)).list({ starting_after })).rejects.toMatchObject({
      code: 'incomplete',
    });
  });

  it('gives the rest of a short page, and does not call that the end', async () => {
    const { data, has_more } = await (await listing(20)).list({ starting_after: 'txn_17' });
    expect([data.map(({ id }) => id), has_more]).toEqual([['txn_18', 'txn_19'], true]);
  });

  it('says that there are more, and throws where a loop would never end', async () => {
    const payments = await listing(100);
    const { data, has_more } = await payments.list({ limit: Infinity });
    expect([data.length, has_more]).toEqual([100, true]);
    await expect(payments.list({ starting_after: 'txn_99' })).rejects.toMatchObject({
      code: 'incomplete',
    });
  });

  it('takes a page that is longer than it asked for as the whole list', async () => {
    const { data, has_more } = await (await listing(150)).list({ limit: Infinity });
    expect([data.length, has_more]).toEqual([150, false]);
  });
});

describe('arguments that the types would have refused', () => {
  it("never drops an option unseen, which could send a test's requests to the service", async () => {
    const url = 'http://127.0.0.1:1';
    expect(() => new ZeroFee(KEY, url as never)).toThrow('not a string');
    expect(() => new ZeroFee(KEY, new URL(url) as never)).toThrow('not [object URL]');
    expect(() => new ZeroFee(KEY, { baseUrl: url } as never)).toThrow('no field named "baseUrl"');
    await expect(startSandbox({ webhook: url } as never)).rejects.toThrow('no field named');
  });

  it('pays once for an idempotency key in either spelling', async () => {
    const { zerofee } = await sandboxed();
    const pay = (options: object) =>
      zerofee.payments.create({ amount: 5, currency: 'XOF' }, options);
    expect((await pay({ idempotency_key: 'k' })).id).toBe((await pay({ idempotencyKey: 'k' })).id);
  });

  it('refuses them with a typed error, and changes nothing', async () => {
    const { sandbox, zerofee } = await sandboxed();
    const payment = await zerofee.payments.create({ amount: 10000, ...ORANGE });
    for (const call of [
      () => zerofee.payments.get(payment as never),
      () => zerofee.payments.cancel(payment as never),
      () => zerofee.payments.refund(payment as never),
      () => zerofee.payments.refund(payment.id, [] as never),
      () => zerofee.payments.create({ amount: 5, ...ORANGE }, { idempotencyKey: 42 as never }),
      () => zerofee.checkout.sessions.create({ amount: 5, currency: 'XOF' }, 'key' as never),
      () => sandbox.advance(30 as never),
      () => sandbox.resolve(payment.id, 'refunded', 'reason' as never),
      async () => new ZeroFee(5 as never, { apiUrl: sandbox.url }),
      async () => sign({ payload: '{}', secret: 5 as never }),
    ])
      await expect(call()).rejects.toBeInstanceOf(library.InputError);
    expect((await zerofee.payments.list()).data).toEqual([payment]);
    const signature = sign({ payload: '{}', secret: '5' });
    expect(verifySignature({ payload: '{}', signature, secret: 5 as never })).toBe(false);
  });
});

describe('against the published routes', () => {
  it('sends the earlier spellings in the latest form', async () => {
    const { api, zerofee } = await published();
    await zerofee.payments.create({
      amount: 19.9,
      sourceCurrency: 'usd',
      paymentMethod: 'PAYIN_CARD',
      paymentReference: 'A-1',
      customer: { email: 'a@shop.test', fullName: 'Aïcha Koné' },
      return_url: 'https://shop.test/done',
      metadata: { orderId: 7, at: new Date(0) },
    });
    expect(api.calls[0].body).toContain('"amount":19.90');
    expect(JSON.parse(api.calls[0].body)).toEqual({
      amount: 19.9,
      source_currency: 'USD',
      payment_method: 'PAYIN_CARD',
      payment_reference: 'A-1',
      customer_email: 'a@shop.test',
      customer_first_name: 'Aïcha',
      customer_last_name: 'Koné',
      success_url: 'https://shop.test/done',
      metadata: { orderId: 7, at: '1970-01-01T00:00:00.000Z' },
    });
  });

  it.each<[object, string]>([
    [{ amount: 0.1 + 0.2, currency: 'USD' }, 'not an amount of USD'],
    [{ amount: '5,000', currency: 'XOF' }, 'not an amount'],
    [{ amount: '5.000', currency: 'XOF' }, 'could be read in two ways'],
    [{ amount: '12.500', currency: 'USD' }, 'not an amount'],
    [{ amount: -1, currency: 'XOF' }, 'not an amount'],
    [{ currency: 'XOF' }, 'amount is required'],
    [{ amount: 1 }, 'one currency'],
    [{ amount: 1, currency: 'XOF', source_currency: 'USD' }, 'one currency'],
    [{ amount: 1, currency: 'XOF', succes_url: 'x' }, 'no field named "succes_url"'],
    [{ amount: 1, currency: 'XOF', provider: 7 }, 'provider'],
    [{ amount: 1, currency: 'XOF', metadata: { n: 1n } }, "metadata can't be sent"],
  ])('sends nothing for %o', async (params, reason) => {
    const { api, zerofee } = await published();
    const error = await zerofee.payments.create(params as never).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(library.InputError);
    expect([error.message, api.calls]).toEqual([expect.stringContaining(reason), []]);
  });

  it.each([{ amount: null }, { ammount: 5 }, 500])(
    'does not take %j for a full refund',
    async (params) => {
      const { api, zerofee } = await published();
      await expect(zerofee.payments.refund(PAYMENT.id, params as never)).rejects.toThrow(
        library.InputError,
      );
      expect(api.calls).toEqual([]);
    },
  );

  it('gives plain snake_case objects, with amounts as exact text', async () => {
    const { api, zerofee } = await published();
    api.intercept = () => [
      200,
      '{"success":true,"data":{"id":"p","status":"completed","amount":5000.0,"sourceCurrency":"XOF",' +
        '"feeAmount":49.5,"tries":2,"metadata":{"cartId":12345678901234567890,"amount":3}}}',
    ];
    const payment = await zerofee.payments.get('p');
    expect(payment).toStrictEqual(JSON.parse(JSON.stringify(payment)));
    expect(payment).toMatchObject({
      amount: '5000',
      currency: 'XOF',
      fee_amount: '49.5',
      tries: 2,
      checkout_url: null,
      metadata: { cartId: '12345678901234567890', amount: 3 },
    });
  });

  it('lists events with the bytes that were signed, and a cursor', async () => {
    const { api, zerofee } = await published();
    const [first, second] = [api.emit(), api.emit()];
    const { data, next_after } = await zerofee.events.list({ after: first.id });
    expect(data).toMatchObject([{ payload: second.body, data: { data: { amount: '5000' } } }]);
    expect(verifySignature({ ...data[0], secret: SECRET })).toBe(true);
    expect(await zerofee.events.list({ after: next_after! })).toEqual({
      data: [],
      next_after: second.id,
    });
  });

  it('throws typed errors, and never shows the key', async () => {
    const { api, zerofee } = await published();
    expect(inspect(zerofee, { depth: null, showHidden: true })).not.toContain(KEY);
    expect(() => new ZeroFee(undefined)).toThrow(library.AuthenticationError);
    await expect(
      zerofee.checkout.sessions.create({ amount: 1, currency: 'XOF' }),
    ).rejects.toMatchObject({
      name: 'ApiError',
      code: 'route_missing',
    });
    api.key = 'sk_test_rotated';
    await expect(zerofee.payments.list()).rejects.toThrow(library.AuthenticationError);
    await api.down();
    await expect(zerofee.payments.list()).rejects.toThrow(library.ConnectionError);
  });
});

describe('signatures', () => {
  const payload = '{"amount":5000.0}';

  it('agree with the stripe package both ways', () => {
    const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret: SECRET });
    expect(verifySignature({ payload, signature, secret: SECRET })).toBe(true);
    expect(
      Stripe.webhooks.constructEvent(payload, sign({ payload, secret: SECRET }), SECRET),
    ).toEqual({
      amount: 5000,
    });
  });

  it.each([
    { payload: JSON.parse(payload) },
    { payload: undefined },
    { signature: undefined },
    { secret: undefined },
    { signature: sign({ payload, secret: SECRET, timestamp: 1_700_000_000 }) },
  ])('give false, and do not throw, for %o', (change) => {
    const sound = { payload, signature: sign({ payload, secret: SECRET }), secret: SECRET };
    expect(verifySignature({ ...sound, ...change } as never)).toBe(false);
  });
});

describe('startSandbox', () => {
  it('sends signed webhooks for a payment that a test resolves and refunds', async () => {
    const handler = await Handler.start();
    const { sandbox, zerofee } = await sandboxed({ webhookUrl: handler.url });
    const { id } = await zerofee.payments.create({ amount: 55555, ...ORANGE });
    expect(await sandbox.resolve(id, 'completed')).toMatchObject({
      amount: '55555',
      status: 'completed',
    });
    expect(await zerofee.payments.refund(id, { amount: 555 })).toMatchObject({
      refunded_amount: '555',
    });
    await expect.poll(() => handler.requests).toHaveLength(3);
    for (const { bytes: payload, headers } of handler.requests) {
      const signature = headers['x-zerofee-signature'];
      expect(verifySignature({ payload, signature, secret: sandbox.webhookSecret })).toBe(true);
    }
  });

  it('skips time, pages, cancels and resets', async () => {
    const { sandbox, zerofee } = await sandboxed();
    const old = await zerofee.payments.create({ amount: 55555, ...ORANGE });
    expect(await sandbox.advance('25h')).toMatchObject({ expired: 1 });
    const { id } = await zerofee.payments.create({ amount: '55555', ...ORANGE });
    await zerofee.payments.cancel(id);
    expect(await zerofee.payments.list({ limit: 1 })).toMatchObject({
      data: [{ id, status: 'cancelled' }],
      has_more: true,
    });
    expect(await zerofee.payments.list({ starting_after: id })).toMatchObject({
      data: [{ id: old.id, status: 'expired' }],
      has_more: false,
    });
    expect(await sandbox.reset()).toMatchObject({ payments: 2 });
  });

  it('makes a checkout session, and fails on demand', async () => {
    const { sandbox, zerofee } = await sandboxed();
    const urls = { success_url: 'https://shop.test/yes', cancel_url: 'https://shop.test/no' };
    const create = () =>
      zerofee.checkout.sessions.create({ amount: 5000, currency: 'XOF', ...urls });
    await sandbox.fault({ status: 503, times: 1 });
    await expect(create()).rejects.toMatchObject({ status: 503, code: 'outcome_unknown' });
    expect(await create()).toMatchObject({
      id: expect.stringMatching(/^cs_/),
      amount: '5000',
      checkout_url: expect.stringContaining(sandbox.url),
    });
  });
});
