import { validateHeaderName, validateHeaderValue } from 'node:http';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { InputError } from '../../src/platform/errors.js';
import { encodeHeaderValue, parseHeader, webhookHeaders } from '../../src/http/headers.js';

const SEEDED = { seed: 53, numRuns: 1000 };

describe('a header that the user typed', () => {
  it.each([
    ['Host: shop.test', ['Host', 'shop.test']],
    ['Authorization: Basic a:b,c', ['Authorization', 'Basic a:b,c']],
    [' X-Empty :', ['X-Empty', '']],
    ['X-Name:Aïcha\r\n', ['X-Name', 'Aïcha']],
  ])('reads %j', (typed, header) => {
    expect(parseHeader(typed)).toEqual(header);
  });

  it.each([
    'hunter2',
    ': hunter2',
    'X Token: hunter2',
    'X-Token: hunter2\r\nX-Extra: 1',
    'Content-Length: hunter2',
    'Host: hunter2 b',
    'Host:',
  ])('refuses %j without repeating its value', (typed) => {
    expect(() => parseHeader(typed)).toThrow(InputError);
    expect(() => parseHeader(typed)).not.toThrow(/hunter2/);
  });

  it('keeps any visible value, colons and commas included', () => {
    fc.assert(
      fc.property(fc.stringMatching(/^X-[\w-]+$/), fc.string(), (name, value) => {
        expect(parseHeader(`${name}: ${value}`)).toEqual([name, value.trim()]);
      }),
      SEEDED,
    );
  });

  it('is refused, or else is one that Node would send', () => {
    const name = fc.oneof(fc.constant('X-A'), fc.string({ maxLength: 4 }));
    const value = fc.string({ unit: fc.nat(0x100).map((code) => String.fromCharCode(code)) });
    fc.assert(
      fc.property(name, value, (name, value) => {
        let header;
        try {
          header = parseHeader(`${name}:${value}`);
        } catch (error) {
          return void expect(error).toBeInstanceOf(InputError);
        }
        validateHeaderName(header[0]);
        validateHeaderValue(header[0], Buffer.from(header[1]).toString('latin1'));
      }),
      SEEDED,
    );
  });
});

describe("an event's headers", () => {
  it('hold only visible ASCII, whatever the event says', () => {
    fc.assert(
      fc.property(fc.string({ unit: 'binary' }), (text) => {
        expect(encodeHeaderValue(text)).toMatch(/^[ -~]*$/);
        if (!text.includes('%')) expect(decodeURIComponent(encodeHeaderValue(text))).toBe(text);
      }),
      SEEDED,
    );
  });

  it('leave out the signature when there is none', () => {
    expect(
      Object.fromEntries(webhookHeaders({ id: 'evt_1', type: 'a\r\nB: 1', signature: undefined })),
    ).toEqual({
      'Content-Type': 'application/json',
      'X-ZeroFee-Event': 'a%0D%0AB: 1',
      'X-ZeroFee-Event-Id': 'evt_1',
    });
  });
});
