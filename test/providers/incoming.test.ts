import { createHash, createHmac, createPublicKey, generateKeyPairSync } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { createSigner, httpbis } from 'http-message-signatures';
import { Webhook } from 'standardwebhooks';
import Stripe from 'stripe';
import { describe, expect, it } from 'vitest';
import type { HttpMessage } from '../../src/http/event.js';
import { type Header, replaceHeaders } from '../../src/http/headers.js';
import {
  acknowledgementFor,
  checkVerificationKey,
  isAuthentic,
  isSignatureStale,
  recognise,
  signAgain,
  signatureCoversHost,
} from '../../src/providers/incoming.js';
import { PROVIDERS, findProvider } from '../../src/providers/index.js';
import { composeCallback, unsignedRequest } from '../../src/providers/samples/callback.js';
import { generatePrivateKey } from '../../src/providers/signing/key-pair.js';
import { sign } from '../../src/providers/signing/signature.js';
import type { Received } from '../support/handler.js';
import { isGenuine, verifyPawapay } from '../support/verifiers.js';

const SEEDED = { seed: 10, numRuns: 200 };
const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const PRIVATE_KEY = generatePrivateKey();
const PUBLIC_KEY = createPublicKey(PRIVATE_KEY).export({ type: 'spki', format: 'pem' }).toString();
const HOUR = 3_600_000;

function post(body: unknown, headers: Record<string, string> = {}, method = 'POST'): HttpMessage {
  const isRaw = typeof body === 'string' || Buffer.isBuffer(body);
  return {
    method,
    path: '/hooks',
    query: '?tenant=a',
    headers: Object.entries({ Host: 'shop.test', ...headers }),
    body: Buffer.from(isRaw ? (body as string) : JSON.stringify(body)),
  };
}

const typesOf = (name: string) => {
  const { types } = findProvider(name);
  return types.length > 0 ? types : ['invoice.paid'];
};

function sample(name: string, type = typesOf(name)[0]) {
  const provider = findProvider(name);
  const callback = composeCallback(provider, { type, assignments: [] });
  const { body, headers } = unsignedRequest(provider, callback);
  return post(body, headers);
}

function signed(name: string, request = sample(name), format?: 'der' | 'raw'): HttpMessage {
  const key = name === 'pawapay' ? PRIVATE_KEY : SECRET;
  return { ...request, headers: signAgain(findProvider(name), request, key, format) };
}

const keyOf = (name: string) => (name === 'pawapay' ? PUBLIC_KEY : SECRET);
const verifies = (name: string, request: HttpMessage, at = Date.now()) =>
  isAuthentic(findProvider(name), request, keyOf(name), at);
const withHeaders = (request: HttpMessage, ...headers: Header[]) => ({
  ...request,
  headers: replaceHeaders(request.headers, headers),
});
const asReceived = ({ method, path, query, headers, body }: HttpMessage): Received => ({
  method,
  url: path + query,
  headers: Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value])),
  bytes: body,
  body: body.toString(),
});

