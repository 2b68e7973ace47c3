import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Database, IN_MEMORY } from '../../src/platform/sqlite.js';
import { RequestLog } from '../../src/sandbox/engine/request-log.js';
import { SCHEMA } from '../../src/sandbox/engine/schema.js';
import { party } from '../stand-ins/pawapay.driver.js';
import { temporaryFolder } from '../support/cli.js';
import { openSandbox } from './account.js';

const ORDER = { email: 'ama@example.com', amount: 5000, reference: 'order-1' };

it('lists what the app sent, newest first, and no control', async () => {
  const api = await openSandbox();
  const { id } = await api.pay(55555);
  await api.post('/paystack/transaction/initialize', ORDER, { 'Content-Type': 'application/json' });
  await api.advance('1s');
  await api.get('/paystack//transaction/verify/order-1/?a=1');
  const [verify, initialize, payment] = await api.requests();
  expect(verify).toMatchObject({ path: '/transaction/verify/order-1', query: 'a=1', body: '' });
  expect(verify.transaction_id).toBe('order-1');
  expect(initialize).toMatchObject({
    provider: 'paystack',
    method: 'POST',
    path: '/transaction/initialize',
    headers: { authorization: 'Bearer ****', 'content-type': 'application/json' },
    body: JSON.stringify(ORDER),
    status: 200,
    reply: expect.stringContaining('authorization_url'),
    transaction_id: 'order-1',
    refused: false,
    reason: null,
    warnings: [],
    fault: null,
  });
  expect(payment).toMatchObject({ provider: 'zerofee', path: '/v1/payments', transaction_id: id });
  expect((await api.get(`/_sandbox/requests/${payment.id}`)).json).toEqual(payment);
  expect((await api.as('sk_test_other').get(`/_sandbox/requests/${payment.id}`)).status).toBe(404);
});

it('filters and pages the list', async () => {
  const api = await openSandbox();
  await api.pay(55555);
  await api.post('/paystack/transaction/initialize', ORDER);
  await api.get('/paystack/transaction/verify/order-1');
  await api.get('/paystack/transaction/verify/[x]');
  const found = async (query: string) => (await api.requests(query)).map(({ id }) => id).join(' ');
  expect(await found('provider=0fee')).toBe('req_1');
  expect(await found('path=/transaction/*')).toBe('req_4 req_3 req_2');
  expect(await found('path=*/[x]')).toBe('req_4');
  expect(await found('transaction=order-1')).toBe('req_3 req_2');
  expect(await found('refused=True')).toBe('req_4');
  expect(await found('refused=0&provider=paystack')).toBe('req_3 req_2');
  expect(await found('before=req_3')).toBe('req_2 req_1');
  expect(await found('after=req_2')).toBe('req_3 req_4');
  expect((await api.get('/_sandbox/requests?limit=3')).json.has_more).toBe(true);
  expect((await api.get('/_sandbox/requests?limit=4')).json.has_more).toBe(false);
  for (const query of ['provider=paystak', 'path=transfer', 'refused=maybe', 'limit=0', 'status=1'])
    expect([400, 422]).toContain((await api.get(`/_sandbox/requests?${query}`)).status);
});

describe('a refusal', () => {
  it('has our reason and the field, also inside a 200', async () => {
    const api = await openSandbox();
    const deposit = { depositId: randomUUID(), amount: '100', currency: 'USD', payer: party() };
    expect((await api.post('/pawapay/v2/deposits', deposit)).json.status).toBe('REJECTED');
    await api.post('/paystack/transaction/initialize', { ...ORDER, email: undefined });
    await api.post('/v1/payments', { amount: 'much', currency: 'XOF' });
    expect(await api.requests('refused=true')).toMatchObject([
      { status: 422, field: 'amount', reason: 'amount: Input should be a number' },
      { status: 400, field: 'email', reason: expect.stringContaining('email') },
      { status: 200, transaction_id: null, reason: expect.stringContaining('USD') },
    ]);
  });

  it.each([
    [
      'GET',
      '/paystack/transaction/initialise/x/y',
      501,
      'has no route GET /transaction/initialise',
    ],
    ['POST', '/paystack/transaction/initialise', 501, 'Did you mean /transaction/initialize?'],
    ['PUT', '/pawapay/v2/deposits', 501, 'That path takes POST.'],
    ['GET', '/pawapay/active-conf/v2/active-conf', 501, 'Did you mean /v2/active-conf?'],
    ['POST', '/collection/token/', 404, 'MTN MoMo has this route, at /mtn/collection/token.'],
    ['POST', '/v1_0/apiuser', 404, 'use --intercept'],
    ['POST', '/v1/payout', 404, 'Wave has this route, at /wave/v1/payout.'],
    ['POST', '/mpesa/stkpush/v1/processrequest', 501, 'at /mpesa/mpesa/stkpush/v1/processrequest.'],
  ])('of %s %s says what nearly matched', async (method, path, status, advice) => {
    const api = await openSandbox();
    const reply = await api.as('any').call(method, path);
    expect([reply.status, reply.text]).toEqual([status, expect.stringContaining(advice)]);
    expect(await api.requests()).toMatchObject([
      { status, reason: expect.stringContaining(advice) },
    ]);
  });

  it.each(['amount=100&currency=RWF', '--x\r\nContent-Disposition: form-data; name="amount"'])(
    'of the form %j says to send JSON',
    async (body) => {
      const api = await openSandbox();
      await api.post('/pawapay/v2/deposits', body);
      expect((await api.requests())[0].reason).toContain('is a form, and this route takes JSON');
    },
  );

  it("leaves out a browser's own requests", async () => {
    const api = await openSandbox();
    expect((await api.get('/favicon.ico')).json).toEqual({ detail: 'Not Found' });
    expect(await api.requests()).toEqual([]);
  });
});

