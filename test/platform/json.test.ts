import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseJson, printJson, tryParseJson } from '../../src/platform/json.js';

const SEEDED = { seed: 64, numRuns: 300 };
const source = 'body.json';

describe('reading JSON', () => {
  it('keeps every number as it was written', () => {
    const text = '{"amount":5000.0,"id":12345678901234567890,"tiny":1E-7,"huge":1e999}';
    expect(printJson(parseJson(text, { source }))).toBe(text);
  });

  it('agrees with JSON.parse and JSON.stringify on any value', () => {
    fc.assert(
      fc.property(fc.json({ stringUnit: 'binary' }), fc.constantFrom(0, 2), (text, indent) => {
        expect(printJson(parseJson(text, { source }), { indent })).toBe(
          JSON.stringify(JSON.parse(text), null, indent),
        );
      }),
      SEEDED,
    );
  });

  it('accepts just what JSON.parse accepts', () => {
    const pieces = fc.constantFrom(...'{}[]",:01-.e\\ \n\t/\v\u00a0', 'true', 'null', '"a"');
    fc.assert(
      fc.property(fc.string({ unit: pieces, maxLength: 5 }), (text) => {
        if (tryParseJson(text) === undefined) expect(() => JSON.parse(text)).toThrow();
        else expect(() => JSON.parse(text)).not.toThrow();
      }),
      { ...SEEDED, numRuns: 3000 },
    );
  });

  it('treats __proto__ as a key like any other', () => {
    const value = parseJson('{"__proto__":{"admin":true}}', { source });
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype);
    expect(printJson(value)).toBe('{"__proto__":{"admin":true}}');
  });

  it('allows comments and trailing commas only in files that people edit', () => {
    const text = '// mine\r\n{"a": "b", /* old */}\r\n';
    expect(parseJson(text, { source, lenient: true })).toEqual({ a: 'b' });
    expect(() => parseJson(text, { source })).toThrow('not valid JSON');
  });

  it('names the source and the line of text that is cut off', () => {
    expect(() => parseJson('{\n"a": 1,\n"b":', { source })).toThrow(/body\.json.*too soon.*line 3/);
  });

  it('takes 64 levels and refuses more, however many', () => {
    const nested = (depth: number): string => '['.repeat(depth) + ']'.repeat(depth);
    expect(printJson(parseJson(nested(64), { source }))).toBe(nested(64));
    for (const depth of [65, 1_000_000]) {
      expect(() => parseJson(nested(depth), { source })).toThrow('more than 64 levels');
    }
  });
});

describe('printing JSON', () => {
  it("writes Python's compact form: keys sorted, and only ASCII", () => {
    expect(printJson({ b: 'Aïcha 😀', a: { 9: 1, 10: 2 } }, { python: true })).toBe(
      '{"a":{"10":2,"9":1},"b":"A\\u00efcha \\ud83d\\ude00"}',
    );
  });

  it('leaves out fields that are undefined', () => {
    expect(printJson({ a: undefined, b: [undefined] })).toBe('{"b":[null]}');
  });
});
