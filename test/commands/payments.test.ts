import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ZeroFee, startSandbox } from '../../src/index.js';
import { runInProcess, temporaryFolder } from '../support/cli.js';
import { apiWithPayments } from '../support/payment-lists.js';
import { KEY, PAYMENT, PublishedApi } from '../support/published-api.js';

const ORANGE = ['--method', 'payin_orange_ci', '--phone', '07 09 75 72 96'];

describe('against the published routes', () => {
  it('creates a payment in the published form, from typed input', async () => {
    const api = await PublishedApi.start();
    const details = [
      '--name',
      'Aïcha Koné Diallo',
      '--metadata',
      'a=b=c',
      '--metadata',
      'orderId=7',
    ];
    const run = await runInProcess(
      ['payments', 'create', '--amount', '5 000', '--currency', 'fcfa', ...ORANGE, ...details],
      { env: api.env },
    );
    expect(JSON.parse(api.calls[0].body)).toEqual({
      amount: 5000,
      source_currency: 'XOF',
      payment_reference: expect.stringMatching(/^ZF-\w{8}$/),
      payment_method: 'PAYIN_ORANGE_CI',
      customer_phone: '+2250709757296',
      customer_first_name: 'Aïcha',
      customer_last_name: 'Koné Diallo',
      metadata: { a: 'b=c', orderId: '7' },
    });
    expect(run.code).toBe(0);
    expect(run.stdout).toMatch(
      /ID +txn_[^]*5,000 XOF[^]*paiementpro[^]*PAYIN_ORANGE_CI[^]*Created/,
    );
  });

  it.each([
    ['--amount', '5.000'],
    ['--amount', '5', '--currency', 'cfa'],
    ['--amount', '5', '--phone', '0709'],
    ['--amount', '5', '--email', 'aicha'],
    ['--amount', '5', '--metadata', 'order'],
    ['--amount', '5', '--success-url', 'javascript:alert(1)'],
    ['--amount', '5', '--idempotency-key', 'a\nb'],
    ['--amount', '5', '--deadline', 'soon'],
    ['--amount', '5', '--otp', 'abc'],
  ])('sends nothing for %s %s %s %j', async (...args) => {
    const api = await PublishedApi.start();
    const run = await runInProcess(['payments', 'create', ...args, '--json'], { env: api.env });
    expect([run.code, run.stdout, api.calls]).toEqual([2, '', []]);
    expect(Object.keys(JSON.parse(run.stderr).error)).toEqual(['code', 'message', 'hint']);
  });

  it('says how to look up a payment whose answer was lost', async () => {
    const api = await PublishedApi.start();
    api.intercept = (_, response) => (response.destroy(), 'handled');
    const run = await runInProcess(
      ['payments', 'create', '--amount', '5', '--reference', "A's $1"],
      {
        env: api.env,
      },
    );
    expect([run.code, api.calls.length]).toEqual([4, 1]);
    expect(run.stderr).toContain('outcome is unknown');
    expect(run.stderr).toContain(String.raw`zerofee payments list --reference 'A'\''s $1'`);
  });

  it('lists in plain columns or snake_case JSON, with no control characters', async () => {
    const api = await PublishedApi.start();
    api.intercept = () => [200, { data: [{ ...PAYMENT, paymentMethod: 'A\x1b[2J\nB' }] }];
    const { stdout } = await runInProcess(['payments', 'list'], { env: api.env });
    expect(stdout).toMatch(
      /^ID +Status +Amount +Method +Age +Reference\ntxn_\w+ +completed +5,000 XOF +A\[2J B +\d+\w +-\n$/,
    );
    const { json } = await runInProcess(['payments', 'list', '--json'], { env: api.env });
    expect(json).toMatchObject([{ amount: 5000, created_at: PAYMENT.createdAt }]);
  });

  it.each(['cancel', 'refund'])('names the way round where %s is missing', async (action) => {
    const run = await runInProcess(['payments', action, PAYMENT.id], {
      env: (await PublishedApi.start()).env,
    });
    expect(run.code).toBe(1);
    expect(run.stderr).toMatch(/lacks the route.*\n.*dashboard/);
  });

  it('falls back on the published methods', async () => {
    const { env } = await PublishedApi.start();
    const run = await runInProcess(['payments', 'methods', '--country', 'togo', '--json'], { env });
    expect(run.json).toMatchObject([
      { method: 'PAYIN_MOOV_TG', country: 'TG', currency: 'XOF' },
      { method: 'PAYIN_CARD', country: null },
      { method: 'PAYIN_PAYPAL' },
    ]);
  });

  it.skipIf(process.platform === 'win32').each([
    ['https://pay.test/c?a=1&b=2', 'https://pay.test/c?a=1&b=2\n'],
    ['file:///etc/hosts', ''],
  ])('hands %s to the browser only if it is a web page', async (url, opened) => {
    const api = await PublishedApi.start();
    api.intercept = () => [200, { id: 'p1', status: 'pending', checkout_url: url }];
    const browser = join(temporaryFolder(), 'browser');
    writeFileSync(browser, '#!/bin/sh\necho "$1" >> "$0.log"\n');
    writeFileSync(`${browser}.log`, '');
    chmodSync(browser, 0o700);
    await runInProcess(['payments', 'create', '--amount', '5', '--open'], {
      env: { ...api.env, BROWSER: browser },
    });
    await expect.poll(() => readFileSync(`${browser}.log`, 'utf8')).toBe(opened);
  });
});

describe('with a live key and no terminal', () => {
  it.each([
    ['payments', 'create', '--amount', '5'],
    ['payments', 'cancel', PAYMENT.id],
    ['payments', 'refund', PAYMENT.id],
    ['api', '/v1/payments', '-X', 'delete'],
  ])('%s %s needs --yes', async (...args) => {
    const api = await PublishedApi.start();
    api.key = 'sk_live_0123456789abc';
    api.intercept = () => [200, PAYMENT];
    const refused = await runInProcess(args, { env: api.env });
    expect([refused.code, api.calls]).toEqual([2, []]);
    expect(refused.stderr).toContain('--yes');
    expect((await runInProcess([...args, '--yes'], { env: api.env })).code).toBe(0);
  });
});

describe('api', () => {
  it('sends a body as written, and prints the reply with its digits and spelling', async () => {
    const api = await PublishedApi.start();
    api.intercept = () => [200, '{"bigId":12345678901234567890}'];
    const input = '{"amount": 5000.0}';
    const run = await runInProcess(['api', 'v1/things?q=a b', '-d', '@-', '--debug'], {
      env: api.env,
      input,
    });
    expect(api.calls[0]).toMatchObject({ method: 'POST', url: '/v1/things?q=a%20b', body: input });
    expect(run.stdout).toBe('{\n  "bigId": 12345678901234567890\n}\n');
    expect(run.output).not.toContain(KEY);
  });

  it.each([
    [['http://other.invalid/v1/payments'], 2],
    [['//other.invalid/v1'], 2],
    [['/v1/payments', '-d', '{"a":'], 2],
    [['/v1/payments', '-d', '@missing.json'], 2],
    [['/v1/nothing'], 1],
  ])('exits for %j with %i', async (args, code) => {
    const api = await PublishedApi.start();
    const run = await runInProcess(['api', ...args], { env: api.env });
    expect([run.code, api.calls.length]).toEqual([code, code === 2 ? 0 : 1]);
  });
});

describe('with --local', () => {
  const inNewHome = () => {
    const home = temporaryFolder();
    return (...args: string[]) => runInProcess(['payments', ...args, '--local'], { home });
  };

  it('waits for a payment, then refunds it in parts', async () => {
    const payments = inNewHome();
    const { json, code } = await payments('create', '--amount', '5000', ...ORANGE, '--json');
    expect([code, json.status]).toEqual([0, 'completed']);
    expect((await payments('refund', json.id, '--amount', '1,500')).stdout).toMatch(
      /Refunded +1,500 XOF/,
    );
    expect((await payments('refund', json.id, '--amount', '4000')).code).toBe(1);
    expect((await payments('refund', json.id, '--json')).json.status).toBe('refunded');
  });

  it('exits with 5 for a payment that fails, and still prints it', async () => {
    const run = await inNewHome()('create', '--amount', '99999', ...ORANGE, '--json');
    expect([run.code, run.json.status, JSON.parse(run.stderr).error.code]).toEqual([
      5,
      'failed',
      'payment_failed',
    ]);
  });

  it('gives up at the deadline, and can then cancel and find the payment', async () => {
    const payments = inNewHome();
    const created = await payments(
      'create',
      '--amount',
      '55555',
      ...ORANGE,
      '-q',
      '--deadline',
      '300ms',
    );
    expect(created).toMatchObject({ code: 5, stdout: expect.stringMatching(/^txn_\w+\n$/) });
    const id = created.stdout.trim();
    expect(created.stderr).toContain(`zerofee payments wait ${id} --local`);
    await payments('cancel', id);
    expect((await payments('wait', id)).code).toBe(5);
    expect((await payments('wait', id, '--for', 'cancelled')).code).toBe(0);
    expect((await payments('list', '--status', 'cancelled', '--since', '1h')).stdout).toContain(id);
  });

  it('shows the checkout URL without waiting, and says that it needs a sandbox running', async () => {
    const run = await inNewHome()('create', '--amount', '5000');
    expect(run).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/Checkout URL: http:/),
      stderr: expect.stringContaining('zerofee sandbox'),
    });
  });

  it('submits a one-time code, or says how to', async () => {
    const create = (...args: string[]) =>
      inNewHome()('create', '--amount', '88888', ...ORANGE, ...args);
    expect((await create('--otp', '123456', '--json')).json.status).toBe('completed');
    expect((await create('--otp', '000000')).code).toBe(1);
    expect((await create()).stderr).toMatch(/zerofee api \S+authenticate .* --local/);
  });

  it('makes one payment of a command that is repeated with an idempotency key', async () => {
    const payments = inNewHome();
    const create = () =>
      payments(
        'create',
        '--amount',
        '10000',
        '--method',
        'PAYIN_MTN_CM',
        '--phone',
        '671234567',
        '--idempotency-key',
        'k',
      );
    expect([(await create()).code, (await create()).code]).toEqual([0, 0]);
    expect((await payments('list', '--json')).json).toMatchObject([{ currency: 'XAF' }]);
  });

  it("lists a country's methods", async () => {
    const { stdout } = await inNewHome()('methods', '--country', 'sn');
    expect(stdout.match(/PAYIN_\w+_[A-Z]{2}\b/g)).toEqual(['PAYIN_ORANGE_SN', 'PAYIN_WAVE_SN']);
  });
});

