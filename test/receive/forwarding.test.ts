import { spawnSync } from 'node:child_process';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Program, runInProcess } from '../support/cli.js';
import { Handler, type Received } from '../support/handler.js';
import { STRIPE_SECRET, receiving, stripeRequest } from '../support/receiving.js';
import { isGenuine } from '../support/verifiers.js';

/** Leaves out the headers that belong to the hop, or that listen sets. */
function sendersHeaders({ rawHeaders }: Received) {
  const pairs = rawHeaders.flatMap((name, at) => (at % 2 ? [] : [[name, rawHeaders[at + 1]]]));
  return pairs.filter(
    ([name]) => !/^(host|connection|content-length|x-forwarded-(host|proto|for))$/i.test(name),
  );
}

describe('the whole request', () => {
  it.each([
    [
      'a form',
      'POST',
      '/cinetpay?shop=1',
      [['Content-Type', 'application/x-www-form-urlencoded']],
      'cpm_trans_id=A%C3%AF+1&cpm_site_id=4',
    ],
    [
      'a PUT',
      'PUT',
      '/mtn/a%2Fb',
      [['content-TYPE', 'application/json']],
      '{"status":  "SUCCESSFUL"}\r\n',
    ],
    ['a bare GET', 'GET', '/', [], undefined],
    ['a gzipped body', 'POST', '/hooks', [['Content-Encoding', 'gzip']], gzipSync('{"a":5000.0}')],
  ] as const)('arrives byte for byte for %s', async (_, method, target, headers, body) => {
    const { handler, listen } = await receiving();
    expect(await (await listen()).send({ method, target, headers: [...headers], body })).toBe(200);
    await expect.poll(() => handler.requests).toHaveLength(1);
    expect(handler.requests[0]).toMatchObject({
      method,
      url: target,
      bytes: Buffer.from(body ?? ''),
    });
    expect(sendersHeaders(handler.requests[0])).toEqual(headers);
  });

  it('arrives byte for byte for generated requests, straight away and from the journal', async () => {
    const text = (characters: string, maxLength: number, minLength = 0) =>
      fc.string({ unit: fc.constantFrom(...characters), minLength, maxLength });
    const request = fc.record({
      method: fc.constantFrom('POST', 'PUT', 'PATCH', 'DELETE', 'GET', 'OPTIONS', 'PROPFIND'),
      target: text('ab/./%2F?&=#;:@\'"\\{[', 24).map((rest) => `/${rest}`),
      headers: fc.array(
        fc.tuple(
          fc.oneof(
            text("aAbB-_1!'", 4, 1).map((name) => `X-${name}`),
            fc.constantFrom('Cookie', 'content-type', 'Accept', 'User-Agent', '__proto__'),
          ),
          text('a Z,;"\t\xe9\xff\x80\\', 12).map((value) => value.replace(/^[ \t]+|[ \t]+$/g, '')),
        ),
        { maxLength: 8 },
      ),
      body: fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes)),
    });
    const requests = fc.sample(request, { seed: 10, numRuns: 160 });
    const { handler, listen } = await receiving();
    const first = await listen();
    for (const each of requests.slice(0, 80)) expect(await first.send(each)).toBe(200);
    await expect.poll(() => first.stdout.split('200 OK').length).toBe(81);
    await handler.down();
    for (const each of requests.slice(80)) expect(await first.send(each)).toBe(200);
    await first.stop();
    await handler.up();
    await listen();
    await expect.poll(() => handler.requests).toHaveLength(160);
    const arrived = handler.requests.map((each) => ({
      method: each.method,
      target: each.url,
      headers: sendersHeaders(each),
      body: each.bytes,
    }));
    expect(arrived).toEqual(requests.map((each) => ({ ...each })));
  });

  it("gets the target's Host and our own X-Forwarded headers, unless flags say otherwise", async () => {
    const { handler, listen } = await receiving();
    const request = { headers: [['X-Forwarded-For', '203.0.113.9'] as const], body: '' };
    for (const args of [[], ['--keep-host', '--trust-proxy']]) {
      const listener = await listen(args);
      await listener.send(request);
      await listener.prints('200 OK');
      await listener.stop();
    }
    const forwarded = { 'x-forwarded-host': 'tunnel.example', 'x-forwarded-proto': 'http' };
    expect(handler.requests.map(({ headers }) => headers)).toMatchObject([
      { ...forwarded, host: `127.0.0.1:${handler.port}`, 'x-forwarded-for': '127.0.0.1' },
      { ...forwarded, host: 'tunnel.example', 'x-forwarded-for': '203.0.113.9' },
    ]);
  });

  it('is forwarded again when its sender repeats it', async () => {
    const { handler, listen, events } = await receiving();
    const listener = await listen();
    await Promise.all([listener.send(stripeRequest()), listener.send(stripeRequest())]);
    await expect.poll(() => handler.requests).toHaveLength(2);
    expect(new Set((await events()).map(({ id }: { id: string }) => id)).size).toBe(2);
  });

  it.skipIf(spawnSync('curl', ['--version']).error)(
    'goes from curl to a handler that verifies it with the stripe package',
    async () => {
      const { handler, listen } = await receiving();
      const listener = await listen(['--json', '--verify', `stripe=${STRIPE_SECRET}`]);
      const { body, signature } = stripeRequest();
      const curl = [
        'curl',
        '-fsS',
        '--noproxy',
        '*',
        `${listener.url}/stripe`,
        '-H',
        `Stripe-Signature: ${signature}`,
        '--data-binary',
        body,
      ];
      expect((await new Program(curl).ended).code).toBe(0);
      await listener.prints('"state"');
      expect(await isGenuine('stripe', handler.requests[0], STRIPE_SECRET)).toBe(true);
      expect(listener.jsonLines).toMatchObject([
        {
          type: 'stripe.invoice.paid',
          reference: 'in_1',
          source: 'receive',
          provider: 'stripe',
          method: 'POST',
          path: '/stripe',
          verified: true,
          status: 200,
        },
      ]);
    },
  );
});

