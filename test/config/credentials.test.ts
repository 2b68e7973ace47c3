import { describe, expect, it } from 'vitest';
import { cleanApiUrl, cleanKey, environmentOf } from '../../src/config/credentials.js';

describe('a pasted key', () => {
  it.each([
    ' sk_test_abc\r\n',
    '"sk_test_abc"',
    '“sk_test_abc”',
    '\ufeffsk_test_abc\u200b',
    'Bearer sk_test_abc',
    "'Authorization: bearer sk_test_abc'",
  ])('is cleaned from %j', (pasted) => {
    expect(cleanKey(pasted)).toBe('sk_test_abc');
  });

  it.each([
    ['pk_live_abc', 'publishable key'],
    ['whsec_abc', 'signing secret'],
    [' ', 'empty'],
    ['sk_test_a\nHost: b', 'characters'],
    ['sk_test_****abc', 'masked'],
  ])('is refused as %j', (pasted, reason) => {
    expect(() => cleanKey(pasted)).toThrow(reason);
  });

  it('tells its environment by its prefix', () => {
    expect(['sk_live_a', 'sk_test_a', 'sk_sand_a', 'zf_a'].map(environmentOf)).toEqual([
      'live',
      'sandbox',
      'sandbox',
      'unknown',
    ]);
  });
});

describe('an API URL', () => {
  it.each([
    ['https://api.shop.test/', 'https://api.shop.test'],
    ['https://api.shop.test/v1/', 'https://api.shop.test'],
    [' API.shop.test/v1', 'https://api.shop.test'],
    ['api.shop.test:8443/fee/v1', 'https://api.shop.test:8443/fee'],
    ['localhost:4020', 'http://localhost:4020'],
    ['[::1]:4020/', 'http://[::1]:4020'],
  ])('is read from %j', (typed, url) => {
    expect(cleanApiUrl(typed)).toBe(url);
  });

  it.each([
    '',
    'https://',
    'https:/a.test',
    'ftp://a.test',
    'a b',
    'https://me:pw@a.test',
    'a.test?x=1',
    '4020',
    '/v1',
    'sk_test_abc123',
    '\u200b"SK_LIVE_abc123"',
    'ZEROFEE_API_KEY=sk_live_abc123',
    'https://whsec_abc123',
  ])('is refused as %j', (typed) => {
    expect(() => cleanApiUrl(typed)).toThrow('must be an http(s) URL');
  });
});
