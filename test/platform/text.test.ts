import { describe, expect, it } from 'vitest';
import { mask, redact } from '../../src/platform/secrets.js';
import { count, excerpt, printable, printableLines } from '../../src/platform/text.js';

describe('outside text', () => {
  it('loses what could move the cursor, reorder the line or start another', () => {
    expect(printable('a\x1b[2J\x9b\x07b\r\nReady!\u202e é')).toBe('a[2Jb  Ready! é');
  });

  it('can keep its lines and tabs', () => {
    expect(printableLines('a\r\n\tb\x1b')).toBe('a\n\tb');
  });

  it('is cut to an excerpt that shows where it was cut', () => {
    expect(excerpt('  one\n\n two three', 7)).toBe('one two...');
    expect(excerpt(`a${' '.repeat(500)}b`, 7)).toBe('a...');
    expect(excerpt('ab😀cd', 3)).toBe('ab...');
  });
});

it('counts things in words', () => {
  expect([0, 1, 12_345].map((n) => count(n, 'event'))).toEqual([
    '0 events',
    '1 event',
    '12,345 events',
  ]);
});

describe('secrets', () => {
  it.each([
    ['sk_test_0123456789abc', 'sk_test_****abc'],
    ['whsec_0123456789abc', 'whsec_****abc'],
    ['sk_live_abc', 'sk_live_****'],
    ['no-known-prefix', '****fix'],
  ])('masks %s as %s', (secret, masked) => {
    expect(mask(secret)).toBe(masked);
  });

  it('hides whatever is shaped like a key, even one it was not told of', () => {
    expect(redact('ws://h/ws?api_key=sk_live_0123456789abc&x=1')).toBe(
      'ws://h/ws?api_key=sk_live_****abc&x=1',
    );
  });

  it('hides every copy of a known secret of any shape', () => {
    expect(redact('hunter2$& or hunter2$&', ['hunter2$&'])).toBe('****2$& or ****2$&');
  });

  it.each([
    ['123456', { amount: 123456, note: 'pin 123456' }, { amount: 123456, note: 'pin ****456' }],
    ['a"b\\cdef', ['is a"b\\cdef'], ['is ****def']],
    ['":true', { a: true }, { a: true }],
    ['u0007ab', ['\x07ab'], ['\x07ab']],
    ['123456', { body: '{"n":123456,"s":"123456"}' }, { body: '{"n":123456,"s":"****456"}' }],
  ])('masks %j in the strings of JSON only', (secret, value, expected) => {
    for (const indent of [0, 2]) {
      expect(JSON.parse(redact(JSON.stringify(value, null, indent), [secret]))).toEqual(expected);
    }
  });

  it('does the same for one value a line', () => {
    expect(redact('[123456]\n["123456"]\n', ['123456'])).toBe('[123456]\n["****456"]\n');
  });

  it.each(['123456', '[note] 123456', '{"cut": 123456'])('masks all of the text %j', (text) => {
    expect(redact(text, ['123456'])).toBe(text.replace('123', '****'));
  });

  it('leaves the local key and bare prefixes readable', () => {
    const text = 'Use sk_test_local, or any key that starts with sk_test_.';
    expect(redact(text)).toBe(text);
  });
});
