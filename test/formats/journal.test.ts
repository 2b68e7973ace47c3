// The journal's versions. The folders beside this file hold journals whose listener was killed in
// mid-delivery, dumped as SQL.
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { journalPath } from '../../src/listen/journal/journal.js';
import { FileLock } from '../../src/platform/lock.js';
import { Database } from '../../src/platform/sqlite.js';
import { ROOT } from '../support/cli.js';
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