describe('paths', () => {
  it.each([
    ['', '/a/b?c=1', '/a/b?c=1'],
    ['/', '/a/b?c=1', '/a/b?c=1'],
    ['/hooks', '/a/b?c=1', '/hooks?c=1'],
    ['/hooks?shop=2', '/a?c=1', '/hooks?shop=2&c=1'],
    ['/?shop=2', '/a', '/a?shop=2'],
    ['', '//other.invalid/a', '//other.invalid/a'],
    ['', 'http://other.invalid/a', '/a'],
    ['', '/@other.invalid', '/@other.invalid'],
  ])('with the target "%s", send %s to %s', async (targetPath, target, expected) => {
    const { handler, origin, listen } = await receiving();
    await (await listen(['-f', origin + targetPath])).send({ target, body: 'x' });
    await expect.poll(() => handler.requests.map(({ url }) => url)).toEqual([expected]);
  });

  it('can choose a route, and a request that no target wants is recorded', async () => {
    const { handler, origin, listen, events, run } = await receiving();
    const other = await Handler.start();
    const listener = await listen([
      '--route',
      `/mpesa/*=${origin}`,
      '--route',
      `stripe.*=${other.url}`,
    ]);
    for (const request of [{ target: '/mpesa/result' }, stripeRequest(), { target: '/else' }])
      expect(await listener.send(request)).toBe(200);
    await listener.prints('no target wants it');
    await expect
      .poll(() => events())
      .toMatchObject([
        { path: '/else', state: 'unrouted', deliveries: [] },
        { state: 'delivered' },
        { state: 'delivered' },
      ]);
    expect([handler, other].map(({ requests }) => requests.map(({ url }) => url))).toEqual([
      ['/mpesa/result'],
      ['/webhooks'],
    ]);

    const [{ id }] = await events();
    expect(await run(['events', 'resend', id])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--forward-to'),
    });
    expect((await run(['events', 'resend', id, '-f', origin])).code).toBe(0);
    expect(handler.requests[1].url).toBe('/else');
  });
});

