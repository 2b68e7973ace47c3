import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { formatJsonTokens, decodeUnicodeEscapes } from '../../src/ui/inspector/json-layout.js';

const indented = (json: string) =>
  formatJsonTokens(json)
    ?.map(({ text }) => text)
    .join('');

describe('formatting a body', () => {
  it('indents as JSON.stringify does', () => {
    const property = fc.property(fc.jsonValue(), (value) => {
      expect(indented(JSON.stringify(value, null, '\t'))).toBe(JSON.stringify(value, null, 2));
    });
    fc.assert(property, { seed: 6 });
  });

  it('keeps numbers, escapes, repeated keys and their order as written', () => {
    expect(indented('{"b":5000.0,"1":12345678901234567890,"b":1E+2,"c":"\\u00ef\\/"}')).toBe(
      '{\n  "b": 5000.0,\n  "1": 12345678901234567890,\n  "b": 1E+2,\n  "c": "\\u00ef\\/"\n}',
    );
  });

  it('declines what is not JSON, or is nested too deeply', () => {
    for (const text of ['', '<html>', '{"a":1,}', '['.repeat(65) + ']'.repeat(65)])
      expect(formatJsonTokens(text)).toBeUndefined();
  });

  it('shows escaped letters, but not what would hide or reorder text', () => {
    expect(decodeUnicodeEscapes('"A\\u00efcha \\ud83d\\udcb8"')).toBe('"Aïcha 💸"');
    for (const kept of ['"\\u202e"', '"\\u0000"', '"\\u0022"', '"\\\\u00ef"', '"\\ud83d"'])
      expect(decodeUnicodeEscapes(kept)).toBe(kept);
  });
});
