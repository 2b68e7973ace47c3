import { expect, test } from 'vitest';
import { cleanPasted } from '../../src/platform/text.js';

test.each([
  ['whsec_abc', 'whsec_abc'],
  ['  whsec_abc\r\n', 'whsec_abc'],
  ['"whsec_abc"', 'whsec_abc'],
  [`'"whsec_abc"'\r`, 'whsec_abc'],
  ['\ufeff“ whsec_abc\u200b ”', 'whsec_abc'],
  ['«\u00a0localhost:3000\u00a0»', 'localhost:3000'],
  ['`3000`', '3000'],
  ['""', ''],
  ['', ''],
])('%j is cleaned to %j', (pasted, value) => {
  expect(cleanPasted(pasted)).toBe(value);
});

test.each(['"', 'secret"', "'secret", `"secret'`, 'two words', "/hooks?name='a'"])(
  '%j stays as it is',
  (value) => {
    expect(cleanPasted(value)).toBe(value);
  },
);

test('a long run of blanks or quotes is cleaned', () => {
  const padding = '" '.repeat(200_000);
  expect(cleanPasted(`${padding}x${padding}`)).toBe('x');
});
