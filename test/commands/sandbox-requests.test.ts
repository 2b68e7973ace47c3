// How the commands show the request log, the callbacks, and what was left on.
import { describe, expect, it } from 'vitest';
import { Account } from '../sandbox/account.js';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';

const ORDER = { email: 'ama@example.com', amount: 5000, reference: 'order-1' };
const INITIALIZE = '/paystack/transaction/initialize';

async function serve(...flags: string[]) {
  const sandbox = await startInProcess(['sandbox', '--port', '0', ...flags]).prints(/Ready!.*\n/);
  const { home } = sandbox;
  const api = new Account(/Ready!.* (http:\S+)/.exec(sandbox.stderr)![1]);
  const control = (...rest: string[]) => runInProcess(['sandbox', ...rest, '--local'], { home });
  return { sandbox, home, api, control };
}

describe('sandbox requests', () => {
  it('lists them, and shows one whole', async () => {
    const { api, control } = await serve();
    expect((await control('requests')).stderr).toContain('No requests found.');
    await api.post(INITIALIZE, ORDER);
    await api.post(INITIALIZE, { amount: 5000, note: '\x1b[2J' }, { 'X-Note': 'a\x9bb' });
    const { stdout } = await control('requests');
    expect(stdout).toMatch(/req_2 +paystack +POST \/transaction\/initialize +400 +- +.*email/);
    expect(stdout).toMatch(/req_1 .* 200 +order-1/);
    const filter = ['--provider', 'paystack', '--path', '/transaction/*', '--json'];
    expect((await control('requests', '--refused', ...filter)).json).toMatchObject([
      { id: 'req_2' },
    ]);
    expect((await control('requests', '--transaction', 'order-1', '--json')).json).toHaveLength(1);
    const whole = (await control('requests', 'req_2')).stdout;
    expect(whole).toMatch(
      /Field +email\n[^]*authorization: Bearer \*{4}\n[^]*"amount": 5000[^]*Reply\n/,
    );
    expect([whole.includes('\x1b'), whole.includes('\x9b')]).toEqual([false, false]);
    for (const args of [['req_9'], ['req_2', '--follow'], ['--path', 'C:/Git/transfer'], ['nine']])
      expect((await control('requests', ...args)).code, args.join(' ')).toBe(2);
  });

  it('follows them until Ctrl-C', async () => {
    const { api, home } = await serve();
    await api.get('/v1/payments/first');
    const args = ['sandbox', 'requests', '--local', '--follow', '--refused', '--json'];
    const following = await startInProcess(args, { home }).prints('/first');
    await api.get('/v1/payments');
    await api.get('/v1/payments/second');
    await following.prints('/second');
    expect((await following.stop()).jsonLines.map(({ id }) => id)).toEqual(['req_1', 'req_3']);
  });
});

it('prints each refusal once in sandbox, and in a listen that joined it', async () => {
  const { sandbox, api, home } = await serve();
  const { url } = await Handler.start();
  await api.get('/v1/payments/before');
  const listen = await startInProcess(['listen', '--local', '-f', url], { home }).prints('Ready!');
  const standby = await startInProcess(['sandbox'], { home }).prints('Ready!');
  await api.post(INITIALIZE, { amount: 5000 });
  for (const run of [sandbox, listen, standby])
    await run.prints(/POST +\/paystack\/transaction\/initialize -> 400 req_2\n +.*email/);
  await api.get('/v1/payments/last');
  const { output } = await listen.stop();
  expect(output.match(/-> 40\d req_\d/g)).toEqual(['-> 400 req_2', '-> 404 req_3']);
  await standby.stop();
});

it("leaves a counted fault for the app, however much listen's own polling asks", async () => {
  const { api, home, control } = await serve();
  const handler = await Handler.start();
  await control('fault', '--status', '503', '--times', '1');
  const args = ['listen', '--local', '-f', handler.url, '--transport', 'polling'];
  const listen = await startInProcess(args, { home }).prints('Ready!');
  expect((await api.get('/v1/payments')).status).toBe(503);
  await api.pay(55555);
  await listen.prints('payment.created');
  expect(await api.requests()).toHaveLength(2);
});

it('sets an aimed fault, and takes a word after --lose-reply', async () => {
  const { control } = await serve();
  const aim = ['--provider', 'paystack', '--method', 'post', '--path', '/transfer'];
  expect((await control('fault', '--lose-reply', 'cut', ...aim)).stdout).toBe(
    'The next write takes effect, and its connection is cut (only paystack POST /transfer).\n',
  );
  const lossAfter = async (flag: string) =>
    (await control('fault', flag, '--json')).json.lose_reply;
  expect(await lossAfter('--lose-reply=hang')).toBe('hang');
  expect(await lossAfter('--lose-reply')).toBe(true);
  expect(await lossAfter('--no-lose-reply')).toBe(false);
  for (const args of [
    ['cut'],
    ['--lose-reply', 'drop'],
    ['--path', '/transfer'],
    ['--status', '503', '--method', 'SEND'],
  ])
    expect((await control('fault', ...args)).code, args.join(' ')).toBe(2);
});