describe('credentials', () => {
  const form = { 'Content-Type': 'application/x-www-form-urlencoded' };
  it.each([
    ['{"a":{"Password" : "hu\\"sh"},"n":1.0}', '{"a":{"Password" : "****"},"n":1.0}'],
    [
      '{"card":{"cvv":408,"pin":"1234"},"pin_set":1}',
      '{"card":{"cvv":"****","pin":"****"},"pin_set":1}',
    ],
    ['{"client_secret":"","apikey":"hush', '{"client_secret":"","apikey":"****'],
    ["{'apikey': 'hush'}", "{'apikey': '****'}"],
    [
      'apikey=hush&a%5Bsecret%5D=hush&bank_code=058',
      'apikey=****&a%5Bsecret%5D=****&bank_code=058',
    ],
    [
      '{"url":"http:\\/\\/me:hush@app\\/?token=hush&a=1"}',
      '{"url":"http:\\/\\/****@app\\/?token=****&a=1"}',
    ],
    [
      'url=http%3A%2F%2Fme%3Ahush%40app%2F%3Ftoken%3Dhush',
      'url=http%3A%2F%2F****%40app%2F%3Ftoken%3D****',
    ],
    [
      '--x\r\nContent-Disposition: form-data; name="apikey"\r\n\r\nhush\r\n--x--',
      '--x\r\nContent-Disposition: form-data; name="apikey"\r\n\r\n****\r\n--x--',
    ],
    ['{"note":"key sk_test_local!","to":"a@b.example"}', '{"note":"key ****!","to":"a@b.example"}'],
  ])('are masked in %j', async (sent, logged) => {
    const api = await openSandbox();
    await api.post('/paystack/transaction/initialize', sent, form);
    expect((await api.requests())[0].body).toBe(logged);
  });

  it('are masked in the query, and one that is an ordinary word spoils nothing', async () => {
    const api = await openSandbox();
    await api.as('amount').post('/pawapay/v2/deposits?api_key=hush&a=1', { amount: 1 });
    expect(await api.requests()).toMatchObject([
      { query: 'api_key=****&a=1', body: '{"amount":1}' },
    ]);
  });

  it('are known by their shape, in a place where none belongs', async () => {
    const api = await openSandbox();
    await api.post('/paystack/refund/sk_live_hush000001?a=sk_live_hush000002', {
      key: 'FLWSECK-hush000003-X',
      encryption_key: 'hush',
      secret_hash: 'hush',
    });
    const logged = await api.requests();
    expect(logged).toMatchObject([{ path: '/refund/sk_live_****001' }]);
    expect(JSON.stringify(logged)).not.toContain('hush');
  });

  it('take no time to mask in a body of the largest size', async () => {
    const api = await openSandbox();
    for (const part of ['"', '"secret":"\\', '://', '&a', '"aaaaaaaa', '"pin":"x",', '%5B'])
      await api.post('/paystack/transfer', part.repeat(1_000_000 / part.length));
    expect(await api.requests()).toHaveLength(7);
  });
});

it('outlasts a restart with no key on disk, and a reset empties it', async () => {
  const path = join(temporaryFolder(), 'sandbox.db');
  const first = await openSandbox({ path });
  await first.as('hush-hush-hush').get('/pawapay/v2/active-conf');
  await first.close();
  expect(readFileSync(path).includes('hush-hush')).toBe(false);
  const api = await openSandbox({ path });
  expect(await api.requests()).toMatchObject([{ id: 'req_1' }]);
  await api.get('/v1/payments');
  await api.control('reset');
  await api.get('/v1/countries');
  expect(await api.requests()).toMatchObject([{ id: 'req_3' }]);
});

it('answers a waiting reader as soon as a request matches, or when it closes', async () => {
  const api = await openSandbox();
  const waiting = api.requests('problems=true&after=req_0&wait_ms=10000');
  await api.pay(55555);
  await api.get('/v1/payments/txn_0');
  expect(await waiting).toMatchObject([{ id: 'req_2', reason: 'Payment not found' }]);
  const last = api.requests('after=req_2&wait_ms=10000');
  await api.requests();
  await api.close();
  expect(await last).toEqual([]);
});

it("keeps each account's newest requests, by number and by size", async () => {
  const database = Database.open(IN_MEMORY, SCHEMA);
  onTestFinished(() => database.close());
  const limits = { requests: 300, bytes: 100_000 };
  const fail = (notice: object) => expect.fail(JSON.stringify(notice));
  const log = new RequestLog(database, fail, new AbortController().signal, limits);
  const row = { provider: 'acme', path: '/', transaction_id: null, refused: false, reason: null };
  const add = (account: string, body = '') =>
    log.add(account, { ...row, warnings: [], body } as never);
  const ids = async (account: string) =>
    (await log.list(account, { limit: 1000 })).data.map(({ id }) => id);
  add('quiet');
  for (let n = 0; n < 1000; n++) add('busy');
  expect(await ids('busy')).toEqual(Array.from({ length: 300 }, (_, n) => `req_${1001 - n}`));
  for (let n = 0; n < 3; n++) add('busy', 'é'.repeat(20_000));
  expect(await ids('busy')).toEqual(['req_1004', 'req_1003']);
  expect(await ids('quiet')).toEqual(['req_1']);
});