describe('recognise', () => {
  it.each(PROVIDERS)(
    'names each sample of $name as trigger does, with or without headers',
    (provider) => {
      const { name, versionOf: sender = provider } = provider;
      for (const type of typesOf(name)) {
        const request = signed(name, sample(name, type));
        const expected = {
          provider: sender,
          type: name === 'zerofee' ? type : `${sender.name}.${type}`,
          reference: expect.any(String),
        };
        expect(recognise(request)).toEqual(expected);
        expect(recognise(post(request.body))).toEqual(expected);
        expect(recognise(post(gzipSync(request.body), { 'content-encoding': 'gzip' }))).toEqual(
          expected,
        );
      }
    },
  );

  it.each([
    [
      'pawapay.deposit.completed',
      'd1',
      { depositId: 'd1', status: 'COMPLETED', correspondent: 'MTN_MOMO_ZMB' },
    ],
    ['pawapay.refund.failed', 'r1', { depositId: 'd1', refundId: 'r1', status: 'FAILED' }],
    ['pawapay.payout.enqueued', 'p1', { payoutId: 'p1', status: 'ENQUEUED' }],
    ['cinetpay.payment.unknown', 'é 1', 'cpm_site_id=1&cpm_trans_id=%C3%A9+1'],
    ['cinetpay.payment.refused', '7', 'cpm_trans_id=7&cpm_error_message=PAYMENT_FAILED'],
    ['cinetpay.transfer.completed', 'EA1', 'transaction_id=EA1&lot=2&treatment_status=VAL'],
    ['cinetpay.transfer.pending', 'EA1', 'transaction_id=EA1&treatment_status=NEW'],
    [
      'cinetpay.payment.updated',
      't',
      { notify_token: 'n', merchant_transaction_id: 'm', transaction_id: 't' },
    ],
    [
      'mpesa.stk.failed',
      'ws_CO_1',
      { Body: { stkCallback: { CheckoutRequestID: 'ws_CO_1', ResultCode: 1037 } } },
    ],
    ['mpesa.b2c.failed', 'AG_1', { Result: { ResultCode: 2001, ConversationID: 'AG_1' } }],
    [
      'mtn.transfer.failed',
      '9',
      { externalId: '9', payee: { partyId: '1' }, status: 'FAILED', reason: { code: 'X' } },
    ],
    [
      'paystack.subscription.create',
      '3',
      { event: 'subscription.create', data: { domain: 'test', id: 3 } },
    ],
    [
      'flutterwave.charge.completed',
      '12345678901234567891',
      '{"event":"charge.completed","data":{"id":12345678901234567891,"tx_ref":"a"}}',
    ],
    [
      'wave.checkout.session.payment_failed',
      'cos-1',
      { id: 'EV_1', type: 'checkout.session.payment_failed', data: { id: 'cos-1' } },
    ],
    ['yala.wallet.credited.v1', null, { eventType: 'wallet.credited.v1', deliveryId: 'd' }],
    ['payment.failed', 'txn_1', { id: 'txn_1', status: 'failed', invoice_reference: 'A-1' }],
    ['http.post', null, { hello: 'world', id: 1, type: 'greeting', status: 'ok' }],
    ['http.post', null, '{"depositId":'],
    ['http.post', null, '[{"depositId":"d","status":"COMPLETED"}]'],
  ])('gives %s and the reference %s (case %#)', (type, reference, body) => {
    expect(recognise(post(body))).toMatchObject({ type, reference });
  });

  it("takes MTN's callback by PUT, and a bare GET for nobody's", () => {
    expect(recognise({ ...sample('mtn'), method: 'PUT' }).type).toBe('mtn.requesttopay.successful');
    expect(recognise(post('', {}, 'GET'))).toEqual({
      provider: undefined,
      type: 'http.get',
      reference: null,
    });
  });

  it('goes by a header when the body says nothing, and by the path for a C2B confirmation', () => {
    expect(recognise(post('?', { 'STRIPE-signature': '' })).type).toBe('stripe.unknown');
    expect(recognise(post({ id: 'txn_1' }, { 'X-0fee-Event': 'payout.sent' }))).toMatchObject({
      type: 'payout.sent',
      reference: 'txn_1',
    });
    const noBalance = sample('mpesa', 'c2b.validation');
    expect(recognise({ ...noBalance, path: '/c2b/confirm' }).type).toBe('mpesa.c2b.confirmation');
  });

  it('parses a huge body only when a header names its provider, and never inflates one', () => {
    const huge = { object: 'event', type: 'invoice.paid', padding: ' '.repeat(2_000_000) };
    const named = { 'Stripe-Signature': 't=1' };
    expect(recognise(post(huge)).type).toBe('http.post');
    expect(recognise(post(huge, named)).type).toBe('stripe.invoice.paid');
    const bomb = post(gzipSync(JSON.stringify(huge)), { ...named, 'Content-Encoding': 'gzip' });
    expect(recognise(bomb).type).toBe('stripe.unknown');
  });

  it('gives short, printable labels for any body, and never throws', () => {
    const text = fc.string({ unit: 'binary', maxLength: 400, size: 'max' });
    const value = fc.oneof(text, fc.jsonValue());
    const keys = ['type', 'event', 'status', 'data', 'depositId', 'Body', 'TransID', 'payer', 'id'];
    const body = fc.oneof(
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      fc.dictionary(fc.constantFrom(...keys), value),
    );
    const names = ['Stripe-Signature', 'X-ZeroFee-Event', 'verif-hash', 'Content-Encoding'];
    const headers = fc.dictionary(
      fc.constantFrom(...names),
      fc.oneof(text, fc.constantFrom('gzip', 'br', 'deflate')),
    );
    fc.assert(
      fc.property(body, headers, (body, headers) => {
        const { type, reference } = recognise(post(body, headers));
        expect(type).toMatch(/^[\w.:/-]{1,200}$/);
        expect(reference ?? '').toMatch(/^[^\p{Cc}\p{Cs}]{0,200}$/u);
      }),
      { ...SEEDED, numRuns: 500 },
    );
  });
});

