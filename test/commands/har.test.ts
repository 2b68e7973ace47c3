// A callback that is exported, handed to someone else, and replayed.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { recognise } from '../../src/providers/incoming.js';
import { PROVIDERS } from '../../src/providers/index.js';
import { unsignedRequest } from '../../src/providers/samples/callback.js';
import { runInProcess } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import type { RawRequest } from '../support/raw-http.js';
import { receiving, stripeRequest } from '../support/receiving.js';
import { isGenuine } from '../support/verifiers.js';

const SECRET = 'whsec_Y29sbGVhZ3VlJ3Mgb3duIHNlY3JldA==';

async function recorded(requests: RawRequest[], reply = 'OK') {
  const setup = await receiving();
  setup.handler.answer = (_, response) => response.end(reply);
  const listener = await setup.listen();
  for (const request of requests) await listener.send(request);
  await expect.poll(() => listener.stdout.split('-> 200').length - 1).toBe(requests.length);
  await listener.stop();
  const events = (await setup.events('--limit', '1000')).reverse();
  const exported = (...flags: string[]) =>
    setup.run(['events', 'export', ...events.map(({ id }) => id), ...flags]);
  return { ...setup, events, exported };
}

const harOf = (...requests: object[]) =>
  JSON.stringify({ log: { entries: requests.map((request) => ({ request })) } });
const replay = (input: string, ...flags: string[]) =>
  runInProcess(['trigger', '--from', '-', '--secret', SECRET, ...flags], { input });

describe('events export', () => {
  const TOKEN = '9f86d081884c7d659a2feaa0c55ad015';
  const body = JSON.stringify({
    Body: {
      stkCallback: {
        CheckoutRequestID: 'ws_CO_1',
        ResultCode: 0,
        CallbackMetadata: {
          Item: [
            { Name: 'Amount', Value: 1500000 },
            { Name: 'MpesaReceiptNumber', Value: 'NLJ7RT61SV' },
            { Name: 'PhoneNumber', Value: 254708374149 },
          ],
        },
      },
    },
    payer: { firstName: 'Aïcha', partyId: '254708374149', note: 'rent <b>', e: 'a@shop.example' },
    authorization_code: 'AUTH_credential',
    url: `https://shop.example/${TOKEN}?key=url-credential`,
  });
  const request = {
    target: `/mpesa/${TOKEN}?token=query-credential&who=Kofi&order_id=A1`,
    headers: [
      ['Content-Type', 'application/json'],
      ['Content-Encoding', 'gzip'],
      ['Authorization', 'Bearer header-credential'],
      ['X-Guard', TOKEN],
    ],
    body: gzipSync(body),
  } as RawRequest;
  const CREDENTIALS = new RegExp(`credential|${TOKEN}`);

  it('keeps amounts, ids and statuses, and nothing about a person', async () => {
    const { exported } = await recorded([request], 'Thanks, Kofi');
    const run = await exported();
    expect(run.stdout).not.toMatch(CREDENTIALS);
    expect(run.stdout).not.toMatch(/Kofi|cha\b|708374149|rent|shop\.example/);
    const [{ request: sent, response }] = run.json.log.entries;
    expect(sent.url).toBe('http://localhost/mpesa/****?token=****&who=replaced&order_id=A1');
    expect(JSON.parse(sent.postData.text).Body.stkCallback).toEqual({
      CheckoutRequestID: 'ws_CO_1',
      ResultCode: 0,
      CallbackMetadata: {
        Item: [
          { Name: 'Amount', Value: 1500000 },
          { Name: 'MpesaReceiptNumber', Value: 'NLJ7RT61SV' },
          { Name: 'PhoneNumber', Value: 254000000000 },
        ],
      },
    });
    expect([response.status, response.content.text]).toEqual([200, 'replaced']);
  });

  it('keeps the other text with --reveal, and still no credential', async () => {
    const { exported, home } = await recorded([request, stripeRequest()], 'Thanks, Kofi');
    const path = join(home, 'out.har');
    expect((await exported('--reveal', '--output', path)).stdout).toBe('');
    const text = readFileSync(path, 'utf8');
    expect(text).not.toMatch(CREDENTIALS);
    expect(text).not.toContain('v1=');
    const [mpesa, stripe] = JSON.parse(text).log.entries;
    expect(JSON.parse(mpesa.request.postData.text).payer.firstName).toBe('Aïcha');
    expect(mpesa.response.content.text).toBe('Thanks, Kofi');
    expect(stripe.request.postData.text).toBe(stripeRequest().body);
  });

  it('knows a field by its own name, however it is nested', async () => {
    const kept = {
      amount: { value: 1234567 },
      idempotency_key: 'ORDER-1',
      failure_reason: 'insufficient_funds',
      last_error: { code: 'timeout' },
      when_completed: '2026-03-27T10:00:00Z',
    };
    const json = JSON.stringify({
      ...kept,
      status_message: 'Paid by Kofi',
      payerMessage: 'KOFI',
      created_by: 'Kofi',
      id_number: '27654321',
      token: { value: 'a-credential' },
      custom: JSON.stringify({ order_id: 'A1', token: 'a-credential', who: 'Kofi' }),
    }).replace(/}$/, ',"long":123456789012345678901234}');
    const form = 'data[hash]=a-credential&event[payer][city]=Kofiase&data[status][0]=paid';
    const { exported } = await recorded([
      { target: '/', headers: [['Content-Type', 'application/json']], body: json },
      { target: '/', headers: [['Content-Type', 'application/x-www-form-urlencoded']], body: form },
    ] as RawRequest[]);
    const run = await exported();
    expect(run.stdout).not.toMatch(/credential|Kofi|27654321/i);
    const [first, second] = run.json.log.entries;
    expect(JSON.parse(first.request.postData.text)).toMatchObject({
      ...kept,
      custom: '{"order_id":"A1","token":"****","who":"replaced"}',
      long: 'replaced',
    });
    expect(new URLSearchParams(second.request.postData.text).get('data[status][0]')).toBe('paid');
    expect((await exported('--reveal')).stdout).not.toContain('credential');
  });

  it.each([
    ['text/xml', '<a><ns:spPassword x="1">SECRET</ns:spPassword><b>Kofi</b></a>'],
    [
      'multipart/form-data; boundary=b',
      ['data[hash]"\r\n\r\nSECRET', 'who"\r\n\r\nKofi']
        .map((part) => `--b\r\nContent-Disposition: form-data; name="${part}\r\n`)
        .join(''),
    ],
  ])('masks a credential in %s with --reveal', async (type, body) => {
    const headers = [['Content-Type', type]];
    const { exported } = await recorded([{ target: '/', headers, body } as RawRequest]);
    const [{ request }] = (await exported('--reveal')).json.log.entries;
    expect(request.postData.text).toBe(body.replace('SECRET', '****'));
  });

  it('refuses an unknown id, and a file that it cannot write', async () => {
    const { exported, run, home } = await recorded([stripeRequest()]);
    expect((await run(['events', 'export', 'evt_none'])).code).toBe(2);
    expect((await exported('--output', join(home, 'no', 'such.har'))).code).toBe(2);
  });
});

