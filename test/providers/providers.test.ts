import { createPublicKey } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { composeCallback, signedRequest } from '../../src/providers/samples/callback.js';
import { generatePrivateKey } from '../../src/providers/signing/key-pair.js';
import { PROVIDERS, findProvider } from '../../src/providers/index.js';
import type { SigningSetup } from '../../src/providers/provider.js';
import type { Received } from '../support/handler.js';
import { isGenuine, verifyPawapay } from '../support/verifiers.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const PRIVATE_KEY = generatePrivateKey();
const PUBLIC_KEY = createPublicKey(PRIVATE_KEY).export({ type: 'spki', format: 'pem' }).toString();

function received(
  name: string,
  type: string,
  options: Partial<SigningSetup> & { from?: string } = {},
): Received {
  const provider = findProvider(name);
  const from = options.from === undefined ? undefined : provider.format.read(options.from, 'file');
  const { headers, body } = signedRequest(
    provider,
    composeCallback(provider, { type, from, assignments: [] }),
    {
      secret: name === 'pawapay' ? PRIVATE_KEY : SECRET,
      signatureFormat: 'der',
      authority: 'localhost:3000',
      path: '/hooks',
      ...options,
    },
  );
  return {
    method: 'POST',
    url: '/hooks?tenant=a',
    headers: { host: 'localhost:3000', ...Object.fromEntries(new Headers(headers)) },
    body,
    bytes: Buffer.from(body),
  };
}

const bodyOf = (name: string, type: string) => JSON.parse(received(name, type).body);

describe.each(PROVIDERS.filter(({ signature }) => signature))(
  'a callback from $name',
  ({ name, types }) => {
    it.each(types.length > 0 ? types : ['invoice.paid'])('verifies as %s', async (type) => {
      const key = name === 'pawapay' ? PUBLIC_KEY : SECRET;
      expect(await isGenuine(name, received(name, type), key)).toBe(true);
      const secret = name === 'pawapay' ? generatePrivateKey() : 'whsec_b3RoZXIgc2VjcmV0';
      expect(await isGenuine(name, received(name, type, { secret }), key)).toBe(false);
    });
  },
);

// Each digest is from: printf %s '<signed text>' | openssl dgst -sha256 -hmac whsec_example
describe('a vector from openssl', () => {
  it("matches Yala's signature of the raw body", () => {
    const from = '{"eventType":"payout.status.changed.v1","data":{"reason":"Fermé"}}';
    expect(
      received('yala', 'payout.failed', { from, secret: 'whsec_example' }).headers[
        'x-yala-signature'
      ],
    ).toBe('sha256=71a5addb557f2b41c2e71825d99cec9a887878908fde38f36767f1d9cc1592de');
  });

  // 445160ORDER-422026-03-27 14:35:025000XOFopaqueOM0709757296225frV4SinglePaymenta&b=cCafé + théSUCCES
  it("matches CinetPay's token of the decoded values, in its order and not the form's", () => {
    const from = [
      'cel_phone_num=0709757296&cpm_amount=5000&cpm_currency=XOF&cpm_custom=a%26b%3Dc',
      'cpm_designation=Caf%C3%A9+%2B+th%C3%A9&cpm_error_message=SUCCES&cpm_language=fr',
      'cpm_page_action=Payment&cpm_payment_config=Single&cpm_phone_prefixe=225&cpm_site_id=445160',
      'cpm_trans_date=2026-03-27+14%3A35%3A02&cpm_trans_id=ORDER-42&cpm_version=V4',
      'payment_method=OM&signature=opaque',
    ].join('&');
    expect(
      received('cinetpay', 'payment.accepted', { from, secret: 'whsec_example' }).headers,
    ).toMatchObject({
      'content-type': 'application/x-www-form-urlencoded',
      'x-token': '8a8cfe1e792ff0720f3bd0457fe88ffa7ef59bb79c957506313dee6c0e9c24ab',
    });
  });
});

