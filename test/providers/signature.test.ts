import fc from 'fast-check';
import Stripe from 'stripe';
import { describe, expect, it } from 'vitest';
import {
  sign,
  sortedJson,
  unixTime,
  verifySignature,
} from '../../src/providers/signing/signature.js';

const SEEDED = { seed: 51, numRuns: 300 };
const secret = 'whsec_example';
const payload = '{"data":{"amount":5000.0,"name":"A\\u00efcha"},"type":"payment.completed"}';
const DIGEST = '5b6970fff83a6c24d866893c6896344f1837dd36128d325a06b7675ec0dc0a67';

describe('a signature', () => {
  it('matches the known vector', () => {
    expect(sign({ payload, secret, timestamp: 1700000000 })).toBe(`t=1700000000,v1=${DIGEST}`);
  });

  it("agrees with the stripe package's, both ways, for any text", () => {
    fc.assert(
      fc.property(fc.string({ unit: 'grapheme', minLength: 1 }), (text) => {
        const payload = JSON.stringify({ text });
        expect(Stripe.webhooks.constructEvent(payload, sign({ payload, secret }), secret)).toEqual({
          text,
        });
        const signature = Stripe.webhooks.generateTestHeaderString({ payload, secret });
        expect(verifySignature({ payload: Buffer.from(payload), signature, secret })).toBe(true);
      }),
      SEEDED,
    );
  });

  it('fails when any one bit of the body changes', () => {
    fc.assert(
      fc.property(fc.uint8Array({ minLength: 1 }), fc.nat(), fc.nat(7), (bytes, at, bit) => {
        const signature = sign({ payload: bytes, secret });
        bytes[at % bytes.length] ^= 1 << bit;
        expect(verifySignature({ payload: bytes, signature, secret })).toBe(false);
      }),
      SEEDED,
    );
  });

  it.each([
    [-250, undefined, true],
    [-400, undefined, false],
    [400, undefined, false],
    [-400, 600, true],
    [-1e8, 0, true],
  ])('made %i s from now, with the tolerance %s, is valid: %s', (offset, tolerance, valid) => {
    const signature = sign({ payload, secret, timestamp: unixTime() + offset });
    expect(verifySignature({ payload, signature, secret, tolerance })).toBe(valid);
  });

  it('may be one of several, as while a secret is replaced', () => {
    const signature = `t=1700000000, v0=abc, v1=${'0'.repeat(64)}, v1=${DIGEST}`;
    expect(verifySignature({ payload, signature, secret, tolerance: 0 })).toBe(true);
  });

  it.each([
    undefined,
    null,
    '',
    DIGEST,
    `v1=${DIGEST}`,
    't=1700000000',
    `t=1700000000,v1=${DIGEST.slice(2)}`,
    `t=1700000000,v1=${DIGEST}zz`,
    `t=1700000000.0,v1=${DIGEST}`,
    `t=1700000000,t=1700000001,v1=${DIGEST}`,
  ])('is refused, without throwing, when the header is %j', (signature) => {
    expect(verifySignature({ payload, signature, secret, tolerance: 0 })).toBe(false);
  });

  it('is refused with another secret, and with an empty one even if that signed it', () => {
    const signature = sign({ payload, secret: '' });
    expect(verifySignature({ payload, signature, secret })).toBe(false);
    expect(verifySignature({ payload, signature, secret: '' })).toBe(false);
  });
});

describe('a signature of sorted JSON', () => {
  const signature = `t=1700000000,v1=${DIGEST}`;
  const verifies = (body: string | Buffer, given = signature) =>
    verifySignature({ payload: body, signature: given, secret, tolerance: 0 });

  it.each([
    '{"type": "payment.completed", "data": {"name": "A\\u00efcha", "amount": 5000.0}}',
    '{"type":"payment.completed","data":{"name":"Aïcha","amount":5000.0}}',
  ])('verifies the body %s', (body) => {
    expect([verifies(body), verifies(Buffer.from(body))]).toEqual([true, true]);
  });

  it.each([
    '{"type":"payment.completed","data":{"amount":1,"name":"Aïcha","amount":5000.0}}',
    '{"type":"payment.completed","data":{"amount":5000.0,"name":"Aïcha","amount":1}}',
    '{"type":"payment.completed","data":{"\\u0061mount":1,"name":"Aïcha","amount":5000.0}}',
    '{"type":"payment.completed","data":{"name":"Aïcha","amount":5000}}',
    '{"type":"payment.completed","data":{"name":"Aïcha","amount":"5000.0"}}',
    '{"type":"payment.completed","data":{"name":"Aïcha","amount":5000.0},"__proto__":{}}',
    '{"type":"payment.completed" "data":{"name":"Aïcha","amount":5000.0}}',
    `${payload}{}`,
  ])('does not verify the body %s', (body) => {
    expect(verifies(body)).toBe(false);
  });

  it('is not fooled by bytes that only decode to the signed text', () => {
    const given = sign({ payload: '{"a":"\\ufffd"}', secret });
    expect(verifies('{"a":"\ufffd"}', given)).toBe(true);
    expect(verifies(Buffer.from('{"a":"\xff"}', 'latin1'), given)).toBe(false);
  });

  // The expected text is from Python's json.dumps(sort_keys=True, separators=(',', ':')).
  it('sorts and escapes as Python does', () => {
    expect(
      sortedJson('{"😀": [], "\uff21": {}, "a": "\x7f\\/\\n", "10": 1e+22, "9": [null, true]}'),
    ).toBe('{"10":1e+22,"9":[null,true],"a":"\\u007f/\\n","\\uff21":{},"\\ud83d\\ude00":[]}');
  });

  it('keeps the meaning of any JSON, however it is spaced', () => {
    fc.assert(
      fc.property(fc.dictionary(fc.string({ unit: 'binary' }), fc.jsonValue()), (value) => {
        const sorted = sortedJson(JSON.stringify(value, null, 2))!;
        expect(JSON.parse(sorted)).toEqual(JSON.parse(JSON.stringify(value)));
        expect(sortedJson(JSON.stringify(value))).toBe(sorted);
      }),
      SEEDED,
    );
  });

  it('is not looked for in a body that is too deep or too large', () => {
    expect(sortedJson(`${'{"a":'.repeat(100_000)}1${'}'.repeat(100_000)}`)).toBeUndefined();
    expect(sortedJson(JSON.stringify({ a: 'a'.repeat(1024 * 1024) }))).toBeUndefined();
    expect(sortedJson(JSON.stringify({ a: '\n'.repeat(500_000) }))).toHaveLength(1_000_008);
  });
});
