import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { journalPath } from '../../src/listen/journal/journal.js';
import { Database } from '../../src/platform/sqlite.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Listening, openJournal, scene } from '../support/listening.js';

const resume = { start: { kind: 'resume' } } as const;

describe('resuming', () => {
  it('is still possible after plain starts, which say how many events it would bring', async () => {
    const { handler, emit, listen, receives } = await scene();
    const first = await listen();
    await handler.down();
    const left = emit(2);
    await expect.poll(() => first.listener.waiting).toBe(2);
    await first.stop();
    left.push(...emit(3));
    await handler.up();

    const plain = await listen();
    expect(plain.of('ready')[0].backlog).toMatchObject({ size: 5, hasMore: false, elsewhere: 0 });
    const live = emit(1);
    await expect.poll(() => plain.states).toEqual(['delivered']);
    await plain.stop();
    await listen(resume);
    await receives([...live, ...left]);
  });

  it('brings a backlog too long for a plain start to count', async () => {
    const { api, handler, home, emit, listen, receives } = await scene();
    api.pageSize = 3;
    emit(1);
    await (await listen()).stop();
    const missed = emit(40);
    const plain = await listen();
    expect(plain.of('ready')[0].backlog).toMatchObject({ hasMore: true });
    const live = emit(1);
    await expect.poll(() => plain.states).toEqual(['delivered']);
    await handler.down();
    const later = emit(2);
    await expect.poll(() => plain.listener.waiting).toBe(2);
    await plain.stop();
    await handler.up();
    await openJournal(home).clear({ states: [], includesWaiting: false });
    const resumed = await listen(resume);
    await receives([...live, ...missed, ...later]);
    expect(resumed.of('ready')[0].backlog.hasMore).toBe(false);
  });

  it('still brings what only the server holds, after older events are cleared', async () => {
    const { api, home, emit, listen, receives } = await scene();
    api.pageSize = 3;
    emit(1);
    await (await listen()).stop();
    const missed = emit(40);
    await (await listen()).stop();
    const olderThan = Date.now() + 1;
    const cleared = await openJournal(home).clear({ states: [], includesWaiting: true, olderThan });
    expect(cleared).toBe(18);
    await listen(resume);
    await receives(missed.slice(18));
  });

  it('drops a repeated frame from before the first run', async () => {
    const { api, emit, listen, receives } = await scene();
    emit(5);
    await (await listen()).stop();
    await listen(resume);
    api.broadcast(api.events[2].frame);
    await receives(emit(1));
  });

  it('takes the queue that was used last, after two listeners overlapped', async () => {
    const { handler, emit, listen, receives } = await scene();
    const [first, second] = [await listen(), await listen()];
    await first.stop();
    emit(3);
    await expect.poll(() => second.states.length).toBe(3);
    await second.stop();
    handler.requests.length = 0;
    const missed = emit(1);
    await listen(resume);
    await receives(missed);
  });

  it('does not send what was cleared while it waited', async () => {
    const { handler, emit, listen, receives } = await scene();
    const { journal, listener } = await listen();
    await handler.down();
    emit(3);
    await expect.poll(() => listener.waiting).toBe(3);
    await journal.clear({ states: ['waiting'], includesWaiting: true });
    await expect.poll(() => listener.waiting).toBe(0);
    const ids = emit(1);
    await expect.poll(() => listener.waiting).toBe(1);
    await handler.up();
    await receives(ids);
  });

  it('sends what the journal holds while the network is down', async () => {
    const { api, handler, home, emit, listen, receives } = await scene();
    const first = await listen();
    await handler.down();
    const ids = emit(3);
    await expect.poll(() => first.listener.waiting).toBe(3);
    await Promise.all([first.stop(), api.down(), handler.up()]);
    new Listening(api, [handler.url], { home, ...resume });
    await receives(ids);
  });

  it("takes the account's cursor for a new target, and counts what waits for the old one", async () => {
    const { api, handler, home, emit, listen } = await scene();
    const [first, moved] = [await listen(), await Handler.start()];
    await handler.down();
    emit(1);
    await expect.poll(() => first.listener.waiting).toBe(1);
    await first.stop();
    const missed = emit(2);
    const second = await new Listening(api, [moved.url], { home, ...resume }).ready();
    await expect.poll(() => moved.eventIds).toEqual(missed);
    expect(second.of('ready')[0].backlog.elsewhere).toBe(1);
  });
});

describe('--since', () => {
  const aged = (minutes: number) => ({
    body: `{"type":"payment.completed","created_at":"${new Date(Date.now() - minutes * 60_000).toISOString()}"}`,
  });
  const tenMinutes = () => ({ start: { kind: 'time', time: Date.now() - 600_000 } }) as const;

  it('sends what is young enough, delivered before or not, reaching past the latest page', async () => {
    const { api, handler, listen, receives } = await scene();
    api.pageSize = 2;
    const first = await listen();
    const ids = [30, 20, 9, 8, 7, 6, 5].map((minutes) => api.emit(aged(minutes)).id);
    await expect.poll(() => first.states.length).toBe(7);
    await first.stop();
    handler.requests.length = 0;
    await listen(tenMinutes());
    await receives(ids.slice(2));
  });

  it('says when it cannot reach back far enough, or cannot tell the age', async () => {
    const { emit, listen } = await scene();
    emit(101);
    const { notices } = await listen(tenMinutes());
    expect(notices.map(({ kind }) => kind)).toEqual(
      expect.arrayContaining(['gap', 'undated_history']),
    );
  });

  it('refuses an id that the server does not know, and sends nothing', async () => {
    const { api, handler, emit } = await scene();
    emit(3);
    api.intercept = ({ query }) =>
      query.get('after') === 'evt_typo' ? [400, { detail: 'Unknown' }] : undefined;
    const listening = new Listening(api, [handler.url], {
      start: { kind: 'event', id: 'evt_typo' },
    });
    expect(await listening.ended).toMatchObject({ code: 'unknown_event' });
    expect(handler.requests).toEqual([]);
  });

  it('takes an event id', async () => {
    const { emit, listen, receives } = await scene();
    const ids = emit(4);
    await listen({ start: { kind: 'event', id: ids[1] } });
    await receives(ids.slice(2));
  });
});

