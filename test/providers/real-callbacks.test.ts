// Callbacks in the forms that providers really send, which differ from our samples.
import { createHmac } from 'node:crypto';
import { Webhook } from 'standardwebhooks';
import { describe, expect, it } from 'vitest';
import type { HttpMessage, WebhookEvent } from '../../src/http/event.js';
import { isAuthentic, recognise, signAgain } from '../../src/providers/incoming.js';
import { findProvider } from '../../src/providers/index.js';
import { amountOf, merchantReferenceOf } from '../../src/providers/payment-summary.js';
import { runInProcess, start } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';

function post(body: object, headers: Record<string, string> = {}): HttpMessage {
  const bytes = Buffer.from(JSON.stringify(body));
  return { method: 'POST', path: '/', query: '', headers: Object.entries(headers), body: bytes };
}

function summaryOf(body: object, headers?: Record<string, string>) {
  const { provider, type, reference } = recognise(post(body, headers));
  const event = { ...post(body), provider: provider?.name, type, reference } as WebhookEvent;
  return [type, reference, merchantReferenceOf(event), amountOf(event)];
}

const version4 = (type: string, data: object) => ({
  webhook_id: 'wbk_1',
  timestamp: 1739877172874,
  type,
  data,
});
const CHARGE = { id: 'chg_1', reference: 'A1', status: 'succeeded', amount: 2000, currency: 'XOF' };
const signV4 = (body: string | Buffer) =>
  createHmac('sha256', SECRET).update(body).digest('base64');

function svixHeaders(body: object, at = new Date()) {
  return {
    'svix-id': 'msg_1',
    'svix-timestamp': String(Math.floor(at.getTime() / 1000)),
    'svix-signature': new Webhook(SECRET).sign('msg_1', at, JSON.stringify(body)),
  };
}

describe("Flutterwave's other forms", () => {
  it('reads a charge of version 4, and a flat one, as it reads one of version 3', () => {
    const flat = { id: 501, txRef: 'A1', status: 'successful', amount: 2000, currency: 'XOF' };
    expect([
      summaryOf(version4('charge.completed', CHARGE)),
      summaryOf({ ...flat, 'event.type': 'CARD_TRANSACTION' }),
    ]).toEqual([
      ['flutterwave.charge.completed', 'chg_1', 'A1', '2,000 XOF'],
      ['flutterwave.charge.completed', '501', 'A1', '2,000 XOF'],
    ]);
  });

  it('reads a flat body that comes with verif-hash and no amount as a charge', () => {
    const flat = { id: 501, txRef: 'A1', status: 'successful', 'event.type': 'CARD_TRANSACTION' };
    expect(summaryOf(flat, { 'verif-hash': SECRET }).slice(0, 3)).toEqual([
      'flutterwave.charge.completed',
      '501',
      'A1',
    ]);
  });

  it.each([
    ['charge.failed', 'chg_1', version4('charge.completed', { ...CHARGE, status: 'failed' })],
    ['charge.failed', 'chg_1', version4('charge.completed', { ...CHARGE, status: 'voided' })],
    ['charge.pending', 'chg_1', version4('charge.completed', { ...CHARGE, status: 'pending' })],
    [
      'charge.completed',
      'chg_1',
      { id: 'wbk_1', timestamp: 1, type: 'charge.completed', data: CHARGE },
    ],
    ['transfer.disburse', 't', version4('transfer.disburse', { id: 't', status: 'SUCCESSFUL' })],
    ['transfer.failed', 't', version4('transfer.disburse', { id: 't', status: 'FAILED' })],
    ['transfer.reversal', 't', version4('transfer.reversal', { id: 't', status: 'FAILED' })],
    ['refund.completed', 'chg_1', version4('refund.completed', { id: 'r', charge_id: 'chg_1' })],
    ['charge.failed', '501', { id: 501, txRef: 'A1', status: 'failed' }],
    ['charge.pending', '501', { id: 501, txRef: 'A1', status: 'success-pending-validation' }],
    [
      'transfer.completed',
      '7',
      { 'event.type': 'Transfer', transfer: { id: 7, status: 'SUCCESSFUL', complete_message: '' } },
    ],
    [
      'transfer.failed',
      '7',
      { 'event.type': 'Transfer', transfer: { id: 7, status: 'FAILED', complete_message: '' } },
    ],
  ])('gives %s and the reference %s (case %#)', (type, reference, body) => {
    expect(recognise(post(body))).toMatchObject({ type: `flutterwave.${type}`, reference });
  });

  it('signs version 4 again in its own header, and never adds the secret itself', () => {
    const flutterwave = findProvider('flutterwave');
    const edited = post(version4('charge.completed', CHARGE), { 'flutterwave-signature': 'old' });
    expect(isAuthentic(flutterwave, edited, SECRET, Date.now())).toBe(false);
    expect(signAgain(flutterwave, edited, SECRET)).toEqual([
      ['flutterwave-signature', signV4(edited.body)],
    ]);
  });

  it('triggers and checks a handler of version 4', async () => {
    const handler = await Handler.start({
      answer: ({ headers, bytes }, response) =>
        response.writeHead(headers['flutterwave-signature'] === signV4(bytes) ? 200 : 401).end(),
    });
    const flags = ['--provider', 'flutterwave-v4', '-f', handler.url, '--secret', SECRET];
    const triggered = await runInProcess(['trigger', 'flutterwave.charge.failed', ...flags]);
    expect(triggered.code, triggered.stderr).toBe(0);
    expect(JSON.parse(handler.requests[0].body)).toMatchObject({
      webhook_id: expect.stringMatching(/^wbk_/),
      timestamp: expect.any(Number),
      type: 'charge.completed',
      data: { status: 'failed' },
    });
    const checked = await runInProcess(['check', ...flags]);
    expect(checked.code, checked.stdout).toBe(0);
  });
});