it('acknowledges M-Pesa with the JSON that it expects, and others with no body', () => {
  const bodyFor = (name: string, type?: string) =>
    acknowledgementFor(recognise(sample(name, type)));
  expect(bodyFor('mpesa', 'c2b.validation')).toBe('{"ResultCode":"0","ResultDesc":"Accepted"}');
  expect(bodyFor('mpesa')).toBe('{"ResultCode":0,"ResultDesc":"Accepted"}');
  expect([bodyFor('pawapay'), acknowledgementFor(recognise(post('')))]).toEqual([
    undefined,
    undefined,
  ]);
});

const RSA_KEY = generateKeyPairSync('rsa', { modulusLength: 512 }).publicKey.export({
  type: 'spki',
  format: 'pem',
});

it.each([
  ['mpesa', SECRET, "doesn't sign"],
  ['mtn', SECRET, "doesn't sign"],
  ['stripe', '', 'empty'],
  ['standard', 'whsec_not base64!', 'base64'],
  ['flutterwave', 'é', 'ASCII'],
  ['pawapay', SECRET, 'P-256 public key'],
  ['pawapay', String(RSA_KEY), 'P-256 public key'],
])('refuses a key that can verify nothing for %s (case %#)', (name, key, why) => {
  const provider = findProvider(name);
  expect(() => checkVerificationKey(provider, key)).toThrow(
    expect.objectContaining({ name: 'InputError', message: expect.stringContaining(why) }),
  );
  expect(isAuthentic(provider, signed(name), key, Date.now())).toBe(false);
});

