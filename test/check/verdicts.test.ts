// Each handler here has one mistake, and a twin without it.
import { createHmac } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { runInProcess, startInProcess } from '../support/cli.js';
import { Handler, type Received } from '../support/handler.js';
import { freePort } from '../support/ports.js';
import { isGenuine } from '../support/verifiers.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const TOKEN = '/4f9c2e7ab1d84c06b35e';

interface Event {
  order: string;
  outcome: 'paid' | 'failed' | 'other';
  amount?: number;
  currency?: string;
}

const outcomeOf = (isPaid: boolean, hasFailed: boolean) =>
  isPaid ? 'paid' : hasFailed ? 'failed' : 'other';
const itemsOf = (body: string) => JSON.parse(body).Body.stkCallback.CallbackMetadata?.Item ?? [];

const FORMATS: Record<string, { id: string; amount: string; read(body: string): Event }> = {
  zerofee: {
    id: 'data.payment_reference',
    amount: 'data.amount',
    read(body) {
      const { type, data } = JSON.parse(body);
      const outcome = outcomeOf(type === 'payment.completed', type === 'payment.failed');
      return { ...data, order: data.payment_reference, outcome };
    },
  },
  paystack: {
    id: 'data.reference',
    amount: 'data.amount',
    read(body) {
      const { event, data } = JSON.parse(body);
      return {
        ...data,
        order: data.reference,
        outcome: outcomeOf(event === 'charge.success', false),
      };
    },
  },
  flutterwave: {
    id: 'data.tx_ref',
    amount: 'data.amount',
    read(body) {
      const { event, data } = JSON.parse(body);
      const isPaid = event === 'charge.completed' && data.status === 'successful';
      const outcome = outcomeOf(isPaid, data.status === 'failed');
      return { ...data, amount: data.charged_amount, order: data.tx_ref, outcome };
    },
  },
  cinetpay: {
    id: 'cpm_trans_id',
    amount: 'cpm_amount',
    read(body) {
      const form = Object.fromEntries(new URLSearchParams(body));
      const message = form.cpm_error_message;
      const outcome = outcomeOf(message === 'SUCCES', message === 'TRANSACTION_CANCEL');
      const amount = Number(form.cpm_amount);
      return { order: form.cpm_trans_id, amount, currency: form.cpm_currency, outcome };
    },
  },
  mpesa: {
    id: 'Body.stkCallback.CheckoutRequestID',
    amount: 'Body.stkCallback.CallbackMetadata.Item[0].Value',
    read(body) {
      const { CheckoutRequestID: order, ResultCode: code } = JSON.parse(body).Body.stkCallback;
      return { order, outcome: outcomeOf(code === 0, code !== 0), amount: itemsOf(body)[0]?.Value };
    },
  },
  mtn: {
    id: 'externalId',
    amount: 'amount',
    read(body) {
      const { externalId: order, status, amount } = JSON.parse(body);
      const outcome = outcomeOf(status === 'SUCCESSFUL', status === 'FAILED');
      return { order, outcome, amount: Number(amount) };
    },
  },
};

interface Order {
  price: number;
  status: string;
  phone?: unknown;
}
interface Shop {
  takings: number;
  orders: Record<string, Order>;
}
type Act = (event: Event, order: Order, shop: Shop, request: Received) => unknown;

function pay(order: Order, shop: Shop, amount = order.price) {
  order.status = 'paid';
  shop.takings += amount;
}

const isPrice = ({ amount, currency = 'XOF' }: Event, order: Order) =>
  amount === order.price && currency !== 'NGN';

/** It closes an order on a failure, as a handler may. */
const correct: Act = (event, order, shop) => {
  if (order.status !== 'pending') return;
  if (event.outcome === 'failed') order.status = 'failed';
  else if (event.outcome === 'paid' && isPrice(event, order)) pay(order, shop);
};

interface Setup {
  act?: Act;
  flags?: string[];
  path?: string;
  home?: string;
  /** Gives the status for a request that is not to be acted on. */
  refuse?: (request: Received) => unknown;
}

