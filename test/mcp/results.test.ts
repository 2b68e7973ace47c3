import { expect, it } from 'vitest';
import { MAX_RESULT_LENGTH, MAX_TEXT_LENGTH, resultText } from '../../src/mcp/results.js';
import { JsonNumber, parseJson } from '../../src/platform/json.js';

it("keeps a number's digits, and a key named __proto__", () => {
  const text = '{"amount":19.90,"id":12345678901234567890,"__proto__":{"a":1}}';
  expect(resultText({ data: parseJson(text, { source: 'It' }) })).toBe(`{"data":${text}}`);
});

it('masks a key that the cut would fall in', () => {
  const body = `${'x'.repeat(MAX_TEXT_LENGTH - 13)}sk_live_password-of-the-shop ${'x'.repeat(99)}`;
  expect(resultText({ body })).not.toContain('passw');
});

const tree = (depth: number): unknown => (depth ? Array(6).fill(tree(depth - 1)) : 'leaf');

it.each([
  ['long text', 'é'.repeat(1_000_000)],
  ['control characters', Array(100).fill('\0'.repeat(20_000))],
  ['a long number', new JsonNumber('1'.repeat(100_000))],
  ['a long key', { ['k'.repeat(100_000)]: 1 }],
  ['many items', Array(100_000).fill(1)],
  ['a wide tree', tree(6)],
])('bounds %s, and says so', (_, data) => {
  const text = resultText({ id: 'evt_1', data });
  expect(text.length).toBeLessThanOrEqual(MAX_RESULT_LENGTH);
  expect(JSON.parse(text)).toMatchObject({ id: 'evt_1', truncated: true });
});
