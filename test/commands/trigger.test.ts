import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { PublishedApi } from '../support/published-api.js';
import { receiving } from '../support/receiving.js';
import { isGenuine, verifyPawapay } from '../support/verifiers.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const COMPLETED = ['trigger', 'payment.completed'];
const env = { ZEROFEE_WEBHOOK_SECRET: SECRET };

function fileOf(content: string | Buffer) {
  const path = join(temporaryFolder(), 'body.json');
  writeFileSync(path, content);
  return path;
}

describe('trigger -f', () => {
  it('sends a signed event with no account', async () => {
    const handler = await Handler.start();
    const run = await runInProcess(
      [...COMPLETED, '-f', handler.url, '--set', 'data.amount=19.90'],
      {
        env,
      },
    );
    const [request] = handler.requests;
    expect(await isGenuine('zerofee', request, SECRET)).toBe(true);
    expect(request.body).toContain('"amount":19.90,');
    expect(request.headers).toMatchObject({
      'x-zerofee-event': 'payment.completed',
      'x-zerofee-event-id': JSON.parse(request.body).id,
    });
    expect(run.stdout).toMatch(
      /^payment\.completed {2}evt_test_[\da-f]{12} -> \S+ {2}200 OK \(\d+ms\)\n$/,
    );
    expect([run.code, run.stderr]).toEqual([0, '']);
  });

  it("signs with the home's own secret when none is set", async () => {
    const handler = await Handler.start();
    const { home } = await runInProcess([...COMPLETED, '-f', handler.url]);
    const [{ headers, bytes }] = handler.requests;
    const verify = ['webhooks', 'verify', '--signature', String(headers['x-zerofee-signature'])];
    expect((await runInProcess(verify, { home, input: bytes })).code).toBe(0);
    expect((await runInProcess(verify, { input: bytes })).code).toBe(5);
  });

  it('sends --count different events, goes on after a refusal, and exits 5', async () => {
    const handler = await Handler.start();
    handler.answer = (_, response) =>
      response.writeHead(handler.requests.length === 2 ? 500 : 200).end(`\x1b[2Jbad ${SECRET}`);
    const run = await runInProcess([...COMPLETED, '-f', handler.url, '--count', '3', '--json'], {
      env,
    });
    expect(run.jsonLines.map((line) => line.status)).toEqual([200, 500, 200]);
    expect(run.jsonLines.map((line) => line.event_id)).toEqual([...new Set(handler.eventIds)]);
    expect(run.jsonLines[1]).toMatchObject({
      reference: JSON.parse(handler.requests[1].body).data.id,
      body: '[2Jbad whsec_****aSw',
    });
    expect([run.code, JSON.parse(run.stderr).error.code]).toEqual([5, 'handler_refused']);
  });

  it('stops at once when nothing listens', async () => {
    const handler = await Handler.start();
    await handler.down();
    const run = await runInProcess([...COMPLETED, '-f', handler.url, '--count', '50', '--json']);
    expect([run.code, run.json.error]).toEqual([5, 'connection refused']);
    expect(run.stderr).toContain(`Nothing is listening on 127.0.0.1:${handler.port}.`);
  });

  it.each(['der', 'raw'] as const)(
    "signs pawaPay's callback as %s, for the Host and Content-Type that are sent",
    async (format) => {
      const handler = await Handler.start();
      const key = await runInProcess(['webhooks', 'public-key']);
      const flags = [
        '-H',
        'Host: Shop.test:80',
        '-H',
        'Content-Type: application/json; charset=UTF-8',
        ...(format === 'raw' ? ['--signature-format', 'raw'] : []),
      ];
      await runInProcess(
        [
          'trigger',
          'deposit.failed',
          '--provider',
          'pawapay',
          '-f',
          `${handler.url}?a=b`,
          ...flags,
        ],
        { home: key.home },
      );
      expect(await verifyPawapay(handler.requests[0], key.stdout, format)).toBe(true);
      if (process.platform !== 'win32')
        expect(statSync(join(key.home, 'signing-key.json')).mode & 0o777).toBe(0o600);
    },
  );

  it.each([
    ['orchestrapay', 'payout.success', 204, /only a 200/],
    ['pawapay', 'deposit.completed', 204, /only a 200/],
    ['paystack', 'charge.success', 202, /only a 200/],
    ['pawapay', 'deposit.completed', 401, /^(?![^]*secret)[^]*public key[^]*--signature-format/],
  ])('explains why %s would not count %s as delivered by a %i', async (name, type, status, why) => {
    const handler = await Handler.start({
      answer: (_, response) => response.writeHead(status).end(),
    });
    const run = await runInProcess(['trigger', type, '--provider', name, '-f', handler.url]);
    expect([run.code, run.stderr]).toEqual([5, expect.stringMatching(why)]);
  });

  it.each([
    [
      500,
      '<html><title>Oops</title><style>p{}</style><p>No table orders</p>',
      '  Oops: No table orders\n',
    ],
    [200, '<br />\n<b>Fatal error</b>:  Uncaught Error in /a.php on line <b>3</b>', 'PHP crash'],
  ])('shows the words of an HTML reply with the status %i', async (status, page, shown) => {
    const handler = await Handler.start({
      answer: (_, response) => response.writeHead(status).end(page),
    });
    expect((await runInProcess([...COMPLETED, '-f', handler.url])).stdout).toContain(shown);
  });

  it.each([
    [['payment.complete'], 'Did you mean payment.completed?'],
    [['payment.completed', '--set', 'data.amuont=1'], 'Did you mean data.amount?'],
    [['payment.completed', '--provider', 'strip'], 'Did you mean stripe?'],
    [['a\nb', '--provider', 'stripe'], 'not an event type'],
    [['payment.completed', '--count', '0'], '--count'],
    [['payment.completed', '--from', 'no-such-file.json'], 'no such file'],
    [[], 'trigger --list'],
  ])('refuses %j, and sends and saves nothing', async (args, said) => {
    const handler = await Handler.start();
    const run = await runInProcess(['trigger', ...args, '-f', handler.url]);
    expect([run.code, run.stderr]).toEqual([2, expect.stringContaining(said)]);
    expect([handler.requests, readdirSync(run.home)]).toEqual([[], []]);
  });
});