it('lists the callbacks with their fate', async () => {
  const handler = await Handler.start({
    answer: (_, response) => response.writeHead(500).end('Oops'),
  });
  const { api, control } = await serve('--callback', `paystack=${handler.url}`);
  await api.post(INITIALIZE, ORDER);
  await control('resolve', 'order-1', '--as', 'completed', '--amount', '10');
  await api.control('settled');
  expect((await control('callbacks')).stdout).toMatch(
    /paystack.charge.success +order-1 +waiting +1 .* 500 Oops/,
  );
  const [{ body }] = (await control('callbacks', '--transaction', 'order-1', '--json')).json;
  expect(JSON.parse(body).data.amount).toBe(1000);
  expect((await control('callbacks', '--state', 'delivered')).stderr).toContain(
    'No callbacks found.',
  );
});

describe('what was left on yesterday', () => {
  it('is named by every command that starts or joins the sandbox', async () => {
    const [home, { url }] = [temporaryFolder(), await Handler.start()];
    const run = (...args: string[]) => runInProcess([...args, '--local'], { home });
    expect((await run('sandbox', 'fault', '--drop-webhooks')).stderr).toBe('');
    await run('sandbox', 'configure', 'pawapay', 'payouts=DELAYED');
    await run('sandbox', 'advance', '2d');
    const warning = /faults on. No webhook is sent.\nEnd them with "zerofee sandbox fault --clear"/;
    for (const args of [
      ['listen', '--local', '-f', url],
      ['sandbox', '--port', '0'],
    ]) {
      const { stderr } = await (await startInProcess(args, { home }).prints('Ready!')).stop();
      expect(stderr).toMatch(warning);
      expect(stderr).toMatch(/its clock is 2d ahead, pawapay has payouts=DELAYED/);
    }
    expect((await run('trigger', 'payment.completed')).stderr).toMatch(warning);
    expect((await run('payments', 'list')).stderr).toMatch(warning);
    await run('sandbox', 'fault', '--clear');
    expect((await run('payments', 'list')).stderr).not.toContain('fault');
  });

  it('comes with the URL that another key applies to', async () => {
    const { api, control } = await serve();
    const { stderr } = await control('fault', '--status', '503', '--api-key', 'sk_test_other');
    const [, url] = /stand-ins are at (\S+)\/<provider>/.exec(stderr)!;
    expect((await new Account(url).get('/paystack/balance')).status).toBe(503);
    const remote = ['sandbox', 'transactions', '--api-url', api.url, '--api-key', 'sk_test_other'];
    expect((await runInProcess(remote)).stderr).toContain(url);
  });
});

describe('sandbox resolve', () => {
  it('refuses an id that two providers have, until --provider chooses', async () => {
    const { api, control } = await serve();
    await api.post(INITIALIZE, ORDER);
    const { json } = await api.post('/cinetpay/v2/payment', {
      ...{ apikey: 'any', site_id: '1', transaction_id: 'order-1', amount: 5000, currency: 'XOF' },
      ...{
        description: 'Order',
        notify_url: 'http://localhost:9',
        return_url: 'http://localhost:9',
        channels: 'ALL',
      },
    });
    expect(json.code).toBe('201');
    const resolve = (...flags: string[]) =>
      control('resolve', 'order-1', '--as', 'failed', ...flags);
    const { code, stderr } = await resolve();
    expect([code, stderr]).toEqual([
      2,
      expect.stringContaining('cinetpay and paystack. Choose one with --provider'),
    ]);
    expect((await resolve('--provider', 'paystack')).code).toBe(0);
    expect((await control('transactions', '--json')).json).toMatchObject([
      { provider: 'cinetpay', status: 'pending' },
      { provider: 'paystack', status: 'failed' },
    ]);
    expect((await resolve()).code).toBe(2);
  });

  it('refuses an id that a payment and a payout share, until --kind chooses', async () => {
    const { api, control } = await serve();
    const reference = 'order-0000000000001';
    await api.post(INITIALIZE, { ...ORDER, reference });
    const bank = { type: 'nuban', name: 'Ama', account_number: '0123456789', bank_code: '058' };
    const recipient = (await api.post('/paystack/transferrecipient', bank)).json.data
      .recipient_code;
    await api.post('/paystack/transfer', {
      source: 'balance',
      amount: 55555,
      recipient,
      reference,
    });
    const resolve = (...flags: string[]) =>
      control('resolve', reference, '--as', 'failed', '--json', ...flags);
    expect(await resolve()).toMatchObject({ code: 2, output: expect.stringContaining('--kind') });
    expect((await resolve('--kind', 'transfer')).json.kind).toBe('transfer');
    expect((await resolve()).json).toMatchObject({ direction: 'in', status: 'failed' });
  });
});

it('names 0.0.0.0 when it is on loopback and is called from a container', async () => {
  const { sandbox, api } = await serve('--host', '127.0.0.1', '--api-key', 'sk_test_shop');
  expect(sandbox.stderr).toMatch(/--api-key is ignored.*\n.*--host 0.0.0.0/);
  const { status, json } = await api.get('/paystack/balance', {
    Host: 'host.docker.internal:4020',
  });
  expect([status, json.detail]).toEqual([403, expect.stringContaining('--host 0.0.0.0')]);
  await sandbox.prints(/-> 403\n.*--host 0.0.0.0/);
});

it('says so too when listen runs the sandbox', async () => {
  const { url } = await Handler.start();
  const listen = await startInProcess(['listen', '--local', '-f', url]).prints('Ready!');
  const api = new Account(/sandbox at (http:\S+)/.exec(listen.output)![1]);
  await api.get('/paystack/balance', { Host: 'host.docker.internal:4020' });
  await listen.prints(/refused a request.*--host 0.0.0.0/);
});