describe('trigger --from a HAR file', () => {
  it("replays every provider's exported callbacks as what they were, signed afresh", async () => {
    const samples = PROVIDERS.flatMap((provider) =>
      provider.types.map((type) => {
        const fields = provider.sample({ type, paymentUuid: randomUUID(), at: new Date() });
        const content = { id: 'evt_1', type, body: provider.format.print(fields) };
        const { headers, body } = unsignedRequest(provider, content);
        const signature = provider.signature ? [[provider.signature.header, 'old']] : [];
        const all = [...Object.entries(headers), ...signature];
        return { target: `/${provider.name}`, headers: all, body } as RawRequest;
      }),
    );
    const { events, exported } = await recorded(samples);
    const har = (await exported()).stdout;
    expect(har).not.toMatch(/Kon\\u00e9|Koné|John|0709757296|708374149/i);
    const colleague = await Handler.start();
    const run = await replay(har, '-f', String(colleague.port));
    expect(run.code, run.stderr).toBe(0);
    const labels = colleague.requests.map(({ url, headers, bytes }) => {
      const request = { method: 'POST', path: url, query: '', body: bytes };
      const { type, reference } = recognise({ ...request, headers: Object.entries(headers) });
      return { type, reference, path: url };
    });
    expect(labels).toEqual(events.map(({ type, reference, path }) => ({ type, reference, path })));
    const publicKey = (await runInProcess(['webhooks', 'public-key'], { home: run.home })).stdout;
    for (const request of colleague.requests) {
      const provider = PROVIDERS.find(({ name }) => request.url === `/${name}`)!;
      const key = provider.signature?.usesKeyPair ? publicKey : SECRET;
      expect(await isGenuine(provider.name, request, key), provider.name).toBe(true);
    }
  });

  it("sends a browser's requests to the target alone, in order", async () => {
    const [handler, elsewhere] = [await Handler.start(), await Handler.start()];
    const har = harOf(
      {
        method: 'PUT',
        url: `${elsewhere.url}/a?x=1&token=****`,
        headers: [
          { name: ':authority', value: 'shop.invalid' },
          { name: 'Content-Length', value: '999' },
          { name: 'Cookie', value: '****' },
          { name: 'X-Kept', value: '<b>' },
        ],
        postData: { mimeType: 'text/plain', text: 'Aïcha' },
      },
      { method: 'GET', url: 'data:text/plain,skipped' },
      { method: 'GET', url: 'https://shop.invalid//elsewhere.invalid/b' },
      {
        method: 'POST',
        url: 'https://shop.invalid/c',
        postData: { params: [{ name: 'a', value: '1 2' }] },
      },
    );
    expect((await replay(har, '-f', `${handler.port}?token=mine`)).code).toBe(0);
    expect(handler.requests.map(({ method, url, bytes }) => [method, url, String(bytes)])).toEqual([
      ['PUT', `${new URL(elsewhere.url).pathname}/a?token=mine&x=1`, 'Aïcha'],
      ['GET', '//elsewhere.invalid/b?token=mine', ''],
      ['POST', '/c?token=mine', 'a=1+2'],
    ]);
    const { headers } = handler.requests[0];
    expect(headers).toMatchObject({ 'x-kept': '<b>', host: `localhost:${handler.port}` });
    expect([headers.cookie, elsewhere.requests]).toEqual([undefined, []]);
  });

  const GET = { method: 'GET', url: 'https://shop.invalid/' };
  it.each([
    [harOf(GET), [], 'only to a handler that you name'],
    [harOf(GET), ['--dry-run', '--set', 'a=1'], "--set doesn't apply"],
    [harOf(GET), ['--dry-run', 'payment.completed'], 'is a HAR file'],
    [harOf(), ['--dry-run'], 'holds no HTTP request'],
    [harOf(GET, { method: 'GET' }), ['--dry-run'], 'request.url in its entry 2'],
    [harOf({ ...GET, headers: [{ name: 'A', value: '1\r\nB: 2' }] }), ['--dry-run'], 'a header'],
    [harOf(GET).slice(0, -5), ['--dry-run'], 'JSON'],
    ['{"a":1}', ['--dry-run'], 'Name the type'],
  ])('refuses %s with %j', async (har, flags, message) => {
    const run = await replay(har, ...flags);
    expect([run.code, run.stderr]).toEqual([2, expect.stringContaining(message)]);
  });
});