describe.each(PROVIDERS.filter(({ signature }) => signature))(
  'a request from $name',
  (provider) => {
    const { name } = provider;
    const { header, otherHeaders = [], covers, times } = provider.signature!;

    it("verifies once signed, here and with a handler's own verifier", async () => {
      checkVerificationKey(provider, keyOf(name));
      expect([verifies(name, sample(name)), verifies(name, signed(name))]).toEqual([false, true]);
      expect(await isGenuine(name, asReceived(signed(name)), keyOf(name))).toBe(true);
      const another = name === 'pawapay' ? generatePrivateKey() : 'whsec_b3RoZXI=';
      expect(isAuthentic(provider, signed(name), another, Date.now())).toBe(false);
    });

    it('is signed again in place', () => {
      const first = withHeaders(signed(name), ['X-Last', '1']);
      const again = signed(name, first);
      expect(again.headers.map(([each]) => each)).toEqual(first.headers.map(([each]) => each));
      expect(verifies(name, again)).toBe(true);
    });

    it('is judged by its age on receipt, if it signs a time', () => {
      const request = signed(name);
      expect(isSignatureStale(provider, request, Date.now())).toBe(false);
      for (const at of [Date.now() + HOUR, Date.now() - HOUR]) {
        expect(verifies(name, request, at)).toBe(!times);
        expect(isSignatureStale(provider, request, at)).toBe(Boolean(times));
      }
      expect(signatureCoversHost(provider, request)).toBe(name === 'pawapay');
    });

    it('verifies after no change to what the signature covers', () => {
      const request = signed(name);
      const names = [
        header,
        ...otherHeaders,
        ...(name === 'pawapay' ? ['Host', 'Content-Type'] : []),
      ];
      const valueOf = (wanted: string) => request.headers.find(([each]) => each === wanted)![1];
      const headerName = fc.constantFrom(...names);
      // Hex, hosts and base64's last digit each have other spellings of the same value.
      const changeOne = (text: string, at: number) => {
        const place = at % text.replace(/.=+:?$/, '').length;
        return text.slice(0, place) + (text[place] === '7' ? '8' : '7') + text.slice(place + 1);
      };
      const mutations: fc.Arbitrary<HttpMessage>[] = [
        fc
          .tuple(headerName, fc.nat())
          .map(([each, at]) => withHeaders(request, [each, changeOne(valueOf(each), at)])),
        fc
          .tuple(headerName, fc.nat())
          .map(([each, at]) =>
            withHeaders(request, [each, valueOf(each).slice(0, at % valueOf(each).length)]),
          ),
        headerName.map((gone) => ({
          ...request,
          headers: request.headers.filter(([each]) => each !== gone),
        })),
        fc.tuple(headerName, fc.string(), fc.boolean()).map(([each, value, isFirst]) => ({
          ...request,
          headers: request.headers.toSpliced(isFirst ? 0 : Infinity, 0, [
            each.toUpperCase(),
            value,
          ]),
        })),
      ];
      if (covers !== 'nothing') {
        // An empty field of a form is signed as a missing one is.
        const text = request.body.toString('latin1');
        const bodies = fc
          .nat()
          .map((at) => changeOne(text, at))
          .filter((body) => body.includes('&cpm_custom=') === text.includes('&cpm_custom='));
        mutations.push(bodies.map((body) => ({ ...request, body: Buffer.from(body, 'latin1') })));
      }
      if (name === 'pawapay') {
        mutations.push(
          fc.constantFrom({ ...request, method: 'PUT' }, { ...request, path: '/hooks/' }),
        );
      }
      fc.assert(
        fc.property(fc.oneof(...mutations), (mutant) => !verifies(name, mutant)),
        SEEDED,
      );
    });
  },
);

describe('a signature that another program made', () => {
  const payload = '{"type": "a.b", "name": "Koné"}';

  it('verifies for Stripe and Standard Webhooks', () => {
    const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret: SECRET });
    expect(verifies('stripe', post(payload, { 'stripe-signature': signature }))).toBe(true);
    expect(verifies('standard', standardRequest('msg_1', payload))).toBe(true);
  });

  function standardRequest(id: string, body: string) {
    const now = new Date();
    return post(body, {
      'Webhook-Id': id,
      'Webhook-Timestamp': String(Math.floor(now.getTime() / 1000)),
      'Webhook-Signature': `v1,b2xk ${new Webhook(SECRET).sign(id, now, body)}`,
    });
  }

  it("can't be moved to the end of its body through a Standard Webhooks id", () => {
    const later = Math.floor(Date.now() / 1000) + 5;
    const genuine = standardRequest('msg_1', `note.${later}.{"paid":true}`);
    const moved = withHeaders(
      { ...genuine, body: Buffer.from('{"paid":true}') },
      ['webhook-id', `msg_1.${asReceived(genuine).headers['webhook-timestamp']}.note`],
      ['webhook-timestamp', String(later)],
    );
    expect(verifies('standard', moved)).toBe(false);
  });

  // printf %s '1700000000{"id": "AE_1"}' | openssl dgst -sha256 -hmac wave_example
  it('verifies for Wave, during a change of key too, and so does its other mode', () => {
    const digest = '26130841b17e6713f5d1027e28a33a4f388229310dfad0f0ef169599bc7d17cb';
    const check = (headers: Record<string, string>) =>
      isAuthentic(findProvider('wave'), post('{"id": "AE_1"}', headers), 'wave_example', 1.7e12);
    expect(check({ 'Wave-Signature': `t=1700000000,v1=${'0'.repeat(64)},v1=${digest}` })).toBe(
      true,
    );
    expect(check({ Authorization: 'Bearer wave_example' })).toBe(true);
    expect(check({ Authorization: 'Bearer wave_exampl' })).toBe(false);
  });

  it("verifies over 0fee's sorted JSON, and is made again in both forms", async () => {
    const sorted = '{"name":"Kon\\u00e9","type":"a.b"}';
    const header = sign({ payload: sorted, secret: SECRET });
    const request = post(payload, { 'X-ZeroFee-Signature': header });
    expect(verifies('zerofee', request)).toBe(true);
    expect(verifies('stripe', post(payload, { 'Stripe-Signature': header }))).toBe(false);
    const again = asReceived(signed('zerofee', request));
    expect(await isGenuine('zerofee', again, SECRET)).toBe(true);
    expect(await isGenuine('zerofee', { ...again, bytes: Buffer.from(sorted) }, SECRET)).toBe(true);
  });

  it('is made again over bytes that are not text', () => {
    const body = Buffer.from([0xff, 0x00, 0xc3]);
    expect(asReceived(signed('paystack', post(body))).headers['x-paystack-signature']).toBe(
      createHmac('sha512', SECRET).update(body).digest('hex'),
    );
  });
});

