import { describe, expect, it } from 'vitest';
import { type JsonObject, parseJson, printJson } from '../../src/platform/json.js';
import { findProvider } from '../../src/providers/index.js';
import { composeCallback } from '../../src/providers/samples/callback.js';
import { assign, fieldAt, parseAssignment } from '../../src/providers/samples/assignments.js';

const BODY =
  '{"live":false,"data":{"amount":5000.0,"phone":"+225","reason":null,"tags":["a"],"metadata":{}}}';

function afterSetting(typed: string) {
  const fields = parseJson(BODY, { source: 'body' }) as JsonObject;
  assign(fields, parseAssignment(typed));
  return fields;
}

describe('--set', () => {
  it.each([
    ['data.amount=19.90', 'data.amount', '19.90'],
    ['data.amount=12345678901234567890', 'data.amount', '12345678901234567890'],
    ['data.amount="free"', 'data.amount', '"free"'],
    ['data.phone=2250709', 'data.phone', '"2250709"'],
    ['data.phone=a=b,c', 'data.phone', '"a=b,c"'],
    ['data.phone=', 'data.phone', '""'],
    ['data.phone=null', 'data.phone', 'null'],
    ['data.reason=no funds', 'data.reason', '"no funds"'],
    ['live=true', 'live', 'true'],
    ['data.tags[0]=b', 'data.tags', '["b"]'],
    ['data.metadata.cart.size=2', 'data.metadata', '{"cart":{"size":2}}'],
    ['data.metadata={"a":1.0}', 'data.metadata', '{"a":1.0}'],
    ['data.metadata.__proto__.a=1', 'data.metadata', '{"__proto__":{"a":1}}'],
  ])('%s makes %s %s', (typed, path, json) => {
    expect(printJson(fieldAt(afterSetting(typed), path))).toBe(json);
    expect({}).not.toHaveProperty('a');
  });

  it.each([
    ['data.amuont=1', 'Did you mean data.amount?'],
    ['amount=1', 'Did you mean data.amount?'],
    ['amuont=1', 'Did you mean data.amount?'],
    ['dta.amount=1', 'Did you mean data.amount?'],
    ['metadata.order=1', 'Did you mean data.metadata.order?'],
    ['data.metdata.phone=1', 'Did you mean data.metadata.phone?'],
    ['data.constructor=1', 'data has amount, phone'],
    ['data.phone.number=1', 'data.phone has no fields'],
    ['data.tags.1=b', 'data.tags has no fields'],
    ['data.amount=5,000', 'a number'],
    ['live=yes', 'true or false'],
    ['data.amount', '--set data.amount=2500'],
    ['data..amount=1', '--set data.amount=2500'],
  ])('refuses %s, and says: %s', (typed, hint) => {
    expect(() => afterSetting(typed)).toThrow(
      expect.objectContaining({ name: 'InputError', hint: expect.stringContaining(hint) }),
    );
  });

  it('refuses broken JSON, and a path past the limit on depth', () => {
    expect(() => afterSetting('data.metadata={"a":')).toThrow('not valid JSON');
    expect(() => afterSetting(`data.metadata${'.a'.repeat(63)}=1`)).toThrow('64 levels');
  });
});

describe("--set on a provider's sample", () => {
  function bodyAfter(name: string, type: string, ...typed: string[]) {
    const assignments = typed.map(parseAssignment);
    return JSON.parse(composeCallback(findProvider(name), { type, assignments }).body);
  }
  const stripeObject = (...typed: string[]) =>
    bodyAfter('stripe', 'invoice.paid', ...typed.map((each) => `data.object.${each}`)).data.object;

  it('makes a list for an index in brackets, and adds to it in order', () => {
    expect(stripeObject('lines[0].id=x', 'lines[1].id=y', 'lines[0].tax[0][0]=5').lines).toEqual([
      { id: 'x', tax: [[5]] },
      { id: 'y' },
    ]);
    expect(() => stripeObject('lines[99999999999].id=x')).toThrow(
      expect.objectContaining({ hint: expect.stringContaining('data.object.lines[0]') }),
    );
    expect(() => stripeObject('lines[0]=x', 'lines.id=y')).toThrow('is a list');
  });

  it("keeps Stripe's metadata as text, at any depth, and its other numbers as numbers", () => {
    expect(
      stripeObject('metadata.n=42', 'metadata.0=true', 'plan.metadata.n=7', 'amount=42'),
    ).toMatchObject({
      metadata: { n: '42', 0: 'true' },
      plan: { metadata: { n: '7' } },
      amount: 42,
    });
  });

  it("adds pawaPay's metadata, which its sample lacks", () => {
    expect(bodyAfter('pawapay', 'deposit.completed', 'metadata.orderId=1').metadata).toEqual({
      orderId: '1',
    });
  });

  it("changes Stripe's api_version", () => {
    expect(bodyAfter('stripe', 'a.b').api_version).toMatch(/^\d{4}-\d\d-\d\d\.\w+$/);
    expect(bodyAfter('stripe', 'a.b', 'api_version=2020-08-27').api_version).toBe('2020-08-27');
  });
});
