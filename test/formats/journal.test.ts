// The journal's versions. The folders beside this file hold journals whose listener was killed in
// mid-delivery, dumped as SQL.
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { journalPath } from '../../src/listen/journal/journal.js';
import { accountKey } from '../../src/listen/journal/types.js';
import { FileLock } from '../../src/platform/lock.js';
import { Database } from '../../src/platform/sqlite.js';
import { ROOT } from '../support/cli.js';
import { sceneInProcess } from '../support/listening.js';
import { receiving } from '../support/receiving.js';
import { isGenuine } from '../support/verifiers.js';

const SECRET = 'whsec_formats0123456789';

async function restore() {
  const parts = await receiving();
  const folder = join(ROOT, 'test', 'formats', '2');
  cpSync(join(folder, 'receipts-2'), join(parts.home, 'receipts-2'), { recursive: true });
  const database = new Database(journalPath(parts.home));
  const dump = readFileSync(join(folder, 'journal.db.sql'), 'utf8');
  database.exec(dump.replaceAll('http://127.0.0.1:39871', parts.origin));
  database.close();
  return parts;
}

describe('a journal of version 2', () => {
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

  it('names its unrouted request at the next start, and can send it', async () => {
    const { handler, origin, listen, run } = await restore();
    const listener = await (await listen()).prints('200 OK');
    expect(listener.stderr).toContain('1 earlier request had no route');
    await run(['events', 'resend', '--unrouted', '-f', origin]);
    expect(handler.requests.map(({ url }) => url)).toEqual(['/in/stripe?shop=1', '/unwanted']);
  });

  it('takes no receipt that is torn, repeated, or from a journal that was replaced', async () => {
    const { home, events } = await restore();
    const repeated = '[2,"req_1a29bf7b73d000034cb6a7b0",1797913032514,416,null,200,"ok"]';
    const torn = '[3,"req_1a29bf7b74a000044cb6a7b0",6,1,null,2';
    const lines = [repeated, '[3,"req_older",5,1,null,200,"ok"]', torn];
    writeFileSync(join(home, 'receipts-2', 'left'), lines.join('\n'));
    expect((await events()).slice(0, 2)).toMatchObject([
      { deliveries: [{ state: 'waiting', attempt_count: 0 }] },
      { deliveries: [{ state: 'delivered', attempt_count: 1 }] },
    ]);
    expect(existsSync(join(home, 'receipts-2'))).toBe(false);
  });

  it('is left as it is while an older listener runs', async () => {
    const { home, run, events } = await restore();
    const lock = new FileLock(join(home, 'locks', '0c0f1fd94b112f1f267a-0'));
    lock.tryAcquire();
    for (const line of ['listen --receive 0', 'listen --local', 'events list', 'events clear']) {
      const { code, stderr } = await run(line.split(' '));
      expect([code, stderr]).toEqual([1, expect.stringContaining('An older zerofee is listening')]);
    }
    expect(new Database(journalPath(home)).value('PRAGMA user_version')).toBe(2);
    lock.close();
    expect((await events())[1]).toMatchObject({ state: 'delivered' });
  });
});

// In each, evt_1 failed and evt_2 was delivered. A plain start then stored evt_3 to evt_14, skipped as
// far as evt_22, delivered evt_23, and was killed while the handler had evt_24.
describe("an account's journal with a long backlog", () => {
  const ids = (from: number, to: number) =>
    Array.from({ length: to - from + 1 }, (_, at) => `evt_${from + at}`);

  async function restoreBacklog(version: number, change = '') {
    const parts = await sceneInProcess();
    const { api, handler, home, emit } = parts;
    api.pageSize = 2;
    emit(40);
    cpSync(join(ROOT, 'test', 'formats', String(version), 'backlog'), home, { recursive: true });
    const database = new Database(journalPath(home));
    database.exec(
      (readFileSync(join(home, 'journal.db.sql'), 'utf8') + change)
        .replaceAll(':39871/', `:${handler.port}/`)
        .replaceAll(`'${'0'.repeat(20)}'`, `'${accountKey(api.key, api.url)}'`),
    );
    database.close();
    return parts;
  }

  it.each([1, 2, 3])('opens whole from version %i, and resumes in order', async (version) => {
    const { start, command, receives } = await restoreBacklog(version);
    const get = async (id: string) => (await start(['events', 'get', id, '--json']).ended).json;
    expect((await get('evt_1')).deliveries).toMatchObject([
      { state: 'failed', attempts: [{ status: 500, reply: 'reçu' }] },
    ]);
    expect((await get('evt_23')).deliveries).toMatchObject([
      { state: 'delivered', attempts: [{ attempt: 1, status: 200 }] },
    ]);
    await command(['--resume']);
    await receives([...ids(3, 22), ...ids(24, 39)]);
  });

  it('joins the queues of localhost and 127.0.0.1, and misses nothing between their places', async () => {
    const { command, handler } = await restoreBacklog(
      2,
      `INSERT INTO queues (account, target, slot, cursor, saved_at)
       SELECT account, 'http://localhost:39871/webhooks', 0, 'evt_30', saved_at + 1 FROM queues`,
    );
    await command(['--resume']);
    await expect.poll(() => handler.eventIds.at(-1)).toBe('evt_39');
    expect(handler.eventIds).toEqual([...ids(3, 22), ...ids(24, 39)]);
  });
});