async function check(
  provider: string,
  { act = correct, flags = [], path = TOKEN, refuse, home }: Setup,
) {
  const format = FORMATS[provider];
  const orders = { A: { price: 5000, status: 'pending' }, B: { price: 7000, status: 'pending' } };
  const shop: Shop = { takings: 0, orders };
  const verify = async (request: Received) => !(await isGenuine(provider, request, SECRET)) && 401;
  const app = await Handler.start({
    async answer(request, response) {
      if (request.method === 'GET') return response.end(JSON.stringify(shop));
      try {
        const refusal = await (refuse ?? verify)(request);
        if (typeof refusal === 'number') return response.writeHead(refusal).end();
        const event = format.read(request.body);
        const order = shop.orders[event.order.replace('order-', '')];
        const printed = order && (await act(event, order, shop, request));
        response.end(typeof printed === 'string' && printed.includes('<b>') ? printed : '');
      } catch (error) {
        response.writeHead(500).end(String(error));
      }
    },
  });
  const run = await runInProcess(
    [
      ...['check', '-f', app.url + path, '--provider', provider, '--secret', SECRET, '--json'],
      ...['--state-url', app.url, ...flags],
      ...(flags.includes('--state-settle') ? [] : ['--state-settle', '10ms']),
      ...['--set', `${format.id}=order-A`, '--set', `${format.amount}=5000`],
      ...['--set-second', `${format.id}=order-B`, '--set-second', `${format.amount}=7000`],
    ],
    { home },
  );
  return summarise(run);
}

function summarise({ code, json, stderr }: Awaited<ReturnType<typeof runInProcess>>) {
  const probes: Record<string, string>[] = json.probes;
  const failed = probes.filter(({ result }) => result === 'failed').map(({ id }) => id);
  const probe = (id: string) => probes.find((each) => each.id === id)!;
  return { code, json, stderr, failed, probe };
}

const PRICED = ['zerofee', 'paystack', 'flutterwave', 'cinetpay'];

