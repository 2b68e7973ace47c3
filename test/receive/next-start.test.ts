// What a run leaves undelivered is kept, named at the next start, and sent when it can be.
import { writeFileSync } from 'node:fs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Journal, journalPath } from '../../src/listen/journal/journal.js';
import { DAY_MS } from '../../src/platform/time.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { openJournal, sceneInProcess } from '../support/listening.js';
import { receiving } from '../support/receiving.js';
import { clearEvents } from '../../src/actions/recorded-events.js';

const paths = ({ requests }: Handler) => requests.map(({ url }) => url);

/** A home whose last run wanted only /mpesa/*, and got two requests for /wave. */
async function withUnrouted() {
  const parts = await receiving();
  const first = await parts.listen(['-e', '/mpesa/*']);
  for (const target of ['/wave/1', '/wave/2']) await first.send({ target, body: 'x' });
  await first.stop();
  return parts;
}

it('says how many requests failed or had no route, and how to send them', async () => {
  const { handler, listen } = await withUnrouted();
  handler.answer = (_, response) => response.writeHead(400).end();
  const second = await listen(['-e', '/mpesa/*']);
  await second.send({ target: '/mpesa/1' });
  await (await second.prints('-> 400')).stop();
  const { stderr } = await listen(['-e', '/mpesa/*', '--keep-host']);
  expect(stderr).toContain(
    '1 earlier event failed. "zerofee events resend --failed --source receive" sends it again. Give it the same --keep-host.',
  );
  expect(stderr).toContain(
    '2 earlier requests had no route. "zerofee events resend --unrouted -f <url> --source receive" sends them.',
  );
});

it('says that a corrupt journal may hold undelivered requests', async () => {
  const { home, listen } = await receiving();
  writeFileSync(journalPath(home), 'not a database '.repeat(500));
  expect((await listen()).stderr).toMatch(
    /set aside as .*\n.*Undelivered requests may be in that file/,
  );
});

describe('an unrouted request', () => {
  it('is sent, once, by a run that has a route for it on the same server', async () => {
    const { handler, listen, events } = await withUnrouted();
    const route = ['--route', `/wave/*=localhost:${handler.port}/wave`];
    const second = await listen(route);
    expect(second.stderr).toContain('Resuming with 2 earlier events');
    await expect.poll(events).toMatchObject([{ state: 'delivered' }, { state: 'delivered' }]);
    await second.stop();
    await (await listen()).send({ target: '/later' });
    await expect.poll(() => paths(handler)).toEqual(['/wave', '/wave', '/later']);
  });

  it('goes to another handler only with events resend --unrouted, even after a wrong try', async () => {
    const { listen, run, events } = await withUnrouted();
    const [other, wrong] = [await Handler.start(), await Handler.start()];
    await wrong.down();
    await (await listen(['-f', String(other.port)])).send({ target: '/later' });
    await expect.poll(() => paths(other)).toEqual(['/later']);
    expect(await events('--unrouted')).toHaveLength(2);

    const resend = async (...flags: string[]) =>
      (await run(['events', 'resend', '--unrouted', ...flags])).code;
    expect([await resend(), await resend('-f', wrong.url)]).toEqual([2, 5]);
    expect([await resend('-f', String(other.port)), await resend('-f', other.url)]).toEqual([0, 0]);
    expect(paths(other)).toEqual(['/later', '/wave/1', '/wave/2']);
    expect(await events('--unrouted', '--failed')).toEqual([]);
  });

  it('is never pruned by age, and can be cleared', async () => {
    const { home, events, run } = await withUnrouted();
    await openJournal(home).prune(Date.now() + 400 * DAY_MS);
    expect(await events()).toMatchObject([{ state: 'unrouted' }, { state: 'unrouted' }]);
    expect((await run(['events', 'clear', '--unrouted', '--json'])).json).toEqual({ cleared: 2 });
  });

  it('goes in a plain events clear only after a question, where one can be asked', async () => {
    const { home, events, run } = await withUnrouted();
    const refuse = (requests: number) => Promise.reject(new Error(`keep ${requests}`));
    const options = { scope: {}, olderThan: undefined, confirm: refuse, confirmRequests: refuse };
    const clear = (more = {}) => clearEvents(openJournal(home), { ...options, ...more });
    await expect(clear()).rejects.toThrow('keep 2');
    expect(await clear({ scope: { source: 'account' } })).toMatchObject({ cleared: 0 });
    expect(await events()).toHaveLength(2);
    expect((await run(['events', 'clear', '--json'])).json).toEqual({ cleared: 2 });
  });

  it('is not sent late when its sender needed the reply', async () => {
    const { handler, listen } = await receiving();
    const first = await listen(['-e', '/other', '--wait-for-reply', '/ask']);
    expect(await first.send({ target: '/ask' })).toBe(504);
    await first.stop();
    await (await listen()).send({ target: '/later' });
    await expect.poll(() => paths(handler)).toEqual(['/later']);
  });
});