it("passes on a general method and the provider's code for it", async () => {
  const api = await PublishedApi.start();
  const flags = '--method mobile_money --provider-method-code OMCIV2 --phone 2250709757296';
  const run = await runInProcess(`payments create --amount 5000 ${flags}`.split(' '), {
    env: api.env,
  });
  const sent = { payment_method: 'mobile_money', provider_method_code: 'OMCIV2' };
  await new ZeroFee(KEY, { apiUrl: api.url }).payments.create({
    ...sent,
    amount: 5000,
    currency: 'XOF',
  });
  expect(run.code).toBe(0);
  expect(api.calls.map(({ body }) => JSON.parse(body))).toMatchObject([
    { ...sent, customer_phone: '+2250709757296' },
    sent,
  ]);
});

it("shows the merchant's name and a description at checkout, from the command and the library", async () => {
  const sandbox = await startSandbox();
  onTestFinished(() => sandbox.close());
  const labels = ['--merchant-name', 'Chez Awa', '--description', 'Two pagnes'];
  const run = await runInProcess(['payments', 'create', '--amount', '5000', '--json', ...labels], {
    env: { ZEROFEE_API_URL: sandbox.url, ZEROFEE_API_KEY: sandbox.apiKey },
  });
  const { payments, checkout } = new ZeroFee(sandbox.apiKey, { apiUrl: sandbox.url });
  const params = {
    amount: 5000,
    currency: 'XOF',
    merchant_name: 'Chez Awa',
    description: 'Two pagnes',
  };
  const created = [run.json, await payments.create(params), await checkout.sessions.create(params)];
  for (const { checkout_url: url } of created) {
    const page = await (await fetch(`${url}/state`)).json();
    expect(page).toMatchObject({ merchant: 'Chez Awa', description: 'Two pagnes' });
  }
});

