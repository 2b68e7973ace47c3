// What becomes of each callback, and what `settled` says of it.
import { expect, it } from 'vitest';
import { Handler } from '../support/handler.js';
import { type Account, openSandbox } from './account.js';
import { openAcme } from './acme.js';

const callbacksOf = async (api: Account, query = '') =>
  (await api.get(`/_sandbox/callbacks?${query}`)).json.data;

it("keeps each attempt, with the request as it was sent and the handler's answer", async () => {
  const api = await openAcme();
  api.handler.answer = (_, response) =>
    api.handler.requests.length === 1 ? response.writeHead(500).end('<b>Oops') : response.end('ok');
  await api.pay('a', {
    url: `${api.handler.url.replace('//', '//user:hunter2@')}?token=t0ps3cret`,
  });
  await api.advance('2s');
  expect(await api.sandbox.control('settled')).toEqual({ settled: true, retrying: 1, failed: 0 });
  expect(await callbacksOf(api.sandbox)).toMatchObject([
    { state: 'waiting', next_attempt_at: new Date(api.clock.now() + 62_000).toISOString() },
  ]);
  await api.advance('1m');
  const [callback] = await callbacksOf(api.sandbox);
  const url = `${api.handler.url}?token=****`;
  const headers = {
    'X-Signature': api.handler.requests[0].headers['x-signature'],
    Authorization: '****',
  };
  expect(callback).toMatchObject({
    provider: 'acme',
    type: 'acme.completed',
    transaction_id: 'a',
    state: 'delivered',
    method: 'PUT',
    url,
    body: 'id=a&status=completed',
    attempts: [
      { sent_by: 'sandbox', url, headers, status: 500, reply: '<b>Oops', accepted: false },
      { status: 200, reply: 'ok', accepted: true },
    ],
  });
  expect(JSON.stringify(callback)).not.toMatch(/hunter2|t0ps3cret/);
  expect((await callbacksOf(api.sandbox, 'reveal=true'))[0].url).toBe(
    `${api.handler.url}?token=t0ps3cret`,
  );
});

it('counts as failed what was given up or had nowhere to go, until a reset', async () => {
  const api = await openAcme({ callbacks: {} });
  await api.handler.down();
  await api.pay('closed port', { url: api.handler.url });
  await api.pay('no URL');
  await api.sandbox.pay(55555);
  await api.advance('2s');
  await api.advance('1h');
  expect(await api.sandbox.control('settled')).toEqual({ settled: true, retrying: 0, failed: 3 });
  expect(await callbacksOf(api.sandbox, 'state=failed')).toMatchObject([
    {
      transaction_id: 'closed port',
      attempt_count: 3,
      attempts: Array(3).fill({ status: null, error: expect.stringContaining('refused') }),
    },
  ]);
  expect(await callbacksOf(api.sandbox, 'state=unsent')).toMatchObject([
    { provider: 'acme' },
    { provider: 'zerofee' },
  ]);
  await api.sandbox.control('reset');
  expect([(await api.sandbox.control('settled')).failed, await callbacksOf(api.sandbox)]).toEqual([
    0,
    [],
  ]);
});

it('lists by provider and by transaction, a page at a time, for one account', async () => {
  const api = await openAcme();
  await api.pay('a');
  const { id } = await api.sandbox.pay(10000, { webhook_url: api.handler.url });
  await api.advance('2s');
  const types = async (query: string) =>
    (await callbacksOf(api.sandbox, query)).map(({ type }) => type);
  expect(await types('provider=acme')).toEqual(['acme.completed']);
  expect(await types(`transaction=${id}`)).toEqual(['payment.completed', 'payment.created']);
  expect(await types('transaction=unknown')).toEqual([]);
  expect((await api.sandbox.get('/_sandbox/callbacks?limit=2')).json.has_more).toBe(true);
  expect((await callbacksOf(api.sandbox, `transaction=${id}`))[0].body).toBe(
    api.handler.requests[1].body,
  );
  expect(await callbacksOf(api.sandbox.as('sk_test_other'))).toEqual([]);
});

it('keeps a callback that a fault dropped, and can sign it', async () => {
  const api = await openAcme();
  await api.sandbox.control('fault', { drop_webhooks: true });
  await api.pay('a');
  await api.sandbox.pay(55555, { webhook_url: api.handler.url });
  await api.advance('2s');
  const dropped = await callbacksOf(api.sandbox);
  expect(dropped).toMatchObject([
    { state: 'dropped', url: api.handler.url, body: 'id=a&status=completed' },
    { state: 'dropped', url: api.handler.url, body: expect.stringContaining('payment.created') },
  ]);
  expect([(await api.sandbox.control('settled')).failed, api.handler.requests]).toEqual([0, []]);
  for (const { id } of dropped) {
    const attempt = { event_id: id, method: 'POST', path: '/', headers: [['Host', 'a']] };
    expect((await api.sandbox.control('callbacks/sign', attempt)).headers[1][0]).toMatch(
      /Signature$/,
    );
  }
});

it('shows what a resolution would send, and changes nothing', async () => {
  const api = await openAcme();
  await api.pay('a');
  expect(
    await api.sandbox.control('resolve', { id: 'a', status: 'completed', dry_run: true }),
  ).toMatchObject({
    callbacks: [{ type: 'acme.completed', url: api.handler.url, body: 'id=a&status=completed' }],
  });
  await api.settled();
  expect([
    api.heard(),
    await callbacksOf(api.sandbox),
    (await api.transactions())[0].status,
  ]).toEqual([[], [], 'pending']);
});

it("lets no account wait for another's handler, even at the same URL", async () => {
  const handler = await Handler.start({
    answer: ({ body }, response) => body.includes('QUICK') && response.end(),
  });
  const slow = await openSandbox({ webhookUrl: handler.url });
  const quick = slow.as('sk_test_quick');
  await slow.pay(55555);
  await expect.poll(() => handler.requests).toHaveLength(1);
  await quick.pay(5000, { payment_reference: 'QUICK' });
  await quick.advance('2s');
  expect(handler.requests).toHaveLength(3);
  expect((await quick.control('settled', { timeout_ms: 0 })).settled).toBe(true);
  expect((await slow.control('settled', { timeout_ms: 0 })).settled).toBe(false);
  handler.answer = (_, response) => response.end();
  await handler.down();
});

it('sends a callback that is for later when the clock gets there', async () => {
  const api = await openAcme();
  await api.post('/query');
  await api.advance('999ms');
  await api.settled();
  expect([api.heard(), await callbacksOf(api.sandbox)]).toMatchObject([[], [{ state: 'waiting' }]]);
  await api.advance('1ms');
  expect(api.heard()).toEqual(['result']);
});