it("keeps only the latest of a scanner's requests, and every one that may be a provider's", async () => {
  const notices: unknown[] = [];
  const journal = new Journal({
    home: temporaryFolder(),
    mode: 'synced',
    onNotice: (notice) => notices.push(notice),
  });
  const queue = journal.claimQueue('receive', 'http://localhost:1/');
  onTestFinished(() => (queue.release(), journal.close()));
  const request = (id: string, more = {}) => ({
    ...{ id, source: 'receive', receivedAt: Date.now(), createdAt: null, provider: null },
    ...{
      type: 'http.get',
      reference: null,
      verified: null,
      method: 'GET',
      path: '/.env',
      query: '',
    },
    ...{ headers: [], body: Buffer.alloc(0), ...more },
  });
  const store = (events, queues = [], sourceKey = 'receive') =>
    journal.store({
      sourceKey,
      entries: events.map((event) => ({ event, queues })),
      state: 'waiting',
    });
  const answered = (id: string, status: number, sourceKey?: string) => {
    const [delivery] = store([request(id)], [queue.id], sourceKey).deliveries.get(queue.id)!;
    const answer = { kind: 'reply', status, body: '', durationMs: 1 } as const;
    queue.recordAttempt(delivery, { sentAt: 1, signature: undefined, answer }, 'failed');
  };
  store([request('recognised', { provider: 'wave' }), request('posted', { method: 'POST' })]);
  store([request('relayed')], [], 'relay-1');
  store([request('waiting')], [queue.id]);
  answered('crashed', 500);
  answered('not found', 404);
  answered('not found', 404, 'relay-1');
  for (let page = 0; page < 40; page++)
    store(Array.from({ length: 200 }, (_, at) => request(`scan ${page * 200 + at}`)));

  const kept = journal.findEvents({ after: 0, limit: 9999 }).map(({ id }) => id);
  expect(kept.slice(0, 5)).toEqual(['recognised', 'posted', 'relayed', 'waiting', 'crashed']);
  expect([kept.includes('not found'), kept.at(-1)]).toEqual([false, 'scan 7999']);
  expect(kept.length).toBeLessThan(6500);
  expect(notices).toContainEqual({ kind: 'strays_deleted' });
});

describe('localhost and 127.0.0.1', () => {
  it('name one queue, in a later run and in a resend', async () => {
    const { handler, listen, events, run } = await receiving();
    await handler.down();
    const first = await listen(['-f', `localhost:${handler.port}`]);
    await first.send({ target: '/waited' });
    await first.stop();
    await handler.up();
    await listen(['-f', `127.0.0.1:${handler.port}`, '-f', `[::1]:${handler.port}`]);
    await expect.poll(events).toMatchObject([{ state: 'delivered' }]);
    await run(['events', 'resend', (await events())[0].id, '-f', String(handler.port)]);
    expect(paths(handler)).toEqual(['/waited', '/waited']);
    expect(await events()).toMatchObject([{ deliveries: [{ attempt_count: expect.any(Number) }] }]);
  });

  it("share their place in an account's stream", async () => {
    const { handler, emit, start, receives } = await sceneInProcess();
    const ids: string[] = [];
    for (const host of ['localhost', '127.0.0.1', 'localhost']) {
      const listener = start(['listen', '--resume', '-f', `${host}:${handler.port}/webhooks`]);
      await listener.prints('Ready!');
      ids.push(...emit(2));
      await (await listener.prints(/(200 OK[^]*){2}/)).stop();
    }
    await receives(ids);
  });
});

it('leaves what its filter refuses to a listener that starts beside it', async () => {
  const { handler, listen } = await receiving();
  await handler.down();
  const first = await listen();
  for (const target of ['/wave/1', '/mpesa/1', '/wave/2']) await first.send({ target });
  await first.stop();
  await handler.up();
  await (await listen(['-e', '/mpesa/*'])).prints('200 OK');
  await listen(['-e', '/wave/*']);
  await expect.poll(() => paths(handler)).toEqual(['/mpesa/1', '/wave/1', '/wave/2']);
});