it('keeps payments under --since when their times end in UTC', async () => {
  const api = await PublishedApi.start();
  api.intercept = () => [200, { data: [{ ...PAYMENT, createdAt: '2025-12-10 14:32:08 UTC' }] }];
  const run = await runInProcess(['payments', 'list', '--since', '2025-12-10', '--json'], {
    env: api.env,
  });
  expect(run.json).toHaveLength(1);
});

it("lists the merchant's reference and a refund, and fits 80 columns", async () => {
  const api = await PublishedApi.start();
  const payment = { ...PAYMENT, paymentReference: 'ZF-304EBD94' };
  const list = async (data: object[], columns?: number) => {
    api.intercept = () => [200, { data }];
    return (await runInProcess(['payments', 'list'], { env: api.env, columns })).stdout;
  };
  expect(await list([payment], 80)).toMatch(/5,000 XOF +ORANGE_CI +\d+d +ZF-304EBD94\n/);

  const long = { ...payment, id: 'txn_2', refundedAmount: 2000, paymentReference: 'A'.repeat(90) };
  const lines = (await list([payment, long], 80)).trimEnd().split('\n');
  expect(lines).toHaveLength(3);
  expect(Math.max(...lines.map((line) => line.length))).toBeLessThanOrEqual(80);
  expect(lines[2]).toMatch(/5,000 XOF .* 2,000 XOF +A+…$/);
  expect(await list([long])).toContain('A'.repeat(90));
});

it.each(['C:/Program Files/Git/v1/payments?limit=3', 'D:\\msys64\\v1\\payments?limit=3'])(
  "suggests a path with no slash for Git Bash's %s",
  async (path) => {
    const run = await runInProcess(['api', path]);
    expect(run.code).toBe(2);
    expect(run.stderr).toContain('Leave the slash out: v1/payments?limit=3');
  },
);

it('prints what it read, and fails, when the server gives no older page of the list', async () => {
  const { env } = await apiWithPayments(Array(150).fill({}), { ignores: ['starting_after'] });
  const run = await runInProcess(['payments', 'list', '--all', '--json'], { env });
  expect([run.code, run.json.length]).toEqual([1, 100]);
  expect(run.stderr).toContain('did not return older payments');
});