describe('the file', () => {
  it('is refused, untouched, when its version is newer', () => {
    const home = temporaryFolder();
    const database = new Database(journalPath(home));
    database.exec('PRAGMA user_version = 99');
    database.close();
    const before = readFileSync(journalPath(home));
    expect(() => openJournal(home)).toThrow(/format version 99/);
    expect(readFileSync(journalPath(home))).toEqual(before);
  });

  it('is set aside when corrupt', async () => {
    const { home, emit, listen, receives } = await scene();
    writeFileSync(journalPath(home), 'not a database '.repeat(500));
    const listening = await listen();
    await receives(emit(1));
    expect(readFileSync(listening.of('journal_corrupt')[0].movedTo, 'utf8')).toContain(
      'not a database',
    );
    expect(listening.journal.isOnDisk).toBe(true);
    expect(readdirSync(home)).toContain('journal.db');
  });

  it('gives way to memory when the home cannot be written', async () => {
    const { home, emit, listen, receives } = await scene();
    writeFileSync(join(home, 'file'), '');
    const listening = await listen({ home: join(home, 'file', 'home') });
    await receives(emit(2));
    expect(listening.of('journal_in_memory')).toHaveLength(1);
  });

  it.each(['max_page_count = 1', 'query_only = ON'])(
    'gives way to memory in mid-run, with what waits (%s)',
    async (pragma) => {
      const { handler, emit, listen, receives } = await scene();
      // Only the journal's own connection can be made to fail in these ways.
      const opened = vi.spyOn(Database, 'open');
      const listening = await listen();
      const database = opened.mock.results[0].value;
      opened.mockRestore();
      await handler.down();
      const ids = emit(400);
      await expect.poll(() => listening.listener.waiting).toBe(400);
      database.exec(`PRAGMA ${pragma}`);
      ids.push(...emit(400));
      await expect.poll(() => listening.of('journal_in_memory')).toHaveLength(1);
      await handler.up();
      await receives(ids);
    },
  );

  it('loses old delivered events to pruning, and keeps failed, waiting and young ones', async () => {
    const { handler, home, emit, listen } = await scene();
    handler.answer = (_, response) =>
      handler.requests.length < 3 &&
      response.writeHead(handler.requests.length === 1 ? 200 : 500).end();
    const { journal, listener } = await listen();
    emit(3);
    await expect.poll(() => [handler.requests.length, listener.waiting]).toEqual([3, 1]);
    const statesAfter = async (days: number) => {
      await journal.prune(Date.now() + days * 86_400_000);
      return journal.findEvents({ limit: 9 }).map(({ state }) => state);
    };
    expect(await statesAfter(6)).toEqual(['waiting', 'failed', 'delivered']);
    expect(await statesAfter(8)).toEqual(['waiting', 'failed']);
    expect(new Database(journalPath(home)).all('SELECT status FROM attempts')).toEqual([
      { status: 500 },
    ]);
  });
});

it('has committed each answer of a burst before the next event goes, and its reply soon after', async () => {
  const { handler, home, emit, listen, receives } = await scene();
  const { listener } = await listen();
  await handler.down();
  const ids = emit(40);
  await expect.poll(() => listener.waiting).toBe(40);
  const reader = openJournal(home);
  const lastAnswers = () =>
    reader
      .findEvents({ states: ['delivered'], limit: 99 })
      .map(({ deliveries }) => reader.attemptsOf(deliveries[0].id, 1)[0].answer);
  const seen: unknown[] = [];
  handler.answer = (_, response) => {
    seen.push(lastAnswers().filter((answer) => 'status' in answer).length);
    if (seen.length < 20) response.end('thanks');
  };
  await handler.up();
  await receives(ids.slice(0, 20));
  expect(seen).toEqual([...Array(20).keys()]);
  await expect.poll(lastAnswers).toMatchObject(Array(19).fill({ status: 200, body: 'thanks' }));
});

it('has committed the answers that came together before their places are taken', async () => {
  const { handler, home, emit, listen } = await scene();
  const { listener } = await listen({ concurrency: 4 });
  await handler.down();
  emit(60);
  await expect.poll(() => listener.waiting).toBe(60);
  const reader = openJournal(home);
  const delivered = () => reader.findEvents({ states: ['delivered'], limit: 99 });
  let mostUnrecorded = 0;
  handler.answer = (_, response) => {
    mostUnrecorded = Math.max(mostUnrecorded, handler.requests.length - delivered().length);
    response.end('thanks');
  };
  await handler.up();
  await expect.poll(() => listener.waiting).toBe(0);
  expect(mostUnrecorded).toBeLessThanOrEqual(4);
  await expect
    .poll(() =>
      delivered().map(({ deliveries }) => reader.attemptsOf(deliveries[0].id, 1)[0].answer),
    )
    .toMatchObject(Array(60).fill({ status: 200, body: 'thanks' }));
});