describe("Svix's names for the Standard Webhooks headers", () => {
  const standard = findProvider('standard');
  const body = { type: 'user.created', object: 'event', data: { id: 'user_1' } };

  it('verify while they are fresh, and are signed again under the same names', () => {
    const at = new Date(Date.now() - 3_600_000);
    const old = post(body, svixHeaders(body, at));
    expect(recognise(old)).toMatchObject({ type: 'standard.user.created', reference: 'user_1' });
    expect(isAuthentic(standard, old, SECRET, at.getTime())).toBe(true);
    expect(isAuthentic(standard, old, SECRET, Date.now())).toBe(false);
    const again = Object.fromEntries(signAgain(standard, old, SECRET));
    expect(again).toEqual(svixHeaders(body, new Date(Number(again['svix-timestamp']) * 1000)));
    expect(Number(again['svix-timestamp'])).toBeGreaterThan(at.getTime() / 1000 + 3000);
  });

  it('are taken by webhooks verify', async () => {
    const headers = Object.entries(svixHeaders(body)).flatMap((pair) => ['-H', pair.join(': ')]);
    const args = ['webhooks', 'verify', '--provider', 'standard', '--secret', SECRET, ...headers];
    const { code, stderr } = await runInProcess(args, { input: JSON.stringify(body) });
    expect(code, stderr).toBe(0);
  });
});

it.each([
  ['charge.dispute.create', 'order-1', { id: 358950, transaction: { reference: 'order-1' } }],
  ['invoice.update', 'order-1', { invoice_code: 'INV_1', transaction: { reference: 'order-1' } }],
  ['invoice.payment_failed', 'INV_1', { invoice_code: 'INV_1', transaction: {} }],
  ['subscription.disable', 'SUB_1', { subscription_code: 'SUB_1' }],
  ['paymentrequest.success', 'PRQ_1', { id: 3, request_code: 'PRQ_1' }],
  ['customeridentification.success', 'CUS_1', { domain: undefined, customer_code: 'CUS_1' }],
  [
    'dedicatedaccount.assign.success',
    'CUS_1',
    { domain: undefined, customer: { customer_code: 'CUS_1' } },
  ],
])("gives Paystack's %s the reference %s", (event, reference, data) => {
  expect(recognise(post({ event, data: { domain: 'live', ...data } }))).toMatchObject({
    type: `paystack.${event}`,
    reference,
  });
});

it('verifies version 4 and Svix in listen, and tells a forgery', async () => {
  const [handler, port] = [await Handler.start(), await freePort()];
  const keys = ['flutterwave', 'standard'].flatMap((name) => ['--verify', `${name}=${SECRET}`]);
  const args = ['listen', '--receive', String(port), '-f', handler.url, '--json', ...keys];
  const listener = await start(args).prints('Ready!');
  const [charge, user] = [version4('charge.completed', CHARGE), { type: 'user.created' }];
  for (const [body, headers] of [
    [charge, { 'flutterwave-signature': signV4(JSON.stringify(charge)) }],
    [charge, { 'flutterwave-signature': signV4('{}') }],
    [user, svixHeaders(user)],
  ] as const)
    await fetch(`http://127.0.0.1:${port}/`, {
      method: 'POST',
      headers,
      body: JSON.stringify(body),
    });
  const events = () => listener.jsonLines.filter(({ event_id: id }) => id);
  await expect.poll(() => events().length).toBe(3);
  expect(events()).toMatchObject([
    { type: 'flutterwave.charge.completed', verified: true },
    { type: 'flutterwave.charge.completed', verified: false },
    { type: 'standard.user.created', verified: true },
  ]);
});
