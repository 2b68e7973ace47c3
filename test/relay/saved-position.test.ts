import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  advance,
  formatPosition,
  parsePosition,
  rewind,
} from '../../src/listen/sources/relay/relay-source.js';

const cursorAt = (seq: number) => ({ seq, id: `req_${seq}` });

it('stays short, and rewinds at most a page further than twice what the store lost', () => {
  const pageSizes = fc.array(fc.integer({ min: 1, max: 50 }), {
    minLength: 1,
    maxLength: 500,
    size: 'max',
  });
  fc.assert(
    fc.property(pageSizes, fc.nat(), (sizes, someNumber) => {
      let position = parsePosition('7:req_7');
      for (const size of sizes) position = advance(position, cursorAt(position.cursor.seq + size));
      const { seq: last } = position.cursor;
      expect(parsePosition(formatPosition(position))).toEqual(position);
      expect(position.checkpoints.at(-1)).toEqual(cursorAt(7));
      expect(position.checkpoints.length).toBeLessThanOrEqual(2 * Math.log2(last));

      const lost = someNumber % (last - 6);
      while (position.cursor.seq > last - lost) position = rewind(position);
      expect(last - position.cursor.seq).toBeLessThanOrEqual(2 * lost + 50);
    }),
    { seed: 1 },
  );
});

it.each(['', 'nonsense', '5:a:b', `5:${'a'.repeat(65)}`])('reads %j as the beginning', (text) => {
  expect(parsePosition(text).cursor).toEqual({ seq: 0, id: '' });
});