describe('check, with two orders and their state,', () => {
  it.each(Object.keys(FORMATS))('passes a correct %s handler', async (provider) => {
    const { code, failed } = await check(provider, {});
    expect([code, failed]).toEqual([0, []]);
  });

  it.each(['zerofee', 'flutterwave', 'cinetpay', 'mpesa', 'mtn'])(
    'fails a %s handler that pays on a failure',
    async (provider) => {
      const act: Act = (event, order, shop) => {
        const isRight = event.outcome === 'failed' || isPrice(event, order);
        if (order.status === 'pending' && event.outcome !== 'other' && isRight) pay(order, shop);
      };
      expect((await check(provider, { act })).failed).toEqual(['state_failure']);
    },
  );

  it.each(PRICED)('fails a %s handler that ignores the amount, or the currency', async (name) => {
    const ignoring = (field: Partial<Event>): Setup => ({
      act: (event, order, ...rest) =>
        correct(
          { ...event, ...('amount' in field ? { amount: order.price } : field) },
          order,
          ...rest,
        ),
    });
    expect((await check(name, ignoring({ amount: 0 }))).failed).toEqual(['state_underpaid']);
    expect((await check(name, ignoring({ currency: 'XOF' }))).failed).toEqual(['state_currency']);
  });

  it('gives no credit to a handler whose queue is slower than the wait', async () => {
    const act: Act = (_event, order, shop) =>
      void setTimeout(() => order.status === 'pending' && pay(order, shop), 450);
    const flags = ['--state-settle', '150ms', '--skip', 'state_repeat,state_late'];
    const { probe } = await check('mtn', { act, flags });
    expect(probe('state_failure')).toMatchObject({
      result: 'skipped',
      detail: expect.stringContaining('--state-settle'),
    });
  });

  it.each(PRICED)('passes a %s wallet that credits what was paid', async (provider) => {
    const act: Act = ({ outcome, amount, currency }, order, shop) => {
      if (outcome === 'paid' && order.status === 'pending' && currency !== 'NGN')
        pay(order, shop, amount);
    };
    const { code, probe } = await check(provider, { act });
    expect([code, probe('state_underpaid').result]).toEqual([0, 'passed']);
    expect(probe('state_currency')).toMatchObject({
      result: 'skipped',
      detail: expect.stringContaining('used it up'),
    });
  });

  it('passes a handler that sets a short payment aside, and says what it could not test', async () => {
    const act: Act = (event, order, ...rest) => {
      if (event.outcome === 'paid' && order.status === 'pending' && !isPrice(event, order))
        order.status = 'on_hold';
      correct(event, order, ...rest);
    };
    const { code, json } = await check('zerofee', { act });
    expect(code).toBe(0);
    expect(json.notes).toContain('Not tested: state_currency, state_failure, state_race.');
  });

  it('still sees a race when a failure has closed the first order', async () => {
    let waiting: (() => void)[] = [];
    const act: Act = async (event, order, shop) => {
      if (order.status !== 'pending') return;
      if (event.outcome === 'failed') return void (order.status = 'failed');
      if (order.price === 7000)
        await new Promise<void>(
          (go) => waiting.push(go) === 5 && waiting.forEach((each) => each()),
        );
      waiting = [];
      pay(order, shop);
    };
    const { failed, probe } = await check('mpesa', { act });
    expect([failed, probe('state_race').detail]).toEqual([
      ['state_race'],
      'takings grew by 5 times the amount',
    ]);
  });

  it.each(['mpesa', 'mtn', 'zerofee'])(
    'fails a %s handler whose failure undoes a payment',
    async (name) => {
      const act: Act = (event, order, ...rest) =>
        event.outcome === 'failed' ? (order.status = 'failed') : correct(event, order, ...rest);
      expect((await check(name, { act })).failed).toEqual(['state_late']);
    },
  );

  it('passes a handler that only counts a late failure', async () => {
    const act: Act = (event, order, shop, request) => {
      if (event.outcome === 'failed') Object.assign(shop, { failures: [order.status, 1] });
      else correct(event, order, shop, request);
    };
    const { code, probe } = await check('mpesa', { act });
    expect([code, probe('state_late').result]).toEqual([0, 'passed']);
  });

  it.each(['mpesa', 'mtn'])('fails a %s handler that believes anyone', async (provider) => {
    for (const path of ['', '/stkPushResultCallback', '/mpesa-c2b-confirmation-v2']) {
      const { code, failed, probe } = await check(provider, { path });
      expect([code, failed]).toEqual([5, ['state_unsigned']]);
      expect(probe('state_unsigned').detail).toContain('anyone who knows the URL');
    }
    const skipped = await check(provider, { path: '', flags: ['--skip', 'state_unsigned'] });
    expect([skipped.code, skipped.probe('state_unsigned').result]).toEqual([0, 'skipped']);
  });

  it.each([TOKEN, '?key=Zk3_xQ9-bT7mWc2LpA5vRe', '/7b1e0c52-3f4d-4a86-9c1b-5d2e8f6a4b30'])(
    'only warns about an unsigned callback to %s',
    async (path) => {
      const { code, json } = await check('mtn', { path });
      expect([code, json.warnings]).toEqual([0, [expect.stringContaining('Only the token')]]);
    },
  );

  it.each(['zerofee', 'mpesa', 'cinetpay'])(
    'has no verdict on an idle %s handler',
    async (name) => {
      const { code, json, failed, stderr } = await check(name, { act: () => undefined });
      expect([code, json.ok, failed]).toEqual([5, false, []]);
      expect(JSON.parse(stderr).error).toMatchObject({
        code: 'inconclusive',
        hint: expect.stringMatching(/--set.*--local/),
      });
    },
  );

  it('skips the probes of a handler that is seen to ask the stand-in, under --local', async () => {
    const sandbox = await startInProcess(['sandbox', '--port', '0']).prints(/http:\/\/127/);
    const url = /http:\/\/127[\d.:]+/.exec(sandbox.output)![0];
    const act: Act = ({ order }) => fetch(`${url}/paystack/transaction/verify/${order}`);
    const asking = { act, flags: ['--local'], home: sandbox.home };
    const { code, probe } = await check('paystack', asking);
    expect([code, probe('state_valid').detail]).toEqual([
      0,
      expect.stringContaining('zerofee audit'),
    ]);
    const idle = await check('paystack', { ...asking, act: () => undefined });
    expect([idle.code, idle.json.error.code]).toEqual([5, 'inconclusive']);
  });

  it('says that only the status is wrong when a forgery gets 200 and does nothing', async () => {
    const refuse = async (request: Received) =>
      !(await isGenuine('paystack', request, SECRET)) && 200;
    const { failed, probe } = await check('paystack', { refuse });
    expect(failed).toContain('changed_body');
    for (const id of failed) expect(probe(id).fix).toMatch(/^Only the status is wrong/);
  });

  it.each([
    [
      'throws',
      (body: string) => itemsOf(body).map(({ Value }: { Value: number }) => Value.toString())[3],
      'state_race',
    ],
    ['stores the date as the phone', (body: string) => itemsOf(body)[3].Value, 'state_shape'],
  ])("fails a handler that reads M-Pesa's items by position, and %s", async (_, phoneIn, id) => {
    const reading = (read: (body: string) => unknown): Setup => ({
      act(event, order, shop, { body }) {
        if (event.outcome !== 'paid' || order.status !== 'pending') return;
        order.phone = read(body);
        pay(order, shop);
      },
    });
    const { failed, probe } = await check('mpesa', reading(phoneIn));
    expect(failed).toContain(id);
    expect(probe(id).fix).toContain('by its Name');
    const byName = (body: string) =>
      itemsOf(body).find(({ Name }: { Name: string }) => Name === 'PhoneNumber').Value;
    const twin = await check('mpesa', reading(byName));
    expect([twin.code, twin.probe('state_shape').result]).toEqual([0, 'passed']);
  });
});