describe('the sender', () => {
  const validation = JSON.stringify({
    TransactionType: 'Pay Bill',
    TransID: 'RKTQDM7W6S',
    TransAmount: '10',
    BusinessShortCode: '600638',
    BillRefNumber: 'ORDER-7',
    OrgAccountBalance: '',
    MSISDN: '2547',
  });
  const post = (url: string) => fetch(`${url}/validate`, { method: 'POST', body: validation });

  it('gets the body that its provider expects', async () => {
    const listener = await (await receiving()).listen();
    const body = validation.replace('"OrgAccountBalance":""', '"OrgAccountBalance":"90.00"');
    const reply = await fetch(`${listener.url}/confirm`, { method: 'POST', body });
    expect(await reply.json()).toMatchObject({ ResultDesc: 'Accepted' });
    await listener.prints(
      /mpesa\.c2b\.confirmation +RKTQDM7W6S -> 200 OK .* ORDER-7 POST \/confirm/,
    );
  });

  it("gets the handler's reply with --wait-for-reply, ahead of the queue", async () => {
    const { handler, listen, events } = await receiving();
    handler.answer = ({ url }, response) =>
      url === '/validate' &&
      response
        .writeHead(422, {
          'Content-Type': 'application/json',
          'Content-Encoding': 'gzip',
          'Set-Cookie': 'a=b',
        })
        .end(gzipSync('{"ResultCode":"C2B00012"}'));
    const listener = await listen(['--wait-for-reply', 'mpesa.c2b.validation']);
    await listener.send({ target: '/never-answered', body: 'x' });
    const reply = await post(listener.url);
    expect([reply.status, await reply.text()]).toEqual([422, '{"ResultCode":"C2B00012"}']);
    expect(['content-type', 'set-cookie'].map((name) => reply.headers.get(name))).toEqual([
      'application/json',
      null,
    ]);
    expect(await events()).toMatchObject([{ state: 'failed' }, { state: 'waiting' }]);
  });

  it('gets the whole of a slow reply, and 502 in place of a part of one', async () => {
    const { handler, listen } = await receiving();
    handler.answer = ({ url }, response) => {
      if (url === '/large') return response.end('x'.repeat(65_537));
      if (url === '/inflates')
        return response
          .writeHead(200, { 'Content-Encoding': 'gzip' })
          .end(gzipSync('x'.repeat(65_537)));
      if (url === '/cut') return response.write('{"ResultCode":', () => response.destroy());
      response.write('{"ResultCode":');
      setTimeout(() => response.end('0}'), 1200);
    };
    const listener = await listen(['--wait-for-reply', '/*']);
    const replyAt = async (path: string) => {
      const reply = await fetch(listener.url + path, { method: 'POST', body: 'x' });
      return [reply.status, await reply.text()];
    };
    expect(await Promise.all(['/slow', '/large', '/inflates', '/cut'].map(replyAt))).toEqual([
      [200, '{"ResultCode":0}'],
      [502, "The handler's reply is larger than 64 KiB.\n"],
      [502, "The handler's reply can't be decompressed within 64 KiB.\n"],
      [502, "The handler's reply ended too early.\n"],
    ]);
  });

  it("keeps a token in the target's query, and each cookie, out of what is shown", async () => {
    const { handler, origin, listen, events, run } = await receiving();
    handler.answer = (_, response) =>
      response.writeHead(500).end('token: target-token-1, sid: cookie-value-1');
    const listener = await listen([
      '-f',
      `${origin}/a?token=target-token-1`,
      '-f',
      `${origin}/b?token=target-token-1`,
    ]);
    await listener.send({ headers: [['Cookie', 'lang=fr; sid=cookie-value-1']], body: 'x' });
    await expect.poll(() => listener.stdout.split('-> 500')).toHaveLength(3);
    const shown = await run(['events', 'get', (await events())[0].id]);
    const output = listener.stdout + listener.stderr + shown.stdout;
    expect(output).toContain('/a?token=****');
    expect(output).not.toMatch(/target-token-1|cookie-value-1/);
  });

  it('gets 504 when no reply comes, and only a resend then sends the request', async () => {
    const { handler, listen, events, run } = await receiving();
    await handler.down();
    const listener = await listen(['--wait-for-reply', '/validate']);
    expect((await post(listener.url)).status).toBe(504);
    await listener.stop();
    await handler.up();
    await (await listen()).send({ target: '/later' });
    await expect.poll(() => events()).toMatchObject([{ state: 'delivered' }, { state: 'failed' }]);
    expect(handler.requests.map(({ url }) => url)).toEqual(['/later']);
    expect((await run(['events', 'resend', '--failed'])).code).toBe(0);
    expect(handler.requests[1].body).toBe(validation);
  });

  it('gets 504 when a stop leaves no time for the reply, and the request is recorded as failed', async () => {
    const { handler, listen, events } = await receiving();
    let replyLate: (() => void) | undefined;
    handler.answer = (_, response) => (replyLate = () => response.end('too late'));
    const listener = await listen(['--wait-for-reply', '/validate']);
    const sent = post(listener.url).then(({ status }) => status, String);
    await expect.poll(() => replyLate).toBeDefined();
    const stopped = listener.stop();
    const status = await sent;
    replyLate!();
    await stopped;
    expect([status, await events()]).toMatchObject([504, [{ state: 'failed' }]]);
  });

  it.each([
    [403, [['Origin', 'https://evil.example']]],
    [403, [['Origin', 'null']]],
    [403, [['Sec-Fetch-Site', 'cross-site']]],
    [
      403,
      [
        ['User-Agent', 'Mozilla/5.0'],
        ['Referer', 'http://evil.example/'],
      ],
    ],
    [
      200,
      [
        ['Origin', 'http://localhost:5173'],
        ['Sec-Fetch-Site', 'same-site'],
      ],
    ],
    [
      200,
      [
        ['Sec-Fetch-Mode', 'cors'],
        ['User-Agent', 'Mozilla/5.0 (compatible; a provider)'],
      ],
    ],
  ] as [number, [string, string][]][])('gets %i with the headers %j', async (status, headers) => {
    const { listen, events } = await receiving();
    expect(await (await listen()).send({ headers, body: 'x' })).toBe(status);
    expect(await events()).toHaveLength(status === 200 ? 1 : 0);
  });
});

