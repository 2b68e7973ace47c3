import { expect, it } from 'vitest';
import { runInProcess, temporaryFolder } from '../support/cli.js';
import { type ListVariant, apiWithPayments, minutesAgo } from '../support/payment-lists.js';

async function summary(payments: object[], flags: string[], variant?: ListVariant) {
  const { env } = await apiWithPayments(payments, variant);
  return runInProcess(['payments', 'summary', '--since', '2025-12-01', ...flags], { env });
}

const row = (count: number, gross: string, refunded: string, fees: string | null, net: string) => ({
  count,
  gross,
  refunded,
  fees,
  net,
});

it('adds exactly, for each UTC day and currency', async () => {
  const run = await summary(
    [
      { createdAt: '2025-12-11T00:00:00Z', amount: '999999999999999999' },
      { createdAt: '2025-12-11T01:59:59+02:00', feeAmount: 49.5, refundedAmount: 2000 },
      { createdAt: '2025-12-10 14:32:08 UTC', status: 'refunded', fee_amount: '49.50' },
      { currency: 'USD', amount: 0.1, fee_amount: 0 },
      { currency: 'usd', amount: 0.2, fee_amount: 0 },
      { status: 'failed' },
      { status: 'pending' },
      { createdAt: '2025-11-30T23:59:59Z' },
    ],
    ['--json'],
    { ignores: ['created_from'] },
  );
  expect(run.json).toEqual([
    { day: '2025-12-10', currency: 'USD', ...row(2, '0.30', '0.00', '0.00', '0.30') },
    { day: '2025-12-10', currency: 'XOF', ...row(2, '10000', '7000', '99', '2901') },
    {
      day: '2025-12-11',
      currency: 'XOF',
      ...row(1, '999999999999999999', '0', null, '999999999999999999'),
    },
  ]);
  expect(run.stderr).toContain('no fee for 1 payment');
});

it('takes no fee in another currency, and says what it left out', async () => {
  const payments = [{ feeAmount: 1, feeCurrency: 'USD' }, { amount: null }, { createdAt: null }];
  const run = await summary(payments, ['--json', '--by', 'provider']);
  expect(run.json).toEqual([
    { provider: 'paiementpro', currency: 'XOF', ...row(1, '5000', '0', null, '5000') },
  ]);
  expect(run.stderr).toContain('Left out 2 payments');
});

it('covers 30 whole days unless told otherwise', async () => {
  const day = minutesAgo(30 * 1440).slice(0, 10);
  const times = [`${day}T23:59:59Z`, `${day}T00:00:00Z`, minutesAgo(31 * 1440)];
  const { env } = await apiWithPayments(times.map((createdAt) => ({ createdAt })));
  const run = await runInProcess(['payments', 'summary', '--json'], { env });
  expect(run.json).toMatchObject([{ day, count: 2 }]);
});

it('writes CSV in which text is never a formula, and a loss is a number', async () => {
  const run = await summary(
    [
      { paymentMethod: '=HYPERLINK("x","y")', status: 'refunded', feeAmount: 50 },
      { paymentMethod: '\t@SUM(1)' },
      { paymentMethod: 'a;-1\n' },
      { paymentMethod: null },
    ],
    ['--csv', '--by', 'method'],
  );
  expect(run.stdout.trimEnd().split('\n').sort()).toEqual([
    `"'=HYPERLINK(""x"",""y"")",XOF,1,5000,5000,50,-50`,
    `"a;'-1 ",XOF,1,5000,0,,5000`,
    "' @SUM(1),XOF,1,5000,0,,5000",
    ',XOF,1,5000,0,,5000',
    'method,currency,count,gross,refunded,fees,net',
  ]);
});

it.each<ListVariant>([{}, { saysHasMore: false }, { saysHasMore: false, pageCap: 30 }])(
  'counts each payment once on a server with %j',
  async (variant) => {
    const run = await summary(Array(250).fill({}), ['--json'], variant);
    expect([run.code, run.json[0].count]).toEqual([0, 250]);
  },
);

it("fails when the server can't page, since the sums are then too low", async () => {
  const variant = { ignores: ['starting_after'], saysHasMore: false };
  const cut = await summary(Array(250).fill({}), ['--json'], variant);
  expect([cut.code, cut.json[0].count]).toEqual([1, 100]);
  expect(cut.stderr).toContain('too low');
  expect((await summary(Array(7).fill({}), ['--json'], variant)).code).toBe(0);
});

it('shows progress through a long list, and outlasts the rate limit', async () => {
  const api = await apiWithPayments(Array(5100).fill({}));
  const list = api.intercept;
  api.intercept = (call, response) =>
    api.calls.length > 5 && api.calls.length < 12
      ? [429, { detail: 'Slow down' }, { 'retry-after': '0' }]
      : list(call, response);
  const run = await runInProcess(['payments', 'summary', '--since', '2025-12-01'], {
    env: api.env,
  });
  expect(run.stderr).toContain('Read 5,000 payments');
  expect(run.stdout).toMatch(/2025-12-10 +XOF +5,100 +25,500,000 +0 +- +25,500,000\n/);
});

it("adds up the sandbox's payments", async () => {
  const home = temporaryFolder();
  const local = (line: string) => runInProcess([...line.split(' '), '--local'], { home });
  const paid = await local('payments create --amount 10000 --method PAYIN_CARD -q');
  await local(`payments refund ${paid.stdout.trim()} --amount 2500`);
  expect((await local('payments summary --json')).json).toMatchObject([
    row(1, '10000', '2500', null, '7500'),
  ]);
});