describe("pawaPay's signature", () => {
  const ALL = ['@method', '@authority', '@path', 'content-digest', 'content-type'];

  async function signedByPackage(fields: string[], params = ['created', 'keyid', 'alg']) {
    const digest = `sha-256=:${createHash('sha256').update('{}').digest('base64')}:`;
    const { headers } = await httpbis.signMessage(
      { key: createSigner(PRIVATE_KEY, 'ecdsa-p256-sha256', 'a'), name: 'sig-pp', fields, params },
      {
        method: 'POST',
        url: 'https://shop.test/hooks?tenant=a',
        headers: { 'Content-Type': 'application/json; charset=UTF-8', 'Content-Digest': digest },
      },
    );
    return post('{}', headers);
  }

  it('verifies from the RFC 9421 package, only when it covers all that ours would', async () => {
    expect(verifies('pawapay', await signedByPackage([...ALL, '@query']))).toBe(true);
    expect(verifies('pawapay', await signedByPackage(ALL, ['keyid']))).toBe(false);
    for (const left of ALL)
      expect(verifies('pawapay', await signedByPackage(ALL.filter((each) => each !== left)))).toBe(
        false,
      );
  });

  it.each(['der', 'raw'] as const)(
    'is made as %s over the real method and type, for a minute',
    async (format) => {
      const put = post('{}', { 'Content-Type': 'application/json; charset=UTF-8' }, 'PUT');
      const request = signed('pawapay', put, format);
      expect(await verifyPawapay(asReceived(request), PUBLIC_KEY, format)).toBe(true);
      expect([
        verifies('pawapay', request),
        verifies('pawapay', request, Date.now() + 90_000),
      ]).toEqual([true, false]);
    },
  );

  it('does not verify once a Content-Type is added to a request that had none', () => {
    const request = signed('pawapay', post('{}'));
    expect(verifies('pawapay', request)).toBe(true);
    expect(verifies('pawapay', withHeaders(request, ['Content-Type', '']))).toBe(false);
  });
});

describe("CinetPay's token", () => {
  it.each([
    'cpm_amount=1',
    'cpm%5Famount=1',
    'cpm.amount=1',
    '+cpm_amount=1',
    'cpm_amount[]=1',
    'cpm[amount=1',
    'cpm_amount%00x=1',
  ])('does not verify with %s added', (field) => {
    const request = signed('cinetpay');
    for (const body of [`${request.body}&${field}`, `${field}&${request.body}`])
      expect(verifies('cinetpay', { ...request, body: Buffer.from(body) })).toBe(false);
  });

  it('does not verify a form that is hidden in a JSON body', () => {
    const request = signed('cinetpay');
    const body = Buffer.from(JSON.stringify({ cpm_trans_id: 'other', note: `&${request.body}&` }));
    expect(
      verifies('cinetpay', withHeaders({ ...request, body }, ['Content-Type', 'application/json'])),
    ).toBe(false);
  });
});