describe('the flags', () => {
  it.each([
    [['--receive', 'eighty'], 'not a port'],
    [['--receive', '70000'], 'not a port'],
    [['--receive', '4567', '-f', '4567'], 'loop forever'],
    [['--receive', '0', '--local'], '--local'],
    [['--receive', '0', '--since', '1h'], '--since'],
    [['--verify', 'stripe=whsec_abc'], 'only to received requests'],
    [['--receive', '0', '--verify', 'stripe'], 'ZEROFEE_STRIPE_SECRET'],
    [['--receive', '0', '--verify', 'mpesa=x'], "doesn't sign"],
    [['--receive', '0', '--verify', 'strype=x'], 'Did you mean stripe'],
    [['--receive', '0', '--verify', 'Secret_0123456789'], "provider's name"],
    [['--receive', '0', '--verify', 'pawapay=missing.pem'], 'no such file'],
    [['--receive', '0', '--resign'], '--verify pawapay'],
  ])('%j are refused', async (args, words) => {
    const { code, stderr } = await runInProcess([
      'listen',
      ...args,
      ...(args.includes('-f') ? [] : ['-f', '127.0.0.1:1']),
    ]);
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)]);
    expect(stderr).not.toContain('Secret_0123456789');
  });

  it('name a port that is taken', async () => {
    const { handler, run } = await receiving();
    const { code, stderr } = await run([
      'listen',
      '--receive',
      String(handler.port),
      '-f',
      '127.0.0.1:1',
    ]);
    expect([code, stderr]).toEqual([1, expect.stringContaining('another program is using it')]);
  });

  it('warn that any sender gets the use of added credentials', async () => {
    const { handler, listen } = await receiving();
    const warns = async (...args: string[]) =>
      (await (await listen(args)).stop()).stderr.includes('any sender can now use them');
    expect(await warns('-H', 'X-Internal: 1234')).toBe(true);
    expect(await warns('-f', `dev:pass@127.0.0.1:${handler.port}`)).toBe(true);
    expect(await warns('-f', `${handler.url}?token=1`)).toBe(true);
    expect(await warns('-H', 'Host: shop.test')).toBe(false);
  });

  it('let a command run beside it, and meet an expectation', async () => {
    const { handler, origin, run } = await receiving();
    const script =
      "http.request(process.env.ZEROFEE_RECEIVE_URL + '/a', { method: 'PUT' }, (reply) => reply.resume()).end()";
    const { code } = await run([
      'listen',
      '--receive',
      '0',
      '-f',
      origin,
      '--expect',
      'http.put',
      '--fail-on-error',
      '--',
      process.execPath,
      '-e',
      script,
    ]);
    expect([code, handler.requests.length]).toEqual([0, 1]);
  });
});
