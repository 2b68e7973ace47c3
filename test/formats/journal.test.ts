// The journal's versions. The folders beside this file hold journals whose listener was killed in
// mid-delivery, dumped as SQL.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { journalPath } from '../../src/listen/journal/journal.js';
import { JOURNAL_SCHEMA } from '../../src/listen/journal/schema.js';
import { digestOf } from '../../src/listen/journal/source-keys.js';
import { FileLock } from '../../src/platform/lock.js';
import { makeFolder } from '../../src/platform/files.js';
import { Database } from '../../src/platform/sqlite.js';
import { ROOT } from '../support/cli.js';
import { openJournal, scene } from '../support/listening.js';
import { receiving } from '../support/receiving.js';
import { isGenuine } from '../support/verifiers.js';

describe('a journal of version 2', () => {
  const SECRET = 'whsec_formats0123456789';

  async function restore() {
    const parts = await receiving();
    const folder = join(ROOT, 'test', 'formats', '2');
    cpSync(join(folder, 'receipts-2'), join(parts.home, 'receipts-2'), { recursive: true });
    const database = new Database(journalPath(parts.home));
    database.exec(
      readFileSync(join(folder, 'journal.db.sql'), 'utf8').replaceAll(
        'http://127.0.0.1:39871',
        parts.origin,
      ),
    );
    database.close();
    return parts;
  }

  it('keeps its requests and attempts, with the answer that was only in a receipt', async () => {
    const { events, run } = await restore();
    const listed = await events();
    expect(listed).toMatchObject([
      { type: 'stripe.invoice.paid', verified: true, state: 'waiting' },
      { method: 'PUT', path: '/in/zipped', state: 'delivered' },
      { type: 'http.get', state: 'unrouted' },
      { provider: 'cinetpay', reference: 'ORDER-9', state: 'failed' },
    ]);
    expect((await run(['events', 'get', listed[3].id, '--json'])).json).toMatchObject({
      data: { cpm_designation: 'Aïcha' },
      deliveries: [
        {
          attempts: [
            {
              status: 500,
              reply: 'reçu',
              reply_headers: expect.arrayContaining([['x-why', 'test']]),
            },
          ],
        },
      ],
    });
  });

  it('goes on with the request that waited, signed again', async () => {
    const { handler, listen } = await restore();
    await (await listen(['--verify', `stripe=${SECRET}`])).prints('200 OK');
    expect(handler.requests.map(({ url }) => url)).toEqual(['/in/stripe?shop=1']);
    expect(await isGenuine('stripe', handler.requests[0], SECRET)).toBe(true);
  });
});

describe('a listener of version 1 that is still running', () => {
  /** Does to the home what that listener does, with its own statements, prepared before the upgrade. */
  function oldListener(home: string, target: string) {
    const database = Database.open(journalPath(home), {
      ...JOURNAL_SCHEMA,
      migrations: JOURNAL_SCHEMA.migrations.slice(0, 1),
    });
    const name = `${digestOf('account', target)}-0`;
    const lock = new FileLock(join(home, 'locks', name));
    lock.tryAcquire();
    makeFolder(join(home, 'receipts-1'));
    database.run("INSERT INTO queues (id, account, target, slot) VALUES (1, 'account', ?, 0)", [
      target,
    ]);
    const receipts = join(home, 'receipts-1', name);
    return {
      database,
      lock,
      receipts,
      store(id: string) {
        const sql =
          "INSERT INTO events (account, id, type, received_at, body) VALUES ('account', ?, 'a', ?, ?) ON CONFLICT DO NOTHING";
        database.run(sql, [id, Date.now(), Buffer.from('{}')]);
        database.run('UPDATE queues SET cursor = ?, saved_at = ? WHERE id = 1', [id, Date.now()]);
        return database.run(
          'INSERT INTO deliveries (event, queue) SELECT seq, 1 FROM events WHERE id = ?',
          [id],
        ).lastId;
      },
      succeed: (delivery: number, id: string) =>
        writeFileSync(receipts, `[${delivery},"${id}",5,1,null,200,"ok"]\n`, { flag: 'a' }),
      columns: () =>
        ['events', 'queues', 'deliveries'].map((table) =>
          Object.keys(database.get<object>(`SELECT * FROM ${table}`)!),
        ),
    };
  }

  it('is not upgraded by reading, and loses nothing when a newer one upgrades the journal', async () => {
    const { handler, home, emit, listen, receives } = await scene();
    const old = oldListener(home, handler.url);
    const [done, waiting, later] = emit(3);
    old.succeed(old.store(done), done);
    old.store(waiting);
    const columns = old.columns();
    const version = () => old.database.get('PRAGMA user_version');

    expect(openJournal(home, 'read').findEvents({ limit: 9 })).toMatchObject([
      { state: 'waiting' },
      { state: 'delivered' },
    ]);
    expect(version()).toEqual({ user_version: 1 });
    const beside = await listen();
    expect(beside.of('other_listener')).toMatchObject([{ pid: null }]);
    await beside.stop();
    await openJournal(home).clear({ states: [], includesWaiting: false });
    expect(version()).toEqual({ user_version: 2 });
    // It copies whole rows into memory when the disk fails, so it must find no new column.
    expect(old.columns()).toEqual(columns);
    expect(readFileSync(old.receipts, 'utf8')).toContain(done);

    old.succeed(old.store(later), later);
    old.lock.close();
    await listen({ start: { kind: 'resume' } });
    await receives([waiting, ...emit(1)]);
  });

  it('may note a long backlog after the upgrade, and --resume still brings it', async () => {
    const { handler, home, emit, listen, receives } = await scene();
    const old = oldListener(home, handler.url);
    openJournal(home);
    const [before, ...missed] = emit(4);
    old.database.run(
      'UPDATE queues SET gap_from = ?1, gap_until = ?2, gap_delivery = 0, cursor = ?2, saved_at = 1',
      [before, missed[2]],
    );
    old.lock.close();
    await listen({ start: { kind: 'resume' } });
    await receives([...missed, ...emit(1)]);
  });
});