describe("pawaPay's signature", () => {
  it("passes the RFC 9421 package's own verifier when raw, and only then", async () => {
    const raw = received('pawapay', 'deposit.completed', { signatureFormat: 'raw' });
    expect(await verifyPawapay(raw, PUBLIC_KEY, 'raw')).toBe(true);
    expect(await verifyPawapay(raw, PUBLIC_KEY, 'der')).toBe(false);
  });

  it('covers the path, and lasts a minute', async () => {
    const request = received('pawapay', 'payout.completed');
    expect(await verifyPawapay({ ...request, url: '/other' }, PUBLIC_KEY)).toBe(false);
    const [, created, expires] = /created=(\d+);expires=(\d+)$/.exec(
      String(request.headers['signature-input']),
    )!;
    expect(Number(expires) - Number(created)).toBe(60);
  });
});

describe('a sample body', () => {
  it.each([
    ['zerofee', 'payment.failed', { livemode: false, data: { status: 'failed', amount: 5000 } }],
    ['pawapay', 'deposit.processing', { nextStep: 'REDIRECT_TO_AUTH_URL', payer: { type: 'MMO' } }],
    [
      'pawapay',
      'payout.failed',
      { amount: '5000.00', recipient: {}, failureReason: { failureCode: 'RECIPIENT_NOT_FOUND' } },
    ],
    [
      'yala',
      'payout.rejected',
      { eventType: 'payout.status.changed.v1', data: { newStatus: 'REJECTED' } },
    ],
    [
      'orchestrapay',
      'payout.canceled',
      { status: 'canceled', sub_status: 'canceled_failure', webhook_type: 'payout' },
    ],
    [
      'orangepill',
      'payout.init',
      { id: expect.stringMatching(/^[\da-f]{24}$/), status: 'INIT', retries: [] },
    ],
    [
      'orangepill',
      'payout.completed',
      {
        account_type: 'savings_account',
        bank: expect.stringMatching(/^\d{3}$/),
        external_id: expect.stringMatching(/^trn_\w{22}$/),
        phone: expect.stringMatching(/^\+57/),
      },
    ],
    ['yala', 'payout.pending', { data: { oldStatus: 'PENDING', newStatus: 'PENDING' } }],
    ['mpesa', 'stk.cancelled', { Body: { stkCallback: { ResultCode: 1032 } } }],
    ['mtn', 'transfer.failed', { status: 'FAILED', reason: 'NOT_ENOUGH_FUNDS', payee: {} }],
    ['flutterwave', 'charge.failed', { event: 'charge.completed', data: { status: 'failed' } }],
    ['stripe', 'invoice.paid', { object: 'event', type: 'invoice.paid', data: { object: {} } }],
    ['standard', 'user.created', { type: 'user.created', data: {} }],
  ])('of %s for %s says what happened', (name, type, fields) => {
    expect(bodyOf(name, type)).toMatchObject(fields);
  });

  it.each([
    ['payment.accepted', 'SUCCES'],
    ['payment.refused', 'TRANSACTION_CANCEL'],
    ['payment.waiting', 'WAITING_FOR_CUSTOMER'],
  ])('of cinetpay for %s carries %s', (type, outcome) => {
    expect(new URLSearchParams(received('cinetpay', type).body).get('cpm_error_message')).toBe(
      outcome,
    );
  });

  it("of Wave's has its spaces, and of Paystack's survives being printed again", () => {
    expect(received('wave', 'checkout.session.completed').body).toMatch(
      /^\{"id": "AE_\w+", "type": .*"\}\}$/,
    );
    const { body } = received('paystack', 'charge.success');
    expect(JSON.stringify(JSON.parse(body))).toBe(body);
  });

  it("has the id that Yala's header names", () => {
    const { headers, body } = received('yala', 'payout.pending');
    expect(headers['x-yala-delivery-id']).toBe(JSON.parse(body).deliveryId);
  });
});

it.each([
  ['standard', 'whsec_not base64!'],
  ['orchestrapay', 'two\nlines'],
])('refuses a secret that %s could not use', (name, secret) => {
  expect(() => received(name, 'payment.success', { secret })).toThrow(
    expect.objectContaining({ code: 'invalid_secret' }),
  );
});