describe('check, by status codes alone,', () => {
  async function check(
    provider: string,
    answer: (request: Received) => unknown,
    flags: string[] = [],
  ) {
    const app = await Handler.start({
      async answer(request, response) {
        const result = await (async () => answer(request))().catch(() => 500);
        if (typeof result === 'string') response.end(result);
        else response.writeHead(typeof result === 'number' ? result : result ? 200 : 401).end();
      },
    });
    const args = ['check', '-f', app.url, '--provider', provider, '--secret', SECRET, '--json'];
    return { ...summarise(await runInProcess([...args, ...flags])), app };
  }
  const paystackHmac = (key: string, body: string | Buffer, { headers }: Received) =>
    createHmac('sha512', key).update(body).digest('hex') === headers['x-paystack-signature'];

  it.each<[string, (request: Received) => unknown]>([
    ['paystack', (request) => paystackHmac('', request.bytes, request)],
    ['flutterwave', ({ headers }) => headers['verif-hash'] === ''],
    ['wave', (request) => isGenuine('wave', request, '')],
    ['standard', (request) => isGenuine('standard', request, 'whsec_AAAA')],
  ])('names an empty key as the cause for %s', async (provider, answer) => {
    const { failed, probe } = await check(provider, answer);
    expect(failed).toEqual(expect.arrayContaining(['sound_event', 'empty_key']));
    expect(probe('sound_event').fix).toMatch(/^The handler verifies with an empty key/);
  });

  it('fails a handler that hashes the body as Latin-1, with no other warning', async () => {
    const hashing = (encoding: BufferEncoding) => (request: Received) =>
      paystackHmac(SECRET, request.bytes.toString(encoding), request);
    const { failed, json, app } = await check('paystack', hashing('latin1'));
    expect([failed, json.warnings]).toEqual([['non_ascii'], []]);
    const compact = app.requests.filter(({ body }) => !/[\n\r]|": /.test(body));
    expect(compact.map(({ body }) => body)).toContainEqual(expect.stringContaining('Aïcha'));
    expect((await check('paystack', hashing('utf8'))).code).toBe(0);
  });

  it.each([
    [(body: string) => itemsOf(body).map(({ Value }: { Value: number }) => Value.toString())],
    [(body: string) => itemsOf(body).length > 0 && itemsOf(body)[4].Value],
  ])("names the cause when either of M-Pesa's forms makes a handler throw", async (read) => {
    const { failed, probe } = await check('mpesa', ({ body }) => (read(body), 200));
    expect(failed).toHaveLength(1);
    expect(probe(failed[0]).fix).toContain('by its Name');
  });

  it.each<[string, (body: string) => unknown]>([
    ['c2b.confirmation', (body) => JSON.parse(body).TransID.length],
    ['mpesa.b2c.completed', (body) => JSON.parse(body).Result.ResultCode],
  ])('sends %s with --type, and says so without it', async (type, read) => {
    const answer = ({ body }: Received) => (read(body), 200);
    expect((await check('mpesa', answer)).probe('sound_event').fix).toContain('--type');
    expect((await check('mpesa', answer, ['--type', type])).code).toBe(0);
  });

  it.each([
    [['--type', 'c2b.confirmaton'], 'Did you mean c2b.confirmation?'],
    [['--skip', 'repeat,state_unsined'], 'Did you mean state_unsigned?'],
    [['--skip', 'sound_event'], 'can be skipped'],
  ])('refuses %j', async (flags, said) => {
    const run = await runInProcess(['check', '-f', '9', '--provider', 'mpesa', ...flags]);
    expect([run.code, run.stderr]).toEqual([2, expect.stringContaining(said)]);
  });

  it("shows PHP's warnings inside a 200, as trigger and listen do", async () => {
    const page =
      '<br />\n<b>Warning</b>:  Undefined array key "Value" in <b>/a.php</b> on line <b>7</b><br />';
    const shown = 'Warning: Undefined array key "Value" in /a.php on line 7';
    const { code, json, app } = await check('mpesa', () => page);
    expect([code, json.warnings]).toEqual([0, [expect.stringContaining(shown)]]);
    const sent = await runInProcess(['trigger', 'payment.completed', '-f', app.url]);
    expect([sent.code, sent.stdout]).toEqual([0, expect.stringContaining(shown)]);
    const port = await freePort();
    const listen = await startInProcess(['listen', '--receive', `${port}`, '-f', app.url]).prints(
      'Ready!',
    );
    await fetch(`http://127.0.0.1:${port}`, { method: 'POST', body: '{}' });
    await listen.prints(shown);
  });

  it("warns when --set names an order and leaves the sample's amount", async () => {
    const warningsFor = async (...sets: string[]) =>
      (
        await check(
          'mtn',
          () => 200,
          sets.flatMap((set) => ['--set', set]),
        )
      ).json.warnings;
    expect(await warningsFor('externalId=A1')).toEqual([expect.stringMatching(/amount, 5000\./)]);
    expect(await warningsFor('externalId=A1', 'amount=700')).toEqual([]);
    expect(await warningsFor()).toEqual([]);
  });
});
