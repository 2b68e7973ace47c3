import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Journal } from '../../src/listen/journal/journal.js';
import { type Run, runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { apiWithPayments, minutesAgo } from '../support/payment-lists.js';

const problems = (run: Run) => run.json.payments.map(({ id, problem }) => `${id} ${problem}`);
const wordsOf = (command: string) => command.split(' ').slice(1);

/** A hosted account. Its handler refuses any body that holds the word "refuse". */
async function hosted(payments: object[], variant = {}) {
  const soon = minutesAgo(-1);
  const api = await apiWithPayments(
    payments.map((payment) => ({ createdAt: soon, ...payment })),
    variant,
  );
  const handler = await Handler.start({
    answer: ({ body }, response) => response.writeHead(body.includes('refuse') ? 400 : 200).end(),
  });
  const options = { home: temporaryFolder(), env: api.env };
  const run = (...words: string[]) => runInProcess(words, options);
  async function record(events: Parameters<typeof api.emit>[0][]) {
    const listener = await startInProcess(['listen', '-f', handler.url], options).prints('Ready!');
    const ids = events.map((event) => api.emit(event).id);
    await listener.prints(new RegExp(`(-> \\d{3}[^]*){${ids.length}}`));
    await listener.stop();
  }
  return {
    api,
    handler,
    options,
    run,
    record,
    reconcile: () => run('payments', 'reconcile', '--json'),
  };
}

it('lists what is pending for over five minutes, and makes no journal', async () => {
  const { reconcile, run, options } = await hosted([
    { status: 'pending', createdAt: minutesAgo(4) },
    { status: 'pending', createdAt: minutesAgo(6), paymentReference: 'ORDER-\x1b[2J7' },
    { status: 'processing', createdAt: minutesAgo(7) },
    { createdAt: minutesAgo(8) },
  ]);
  const result = await reconcile();
  expect(result.code).toBe(5);
  expect(result.json).toMatchObject({
    journal_since: null,
    not_judged: 1,
    payments: [
      { id: 'txn_1', problem: 'pending', command: 'zerofee payments cancel txn_1' },
      { id: 'txn_2', problem: 'pending', command: 'zerofee payments wait txn_2' },
    ],
  });
  const text = await run('payments', 'reconcile');
  expect(text.stdout).toContain(
    'ORDER-[2J7  txn_1  pending  5,000 XOF\n  It has been open for 6m.',
  );
  expect(text.stderr).toContain('The journal has no events');
  expect(existsSync(join(options.home, 'journal.db'))).toBe(false);
});

it('judges each final payment by its last event, and its command mends it', async () => {
  const { handler, run, record, reconcile } = await hosted([
    {},
    {},
    { status: 'refunded' },
    { status: 'failed' },
    { status: 'cancelled' },
    { createdAt: minutesAgo(60) },
  ]);
  await record([
    { reference: 'txn_0', type: 'payment.created', body: '{"refuse":1}' },
    { reference: 'txn_0' },
    { reference: 'txn_1', body: '{"refuse":1}' },
    { reference: 'txn_2' },
  ]);
  const result = await reconcile();
  expect(problems(result)).toEqual([
    'txn_1 event_failed',
    'txn_2 event_missing',
    'txn_3 event_missing',
  ]);
  // One payment is older than the journal, and the hosted API may have no event for a cancellation.
  expect(result.json).toMatchObject({ not_judged: 2, journal_since: expect.any(String) });

  handler.answer = (_, response) => response.end();
  expect((await run(...wordsOf(result.json.payments[0].command))).code).toBe(0);
  expect(problems(await reconcile())).toEqual(['txn_2 event_missing', 'txn_3 event_missing']);
});

it('tells apart payments that share a reference, and refunds of one payment', async () => {
  const { record, reconcile } = await hosted([
    { paymentReference: 'A' },
    { paymentReference: 'A' },
    { paymentReference: 'B' },
    { refundedAmount: 2000 },
    { refundedAmount: 1000 },
  ]);
  const refund = (id: string) => ({
    type: 'payment.refunded',
    body: `{"data":{"id":"${id}","refundedAmount":1000.0}}`,
  });
  await record([
    { reference: 'A', body: '{"id":"txn_0"}' },
    { reference: 'B' },
    refund('txn_3'),
    refund('txn_4'),
  ]);
  expect(problems(await reconcile())).toEqual(['txn_1 event_missing', 'txn_3 event_missing']);
});

it("doesn't take events that were cleared for missing", async () => {
  const { run, record, reconcile } = await hosted([{}, {}]);
  await record([{ reference: 'txn_0' }, { reference: 'txn_1' }]);
  expect((await reconcile()).json).toMatchObject({ payments: [], not_judged: 0 });
  await run('events', 'clear', '--yes');
  const result = await reconcile();
  expect([result.code, result.json.not_judged]).toEqual([0, 2]);
});

it("doesn't take a failed event that was cleared from among others for missing", async () => {
  const { run, record, reconcile } = await hosted(
    [10, 20, 30, 40].map((minutes) => ({ createdAt: minutesAgo(minutes) })),
  );
  const made = (minutes: number, note = '') =>
    JSON.stringify({ type: 'payment.completed', created_at: minutesAgo(minutes), note });
  await record([
    { reference: 'txn_3', body: made(39) },
    { reference: 'txn_2', body: made(29, 'refuse') },
    { reference: 'txn_1', body: made(19) },
  ]);
  expect(problems(await reconcile())).toEqual(['txn_0 event_missing', 'txn_2 event_failed']);
  await run('events', 'clear', '--failed');
  const result = await reconcile();
  expect([problems(result), result.json.not_judged]).toEqual([['txn_0 event_missing'], 1]);
});

it("doesn't judge by another account's events", async () => {
  const { api, options, record } = await hosted([{}]);
  await record([{ reference: 'txn_0', body: '{"refuse":1}' }]);
  api.key = 'sk_test_another0123456789';
  const other = await runInProcess(['payments', 'reconcile', '--json'], {
    ...options,
    env: api.env,
  });
  expect(other.json).toMatchObject({ payments: [], journal_since: null });
});

it("never says that all is well when the server can't page", async () => {
  const { run } = await hosted(Array(150).fill({}), { ignores: ['starting_after'] });
  const result = await run('payments', 'reconcile');
  expect([result.code, result.stdout]).toEqual([1, '']);
});

it("follows the sandbox's clock, and its commands bring back a missed event", async () => {
  const home = temporaryFolder();
  const handler = await Handler.start();
  const local = (line: string) => runInProcess([...line.split(' '), '--local'], { home });
  const pay = (amount: number, reference: string) =>
    local(
      `payments create --amount ${amount} --method PAYIN_CARD --reference ${reference} --no-poll`,
    );
  const listener = startInProcess(['listen', '--local', '-f', handler.url], { home });
  await listener.prints('Ready!');
  await pay(10000, 'SEEN');
  await listener.prints(/payment\.completed.*-> 200/);
  await listener.stop();
  await pay(10000, 'MISSED');
  await pay(55555, 'STUCK');
  await local('sandbox advance 10m');

  const { json } = await local('payments reconcile --json');
  expect(json.payments).toMatchObject([
    { reference: 'STUCK', problem: 'pending' },
    { reference: 'MISSED', problem: 'event_missing' },
  ]);
  await runInProcess(wordsOf(json.payments[0].command), { home });
  const replay = startInProcess(wordsOf(json.payments[1].command), { home });
  await replay.prints(/payment\.cancelled.*-> 200/);
  await replay.stop();
  expect(await local('payments reconcile')).toMatchObject({
    code: 0,
    stdout: 'Found nothing to fix.\n',
  });
});

it('counts webhooks that were received directly, and lists one that still waits', async () => {
  const { handler, options, run, reconcile } = await hosted([{}, {}]);
  const listener = startInProcess(['listen', '--receive', '0', '-f', handler.url], options);
  await listener.prints('Ready!');
  const [url] = listener.output
    .match(/http:\/\/(localhost|127\.0\.0\.1):\d+/g)!
    .filter((each) => !each.endsWith(`:${handler.port}`));
  const receive = (id: string) =>
    fetch(url, {
      method: 'POST',
      headers: { 'Content-Type': 'application/json', 'X-ZeroFee-Event': 'payment.completed' },
      body: JSON.stringify({ type: 'payment.completed', data: { id } }),
    });
  await receive('txn_0');
  await listener.prints(/-> 200/);
  await handler.down();
  await receive('txn_1');
  await listener.stop();

  const result = await reconcile();
  expect(problems(result)).toEqual(['txn_1 event_waiting']);
  await handler.up();
  await run(...wordsOf(result.json.payments[0].command));
  expect((await reconcile()).code).toBe(0);
});

it('judges no further back than pruning has left the journal whole', async () => {
  const { options, record, reconcile } = await hosted([
    { createdAt: minutesAgo(100) },
    { createdAt: minutesAgo(200) },
    { createdAt: minutesAgo(300) },
  ]);
  const made = (minutes: number, note = '') =>
    JSON.stringify({ type: 'payment.completed', created_at: minutesAgo(minutes), note });
  await record([
    { reference: 'txn_2', body: made(299, 'refuse') },
    { reference: 'txn_1', body: made(199) },
  ]);
  const journal = new Journal({ home: options.home, mode: 'existing', onNotice: () => undefined });
  await journal.prune(Date.now() + 8 * 86_400_000);
  journal.close();
  await record([{ reference: 'txn_0', body: made(99) }]);
  const result = await reconcile();
  expect([problems(result), result.json.not_judged]).toEqual([['txn_2 event_failed'], 1]);
});