describe('a target on another machine', () => {
  it.each([[COMPLETED], [['check']]])('needs --yes for %j', async (command) => {
    // Should the guard fail, the request ends at this proxy.
    const proxy = await Handler.start();
    const run = await runInProcess([...command, '-f', 'http://dev:hunter2@shop.example/hooks'], {
      env: { HTTP_PROXY: proxy.url },
    });
    expect([run.code, proxy.requests]).toEqual([2, []]);
    expect(run.stderr).toMatch(/http:\/\/shop\.example\/hooks is on another machine.*\n.*--yes/);
  });
});

describe('trigger --from', () => {
  it.each([
    ['stripe', '{"id": "evt_1", "object": "event", "type": "invoice.paid", "total": 5000.0}'],
    ['cinetpay', 'cpm_site_id=1&cpm_trans_id=A%C3%AFcha'],
  ])('sends the body in a record of ours, for %s', async (provider, body) => {
    const { handler, listen, events, run } = await receiving();
    await (await listen()).send({ target: '/hook', headers: [], body });
    await expect.poll(() => handler.requests.length).toBe(1);
    const record = await run(['events', 'get', (await events())[0].id, '--json']);
    const trigger = ['trigger', 'any.type', '--provider', provider, '--from', '-'];
    const preview = await run([...trigger, '--dry-run', '--json'], { input: record.stdout });
    for (const { stdout } of [record, preview])
      await run([...trigger, '-f', handler.url], { input: stdout });
    expect(handler.requests.map(({ bytes }) => bytes.toString())).toEqual([body, body, body]);
  });

  const CLEAN =
    '{\n  "id": "evt_1",\n  "n": [\n    5000.0,\n    12345678901234567890\n  ],\n  "name": "Koné"\n}';

  it.each([
    [
      'a clean file',
      '{"b" : 5000.0,"a":"A\\u00efcha é"}\n',
      '{"b" : 5000.0,"a":"A\\u00efcha é"}\n',
    ],
    ['a byte-order mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`, CLEAN],
    ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le'), CLEAN],
    ['comments and a trailing comma', `// saved\n${CLEAN.replace('"\n}', '",\n}')}`, CLEAN],
  ])('sends %s as clean, signed JSON of any type', async (_, saved, sent) => {
    const handler = await Handler.start();
    await runInProcess(['trigger', 'invoice.paid', '--from', fileOf(saved), '-f', handler.url], {
      env,
    });
    expect(handler.requests[0].body).toBe(sent);
    expect(await isGenuine('zerofee', handler.requests[0], SECRET)).toBe(true);
  });

  it('reads standard input, and applies --set without rounding the rest', async () => {
    const args = [
      'trigger',
      'a.b',
      '--provider',
      'stripe',
      '--from',
      '-',
      '--set',
      'name=Yao',
      '--dry-run',
      '--json',
    ];
    const run = await runInProcess(args, { input: CLEAN });
    expect(run.json.body).toBe('{"id":"evt_1","n":[5000.0,12345678901234567890],"name":"Yao"}');
  });

  it.each(
    [
      ['{\n"a": ', 'line 2'],
      ['[1]', 'JSON object'],
      ['', 'empty'],
      ['{"a":'.repeat(65), '64 levels'],
      [' '.repeat(8 * 1024 * 1024 + 1), '8 MiB'],
    ].map(([saved, said]) => ({ saved, said })),
  )('refuses a bad file, saying $said', async ({ saved, said }) => {
    const run = await runInProcess([...COMPLETED, '--from', fileOf(saved), '--dry-run']);
    expect([run.code, run.stderr]).toEqual([2, expect.stringContaining(said)]);
  });
});

describe('trigger --dry-run', () => {
  it('prints the request without its credentials, and sends nothing', async () => {
    const handler = await Handler.start();
    // Each secret holds a ~, so that no random id in the output can match it.
    const args = [
      'trigger',
      'payment.success',
      '--provider',
      'orchestrapay',
      '--secret',
      'p~1',
      '--dry-run',
    ];
    const run = await runInProcess([
      ...args,
      '-f',
      `dev:p~2@localhost:${handler.port}`,
      '-H',
      'X-Token: p~3',
    ]);
    expect(run.stdout).toContain(
      'Orchestrapay-Webhook-Secret: ****\nAuthorization: ****\nX-Token: ****\n\n{',
    );
    expect(run.output).not.toMatch(/p~\d/);
    expect([run.code, handler.requests]).toEqual([0, []]);
  });
});

describe('trigger --list', () => {
  it("lists every provider's types, or one's", async () => {
    const all = await runInProcess(['trigger', '--list', '--json']);
    expect(all.json).toContainEqual({ provider: 'zerofee', type: 'payment.completed' });
    const one = await runInProcess(['trigger', '--list', '--provider', 'cinetpay']);
    expect(one.stdout).toBe('payment.accepted\npayment.refused\npayment.waiting\n');
  });
});

describe('trigger through the API', () => {
  it('exits 1 and names -f where the server lacks the route', async () => {
    const run = await runInProcess(COMPLETED, { env: (await PublishedApi.start()).env });
    expect([run.code, run.stderr]).toEqual([1, expect.stringMatching(/lacks the route[^]* -f /)]);
  });

  it('sends only what was set, shows each delivery, and exits 5 if one failed', async () => {
    const api = await PublishedApi.start();
    const deliveries = [
      { url: 'https://dev:hunter2@shop.example/a', statusCode: 200, durationMs: 42 },
      { url: 'https://shop.example/b', status: null, error: 'connection refused' },
    ];
    api.intercept = () => [200, { success: true, data: { eventId: 'evt_test_1', deliveries } }];
    const run = await runInProcess([...COMPLETED, '--set', 'data.metadata.cart=7'], {
      env: api.env,
    });
    expect(api.calls[0].body).toBe('{"type":"payment.completed","data":{"metadata":{"cart":7}}}');
    expect(run.stdout).toBe(
      'payment.completed  evt_test_1\n  -> https://shop.example/a  200 OK (42ms)\n  -> https://shop.example/b  connection refused\n',
    );
    expect(run.code).toBe(5);
  });

  it.each(['{"id":"evt_1","data":{"amount":1.50}}', '{"amount":1.50}'])(
    'sends the payment in %s',
    async (input) => {
      const api = await PublishedApi.start();
      await runInProcess([...COMPLETED, '--from', '-'], { env: api.env, input });
      expect(api.calls[0].body).toBe('{"type":"payment.completed","data":{"amount":1.50}}');
    },
  );

  it('needs --yes with a live key', async () => {
    const api = Object.assign(await PublishedApi.start(), { key: 'sk_live_0123456789abcdef' });
    api.intercept = () => [200, { id: 'evt_test_1' }];
    expect([(await runInProcess(COMPLETED, { env: api.env })).code, api.calls.length]).toEqual([
      2, 0,
    ]);
    expect((await runInProcess([...COMPLETED, '--yes'], { env: api.env })).code).toBe(0);
  });

  it.each([
    [['trigger', 'payout.failed', '--provider', 'yala'], 2, '--forward-to'],
    [[...COMPLETED, '--set', 'id=evt_1'], 2, '--forward-to'],
    [COMPLETED, 3, '--local'],
  ])('with no key, answers %j with exit %i and names %s', async (args, code, said) => {
    const run = await runInProcess(args);
    expect([run.code, run.stderr]).toEqual([code, expect.stringContaining(said)]);
  });

  it('reaches a listener through the sandbox with the same fields as -f sends', async () => {
    const handler = await Handler.start();
    const listener = await startInProcess(['listen', '--local', '-f', handler.url]).prints(
      'Ready!',
    );
    const { home } = listener;
    const run = await runInProcess([...COMPLETED, '--local', '--set', 'data.amount=7', '--json'], {
      home,
    });
    await expect.poll(() => handler.eventIds).toEqual([run.json.event_id]);
    await runInProcess([...COMPLETED, '-f', handler.url, '--set', 'data.amount=7'], { home });
    const [throughApi, direct] = handler.requests.map(({ body }) =>
      body.replace(/_[\da-f]{12,}|\d{4}-[\d-]+T[\d:.]+Z/g, ''),
    );
    expect(throughApi).toContain('"amount":7,');
    expect(throughApi).toBe(direct);
  });
});

describe('a test refund', () => {
  it.each([
    [['data.amount=2500'], 2500],
    [['data.refunded_amount=100', 'data.amount=2500'], 100],
  ])('with %j has refunded %s, directly and through the API', async (sets, refunded) => {
    const handler = await Handler.start();
    const trigger = ['trigger', 'payment.refunded', ...sets.flatMap((set) => ['--set', set])];
    const { home } = await runInProcess([...trigger, '-f', handler.url]);
    await runInProcess([...trigger, '--local'], { home });
    const logged = await runInProcess(['logs', 'tail', '--local', '--no-follow', '--json'], {
      home,
    });
    for (const body of [JSON.parse(handler.requests[0].body), logged.json.data])
      expect(body.data).toMatchObject({ amount: 2500, refunded_amount: refunded });
  });
});

describe('trigger --provider --local', () => {
  const DEPOSIT = ['trigger', 'pawapay.deposit.failed', '--provider', 'pawapay', '--local'];

  it("makes a transaction that the provider's API finds, and sends its callback", async () => {
    const handler = await Handler.start();
    const sandbox = startInProcess([
      'sandbox',
      '--port',
      '0',
      '--callback',
      `pawapay=${handler.url}`,
    ]);
    await sandbox.prints(/http:\/\/127\.0\.0\.1:\d+/);
    const [url] = sandbox.output
      .match(/http:\/\/127\.0\.0\.1:\d+/g)!
      .filter((each) => !handler.url.startsWith(each));
    const { json } = await runInProcess([...DEPOSIT, '--json'], { home: sandbox.home });
    expect(json).toMatchObject({
      type: 'pawapay.deposit.failed',
      sent_by: 'sandbox',
      url: handler.url,
    });
    await expect.poll(() => handler.requests[0]?.body).toContain(json.reference);
    const headers = { Authorization: 'Bearer test' };
    const found = await fetch(`${url}/pawapay/v2/deposits/${json.reference}`, { headers });
    expect(await found.json()).toMatchObject({ status: 'FOUND', data: { status: 'FAILED' } });
  });

  it.each([
    [DEPOSIT, 0, 'Nothing got the callback'],
    [[...DEPOSIT, '--set', 'amount=1'], 2, '--forward-to'],
    [['trigger', 'invoice.paid', '--provider', 'stripe', '--local'], 2, 'no stand-in for Stripe'],
    [['trigger', 'deposit.nothing', '--provider', 'pawapay', '--local'], 2, 'deposit.completed'],
  ])('answers %j with exit %i and says: %s', async (args, code, said) => {
    const run = await runInProcess(args);
    expect([run.code, run.stderr]).toEqual([code, expect.stringContaining(said)]);
  });
});
