import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseEvent, parseEventPage } from '../../src/api/events.js';

const space = fc.constantFrom('', ' ', '\n\t', '\r\n  ');
const tricky = fc.constantFrom(
  '"data"',
  '"\\\\"',
  '"\\"}],"',
  '"é😀"',
  '"A\\u00efcha"',
  '5000.0',
  '12345678901234567890',
  '-1E+400',
);
/** JSON text as any server might write it, not only as JSON.stringify does. */
const { text: jsonText } = fc.letrec<{ text: string }>((tie) => ({
  text: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(tricky, fc.json({ maxDepth: 2, stringUnit: 'binary' })),
    fc
      .tuple(fc.array(tie('text'), { maxLength: 4 }), space)
      .map(([items, gap]) => `[${gap}${items.join(`${gap},`)}]`),
    fc
      .tuple(
        fc.array(fc.tuple(fc.constantFrom('data', 'id', '}', 'type'), tie('text')), {
          maxLength: 4,
        }),
        space,
      )
      .map(
        ([members, gap]) =>
          `{${members.map(([key, value]) => `"${key}"${gap}:${value}${gap}`).join(',')}}`,
      ),
  ),
}));
const frames = fc
  .tuple(jsonText, jsonText, space, fc.constantFrom('data', 'd\\u0061ta'))
  .chain(([data, other, gap, name]) =>
    fc
      .shuffledSubarray(
        [`"id":"evt_1"`, `"type":"a.b"`, `"${name}"${gap}:${gap}${data}`, `"other":${other}`],
        { minLength: 4 },
      )
      .map((members) => ({ data, frame: `{${gap}${members.join(`${gap},${gap}`)}${gap}}` })),
  );
const seeded = { seed: 3, numRuns: 400 };
const parse = (text: string) => parseEvent(Buffer.from(text));

describe('the text of data', () => {
  it('is found exactly in a frame', () => {
    fc.assert(
      fc.property(frames, ({ data, frame }) => {
        expect(parse(frame)).toMatchObject({ id: 'evt_1', type: 'a.b', data: Buffer.from(data) });
      }),
      seeded,
    );
  });

  it('is found exactly in every form of page', () => {
    const forms = fc.constantFrom(
      '[%]',
      '{"data":[%]}',
      '{"success":true,"data":{"has_more":false,"data": [%] }}',
    );
    fc.assert(
      fc.property(fc.array(frames, { maxLength: 4 }), forms, (events, form) => {
        const page = parseEventPage(
          Buffer.from(form.replace('%', () => events.map(({ frame }) => frame).join())),
        );
        expect(page?.entries).toMatchObject(
          events.map(({ data }) => ({ data: Buffer.from(data) })),
        );
      }),
      seeded,
    );
  });

  it('is never taken from a frame that was cut short', () => {
    fc.assert(
      fc.property(frames, fc.nat(), ({ frame }, at) => {
        expect(parse(frame.slice(0, at % frame.length)).kind).toBe('unusable');
      }),
      seeded,
    );
  });

  it('keeps bytes that are not UTF-8', () => {
    const data = Buffer.from('"caf\xe9"', 'latin1');
    expect(
      parseEvent(
        Buffer.concat([Buffer.from('{"id":"a","type":"b","data":'), data, Buffer.from('}')]),
      ),
    ).toMatchObject({ data });
  });
});

describe('an event past a limit', () => {
  const nested = (depth: number) =>
    parse(`{"id":"a","type":"b","data":${'['.repeat(depth)}${']'.repeat(depth)}}`);

  it('is refused with its id, so that a cursor can pass it', () => {
    expect(nested(64).kind).toBe('event');
    expect(nested(65)).toEqual({
      kind: 'unusable',
      id: 'a',
      problem: expect.stringContaining('64 levels'),
    });
    expect(nested(500_000).kind).toBe('unusable');
    expect(parse(`{"id":"a","type":"b","data":"${'x'.repeat(8 << 20)}"}`)).toMatchObject({
      id: 'a',
      problem: expect.stringContaining('8 MiB'),
    });
  });
});

it('reads either spelling of the time and the cursor, with no zone as UTC', () => {
  const page = parseEventPage(
    Buffer.from('{"data":[{"id":7,"type":"b","createdAt":"2026-01-02T03:04:05"}],"nextAfter":"c"}'),
  );
  expect(page).toMatchObject({
    nextAfter: 'c',
    entries: [{ id: '7', createdAt: Date.UTC(2026, 0, 2, 3, 4, 5) }],
  });
});
