import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Journal, journalPath } from '../../src/listen/journal/journal.js';
import { labelRequest } from '../../src/listen/sources/receive.js';
import { Database } from '../../src/platform/sqlite.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { receiving } from '../support/receiving.js';

it('delivers every request that got 200, after a SIGKILL in mid-burst with a dead handler', async () => {
  const { handler, listen, listenAsProgram } = await receiving();
  await handler.down();
  const listener = await listenAsProgram();
  const acknowledged: string[][] = Array.from({ length: 16 }, () => []);
  await Promise.all(
    acknowledged.map(async (own, sender) => {
      for (let n = 0; ; n++) {
        const body = `${sender} ${n}`;
        const reply = await fetch(listener.url, { method: 'POST', body }).catch(() => undefined);
        if (!reply) return;
        expect(reply.status).toBe(200);
        own.push(body);
        if (acknowledged.flat().length === 600) listener.child.kill('SIGKILL');
      }
    }),
  );
  await listener.ended;
  await handler.up();
  await (await listen()).send({ body: 'last' });
  await expect.poll(() => handler.requests.at(-1)?.body).toBe('last');
  const arrived = handler.requests.map(({ body }) => body);
  acknowledged.forEach((own, sender) => {
    // The request that was in flight at the kill may have been stored too.
    const fromSender = arrived.filter((body) => body.startsWith(`${sender} `));
    expect(fromSender.slice(0, own.length)).toEqual(own);
    expect(fromSender.length).toBeLessThanOrEqual(own.length + 1);
  });
});

it('announces what waits for another target, and keeps it', async () => {
  const { handler, listen, events } = await receiving();
  await handler.down();
  const first = await listen();
  await first.send({ body: 'x' });
  expect((await first.stop()).stderr).toContain('1 waiting. Run this command again');
  const other = await Handler.start();
  expect((await listen(['-f', other.url])).stderr).toContain(
    'Waiting for other targets, filters or listeners: 1 event',
  );
  expect(await events()).toMatchObject([{ state: 'waiting' }]);
});

describe('when a request cannot be stored', () => {
  it('does not start without a journal on disk', async () => {
    const { home, origin, run } = await receiving();
    writeFileSync(join(home, 'file'), '');
    const { code, stderr } = await run(['listen', '--receive', '0', '-f', origin], {
      home: join(home, 'file', 'home'),
    });
    expect([code, stderr]).toEqual([1, expect.stringContaining("Can't open")]);
  });

  it('answers 503 while the disk is full, and 200 again afterwards', async () => {
    const { handler, listen } = await receiving();
    // Only the journal's own connection can be made to run out of room.
    const opened = vi.spyOn(Database, 'open');
    const listener = await listen();
    const database: Database = opened.mock.results[0].value;
    opened.mockRestore();
    const syncModes: unknown[] = [];
    const run = database.run.bind(database);
    database.run = (sql, values) => {
      if (sql.includes('INTO events')) syncModes.push(database.value('PRAGMA synchronous'));
      return run(sql, values);
    };

    database.exec('PRAGMA max_page_count = 1');
    expect(await listener.send({ body: 'refused '.repeat(20_000) })).toBe(503);
    await listener.prints('No more requests can be stored');
    database.exec('PRAGMA max_page_count = 1000000');
    expect(await listener.send({ body: 'stored' })).toBe(200);
    await listener.prints('being stored again');
    await expect.poll(() => handler.requests.map(({ body }) => body)).toEqual(['stored']);
    // 2 is FULL: the commit waits for the disk.
    expect(new Set(syncModes)).toEqual(new Set([2]));
  });

  it('answers 503 once the journal has been deleted', async () => {
    const { home, listen } = await receiving();
    const listener = await listen();
    rmSync(journalPath(home));
    expect(await listener.send({ body: 'x' })).toBe(503);
    await listener.prints('was removed');
  });

  it('counts what waits or has failed against the quota, until it is delivered or cleared', async () => {
    const journal = new Journal({
      home: temporaryFolder(),
      mode: 'synced',
      onNotice: () => undefined,
      requestQuotaBytes: 3000,
    });
    const queue = journal.claimQueue('receive', 'http://127.0.0.1:1/');
    onTestFinished(() => (queue.release(), journal.close()));
    let id = 0;
    const store = (state: 'waiting' | 'failed') => {
      const request = {
        method: 'POST',
        path: '/',
        query: '',
        headers: [],
        body: Buffer.alloc(1000),
      };
      const { event } = labelRequest(
        request,
        { id: `req_${id++}`, source: 'receive', receivedAt: Date.now() },
        new Map(),
      );
      journal.store({ sourceKey: 'receive', entries: [{ event, queues: [queue.id] }], state });
    };
    const isRefused = (state: 'waiting' | 'failed' = 'waiting') => {
      try {
        store(state);
        return false;
      } catch (error) {
        expect(error).toMatchObject({ code: 'journal_full' });
        return true;
      }
    };
    expect([isRefused(), isRefused('failed'), isRefused(), isRefused()]).toEqual([
      false,
      false,
      false,
      true,
    ]);
    // A cursor alone takes no room, so a listener can still start.
    const cursor = { id: 'saved', queues: [queue.id] };
    journal.store({ sourceKey: 'receive', entries: [], state: 'waiting', cursor });
    expect(journal.historyOf('receive', [queue]).savedCursors({ orLatest: false })).toEqual([
      cursor,
    ]);
    await journal.clear({ states: ['failed'], includesWaiting: false });
    await expect.poll(() => isRefused()).toBe(false);
    expect(isRefused()).toBe(true);
    queue.settle(queue.waitingAfter(0, 1)[0]);
    await expect.poll(() => isRefused()).toBe(false);
  });
});
