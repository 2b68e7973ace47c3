// What the server refuses to reach, read and show. The agent's helper fails any test in which the
// server tries a lookup or a connection beyond loopback.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { LOCAL_KEY } from '../../src/config/credentials.js';
import { type WebhookEvent, accountRequest } from '../../src/http/event.js';
import { Journal } from '../../src/listen/journal/journal.js';
import { RECEIVE_KEY, accountKey, sourceOf } from '../../src/listen/journal/types.js';
import { MAX_RESULT_LENGTH } from '../../src/mcp/results.js';
import { verifySignature } from '../../src/webhooks.js';
import { Program, runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { WATCH_NETWORK, startAgent } from './agent.js';

const SANDBOX_KEY = accountKey(LOCAL_KEY, undefined);
const LIVE_KEY = 'sk_live_0123456789abcdef';

/** Writes a failed event into the journal, as a run of `listen` would have left it. */
function record(home: string, sourceKey: string, target: string, fields: Partial<WebhookEvent>) {
  const journal = new Journal({ home, mode: 'synced', onNotice: () => undefined });
  const queue = journal.claimQueue(sourceKey, target);
  const labels = { id: 'evt_1', type: 'payment.completed', signature: 't=1,v1=00' };
  const event = {
    ...labels,
    ...accountRequest(labels, Buffer.from('{}')),
    source: sourceOf(sourceKey),
    provider: null,
    reference: null,
    verified: null,
    createdAt: null,
    receivedAt: Date.now(),
    ...fields,
  } as WebhookEvent;
  journal.store({ sourceKey, entries: [{ event, queues: [queue.id] }], state: 'failed' });
  queue.release();
  journal.close();
}

it('is watched by a helper that does notice a lookup', async () => {
  const code = "require('node:dns').lookup('shop.invalid', () => {})";
  const run = await new Program([process.execPath, '--require', WATCH_NETWORK, '-e', code]).ended;
  expect(run.stderr).toContain('OUTSIDE shop.invalid');
});

it('refuses other machines and Unix sockets in every argument that names a place', async () => {
  const [agent, handler] = await Promise.all([startAgent(), Handler.start()]);
  const places = [
    'https://shop.invalid/webhooks',
    'localhost.shop.test:3000',
    'http://localhost@shop.invalid/',
    '127.0.0.1.shop.test',
    `unix:${join(agent.home, 'app.sock')}`,
  ];
  for (const place of places) {
    for (const [tool, args] of [
      ['trigger', { type: 'payment.completed', forward_to: place }],
      ['check', { forward_to: place }],
      ['check', { forward_to: handler.url, state_url: place }],
      ['listen', { forward_to: place }],
      ['listen', { forward_to: handler.url, route: [`payment.*=${place}`] }],
      ['events_resend', { failed: true, forward_to: place }],
      ['payments_create', { amount: 5000, webhook_url: place }],
    ] as const)
      expect((await agent.errorOf(tool, args)).code, `${tool} ${place}`).toBe('target_not_allowed');
  }
  for (const name of ['exec', 'state_command', 'from', 'junit', 'api_url', 'yes']) {
    expect(await agent.errorOf('check', { forward_to: handler.url, [name]: 'x' })).toMatchObject({
      message: `This tool has no argument "${name}".`,
      hint: expect.stringContaining('The MCP server'),
    });
  }
  expect(handler.requests).toEqual([]);
});

it('uses neither the saved key, its server, its secret nor a proxy', async () => {
  const [home, api, handler] = [temporaryFolder(), await Handler.start(), await Handler.start()];
  const origin = `http://127.0.0.1:${api.port}`;
  const config = { api_key: LIVE_KEY, api_url: origin, webhook_secret: 'the-live-secret' };
  writeFileSync(join(home, 'config.json'), JSON.stringify(config));
  const env = { ZEROFEE_API_KEY: 'sk_test_other_account', ZEROFEE_API_URL: origin };
  const agent = await startAgent({ home, env: { ...env, HTTP_PROXY: origin } });

  await agent.use('listen', { forward_to: handler.url });
  await agent.use('payments_create', { amount: 10000, method: 'PAYIN_ORANGE_CI' });
  const { id } = await agent.event('payment.completed', 'delivered');
  await agent.use('events_resend', { id });
  await agent.use('trigger', { type: 'payment.completed', forward_to: handler.url });
  await agent.use('sandbox_advance', { duration: '1s' });

  expect(api.requests).toEqual([]);
  for (const { bytes: payload, headers } of handler.requests) {
    const signature = headers['x-zerofee-signature'];
    expect(verifySignature({ payload, signature, secret: config.webhook_secret })).toBe(false);
  }
  expect(agent.log).toContain('belongs to a live key');
  expect(agent.client.getInstructions()).toContain('it prints a live secret');
});

it('makes no events in a sandbox that sends them to another machine', async () => {
  const sandbox = startInProcess(['sandbox', '--port', '0', '--allow-host', 'shop.invalid']);
  await sandbox.prints(/http:\/\/\S+/);
  const agent = await startAgent({ home: sandbox.home });
  for (const [tool, args] of [
    ['trigger', { type: 'payment.completed' }],
    ['trigger', { type: 'deposit.completed', provider: 'pawapay' }],
    ['payments_create', { amount: 5000 }],
    ['sandbox_resolve', { id: 'txn_1', as: 'failed' }],
    ['sandbox_advance', { duration: '1d' }],
  ] as const)
    expect((await agent.errorOf(tool, args)).message).toContain('sends webhooks to "shop.invalid"');
  expect((await agent.use('sandbox_transactions')).transactions).toEqual([]);
});

/** Makes a payment as an app would. The fault keeps back its first webhook, so nothing is sent. */
async function payWithRemoteWebhook(home: string, path = '/v1/payments') {
  const body = { amount: 5000, source_currency: 'XOF', payment_reference: 'A1' };
  const data = JSON.stringify({ ...body, webhook_url: 'https://shop.invalid/hooks' });
  const fault = (flag: string) =>
    runInProcess(['sandbox', 'fault', '--local', '--json', flag], { home });
  expect((await fault('--drop-webhooks')).json.drop_webhooks).toBe(true);
  const created = await runInProcess(['api', path, '--local', '-d', data], { home });
  await fault('--clear');
  expect(created.code, created.output).toBe(0);
  return created.json.id;
}

it('neither ends nor expires a payment whose own webhook_url is on another machine', async () => {
  const sandbox = await startInProcess(['sandbox', '--port', '0']).prints(/http:\/\/\S+/);
  const id = await payWithRemoteWebhook(sandbox.home);
  const sessionId = await payWithRemoteWebhook(sandbox.home, '/v1/checkout/sessions');
  const agent = await startAgent({ home: sandbox.home });
  for (const [tool, args] of [
    ['sandbox_resolve', { id, as: 'completed' }],
    ['sandbox_resolve', { id: sessionId, as: 'failed' }],
    ['sandbox_advance', { duration: '2d' }],
  ] as const) {
    expect(await agent.errorOf(tool, args)).toMatchObject({
      code: 'target_not_allowed',
      message: expect.stringContaining('"shop.invalid"'),
    });
  }
  expect(
    (await agent.use('sandbox_transactions', { status: 'pending' })).transactions,
  ).toHaveLength(2);

  const { payment } = await agent.use('payments_create', { amount: 5000 });
  await agent.use('sandbox_resolve', { id: payment.id, as: 'completed' });
});

it('keeps webhooks for another machine in the queue while it runs the sandbox', async () => {
  const home = temporaryFolder();
  const id = await payWithRemoteWebhook(home);
  const agent = await startAgent({ home });
  await agent.use('sandbox');
  const resolve = ['sandbox', 'resolve', id, '--local', '--as', 'failed'];
  expect((await runInProcess(resolve, { home })).code).toBe(0);
  await expect.poll(() => agent.log).toContain('Webhooks for "shop.invalid" wait');
  const refusal = await agent.errorOf('sandbox_advance', { duration: '1m' });
  expect(refusal.code).toBe('target_not_allowed');
});

it('hides received requests, unless the user allows them', async () => {
  const [home, handler] = [temporaryFolder(), await Handler.start()];
  record(home, RECEIVE_KEY, handler.url, { id: 'req_real', path: '/mpesa' });
  const agent = await startAgent({ home });
  expect((await agent.use('events_list')).events).toEqual([]);
  expect((await agent.use('events_resend', { failed: true })).deliveries).toEqual([]);
  for (const [tool, args] of [
    ['events_list', { source: 'receive' }],
    ['events_get', { id: 'req_real' }],
    ['events_resend', { id: 'req_real' }],
    ['events_resend', { failed: true, source: 'relay' }],
  ] as const)
    expect((await agent.errorOf(tool, args)).code, tool).toBe('received_not_allowed');
  expect(handler.requests).toEqual([]);
});

it("hides a hosted account's events, and resends to no recorded target elsewhere", async () => {
  const [home, handler] = [temporaryFolder(), await Handler.start()];
  record(home, SANDBOX_KEY, handler.url, { id: 'evt_local' });
  record(home, accountKey(LIVE_KEY, 'https://api.invalid'), handler.url, { id: 'evt_hosted' });
  record(home, RECEIVE_KEY, 'https://shop.invalid/', { id: 'req_remote', path: '/mpesa' });
  record(home, SANDBOX_KEY, `unix:${join(home, 'app.sock')}:/`, { id: 'evt_socket' });
  const agent = await startAgent({ home, flags: ['--received'] });
  const idsIn = async (args: Record<string, unknown>) =>
    (await agent.use('events_list', args)).events.map(({ id }: { id: string }) => id);

  expect(await idsIn({})).toEqual(['evt_socket', 'req_remote', 'evt_local']);
  expect(await idsIn({ source: 'account' })).toEqual(['evt_socket', 'evt_local']);
  expect(await agent.use('events_list', { limit: 2 })).toMatchObject({ has_more: true });
  for (const tool of ['events_get', 'events_resend'])
    expect((await agent.errorOf(tool, { id: 'evt_hosted' })).code).toBe('unknown_event');
  for (const args of [{ id: ['evt_local', 'req_remote'] }, { id: 'evt_socket' }, { failed: true }])
    expect((await agent.errorOf('events_resend', args)).code).toBe('target_not_allowed');
  expect(handler.requests).toEqual([]);

  const copies = await agent.use('events_resend', { failed: true, forward_to: handler.url });
  expect(copies.deliveries.map(({ event_id: id }: { event_id: string }) => id)).toEqual([
    'evt_local',
    'req_remote',
    'evt_socket',
  ]);
});

it('masks credentials and bounds outside text, in results and in errors', async () => {
  const home = temporaryFolder();
  const [configured, paystack, given] = ['plain"quoted\\word', 'paystack-own-key', 'given-in-call'];
  const secrets = [configured, paystack, LIVE_KEY];
  const handler = await Handler.start({
    answer: ({ headers }, response) =>
      response
        .writeHead(500)
        .end(`${[...secrets, given].join(' ')} ${headers.authorization} ${'x'.repeat(200_000)}`),
  });
  record(home, RECEIVE_KEY, handler.url, {
    id: 'req_1',
    path: '/hook',
    query: '?token=query-credential',
    headers: [['Authorization', 'Bearer header-credential']],
    body: Buffer.from(JSON.stringify({ key: LIVE_KEY, rows: Array(200_000).fill('row') })),
  });
  const env = { ZEROFEE_WEBHOOK_SECRET: configured, ZEROFEE_PAYSTACK_SECRET: paystack };
  const agent = await startAgent({ home, env, flags: ['--received'] });

  const call = {
    forward_to: handler.url,
    secret: given,
    header: ['Authorization: Bearer my-token'],
  };
  const results = [
    await agent.call('trigger', { type: 'payment.completed', ...call }),
    await agent.call('trigger', {
      type: 'charge.completed',
      provider: 'flutterwave',
      ...call,
      dry_run: true,
    }),
    await agent.call('check', call),
    await agent.call('events_resend', { id: 'req_1', secret: given }),
    await agent.call('events_get', { id: 'req_1' }),
    await agent.call('events_get', { id: LIVE_KEY }),
    await agent.call('events_list', { limit: LIVE_KEY }),
  ];
  for (const { text } of results) {
    expect(text).toContain('****');
    expect(text).not.toMatch(/quoted|paystack-own|0123456789|given-in|my-token|-credential/);
    expect(text.length).toBeLessThanOrEqual(MAX_RESULT_LENGTH);
  }
  expect(results[4].json).toMatchObject({
    truncated: true,
    body: expect.stringMatching(/\.\.\. \([\d,]+ more characters\)$/),
  });
});
