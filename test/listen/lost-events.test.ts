// Ways in which events have been lost, repeated or misplaced.
import { mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { journalPath } from '../../src/listen/journal/journal.js';
import { Database } from '../../src/platform/sqlite.js';
import { verifySignature } from '../../src/providers/signing/signature.js';
import { type InProcessOptions, runInProcess, startInProcess } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Inspected, refuse } from '../support/inspector.js';
import { Listening, openJournal, scene } from '../support/listening.js';
import { GATEWAY_STATUSES, PublishedApi, SECRET } from '../support/published-api.js';

const resume = { start: { kind: 'resume' } } as const;
const DAY_MS = 86_400_000;

/** The scene, with commands that run in this process. */
async function commands() {
  const parts = await scene();
  const { api, handler, home } = parts;
  const options = (extra?: InProcessOptions) => ({ home, env: { ...api.env, ...extra?.env } });
  return {
    ...parts,
    run: (args: string[], extra?: InProcessOptions) => runInProcess(args, options(extra)),
    listen: (args: string[] = [], extra?: InProcessOptions) =>
      startInProcess(['listen', '-f', handler.url, ...args], options(extra)).prints('Ready!'),
  };
}

describe('a gateway that refuses a request', () => {
  it.each(GATEWAY_STATUSES)('with %i loses none of 250 missed events', async (status) => {
    const { api, emit, listen, receives } = await scene();
    emit(1);
    await (await listen()).stop();
    const missed = emit(250);
    let refusals = 2;
    api.intercept = ({ query }) =>
      query.has('after') && refusals-- > 0 ? [status, { detail: 'No' }] : undefined;
    const listening = await listen(resume);
    await receives(missed);
    expect(listening.of('gap')).toEqual([]);
  });

  it.each(GATEWAY_STATUSES)(
    'with %i, at the very first, sends no old event as new',
    async (status) => {
      const { api, emit, listen, receives } = await scene();
      emit(60);
      api.intercept = () => (api.calls.length === 1 ? [status, { detail: 'No' }] : undefined);
      await listen();
      api.cutLinks();
      await receives(emit(2));
    },
  );

  it('for as long as the start takes sends no old event as new, and no new one is lost', async () => {
    const { api, listen, receives } = await scene();
    const dated = (time: number) =>
      api.emit({
        body: `{"type":"payment.completed","created_at":"${new Date(time).toISOString()}"}`,
      }).id;
    for (let n = 0; n < 60; n++) dated(Date.now() - 60_000);
    api.intercept = () => [404, { detail: 'No' }];
    const listening = await listen();
    api.intercept = () => undefined;
    api.cutLinks();
    await receives([dated(Date.now() + 1), dated(Date.now() + 1)]);
    expect(listening.of('no_history')).toHaveLength(1);
  });

  it('for a whole start loses nothing that was missed before it', async () => {
    const { api, handler, emit, listen, receives } = await scene();
    emit(1);
    await (await listen()).stop();
    const missed = emit(3);
    api.intercept = ({ path }) => (path === '/v1/events' ? [404, { detail: 'No' }] : undefined);
    await listen({ ...resume, timing: { keyCheckMs: 20 } });
    const live = emit(1);
    await expect.poll(() => handler.eventIds).toEqual(live);
    api.intercept = () => undefined;
    await receives([...live, ...missed]);
  });

  async function refusingOneCursor() {
    const parts = await scene();
    parts.emit(1);
    await (await parts.listen()).stop();
    const missed = parts.emit(250);
    parts.api.intercept = ({ query }) =>
      query.get('after') === 'evt_0' ? [404, { detail: 'No' }] : undefined;
    return { ...parts, skipped: missed.slice(0, 150), latest: missed.slice(150) };
  }

  it('again and again has the skipped range kept, and a later --resume brings it', async () => {
    const { api, home, listen, receives, skipped, latest } = await refusingOneCursor();
    const first = await listen(resume);
    await expect.poll(() => first.states).toHaveLength(100);
    expect(first.of('gap')).toMatchObject([{ kept: true }]);
    await first.stop();
    await openJournal(home).clear({ states: [], includesWaiting: false });
    api.intercept = () => undefined;
    const second = await listen(resume);
    await receives([...latest, ...skipped]);
    expect(second.of('ready')[0].backlog.hasMore).toBe(false);
  });

  it('again and again is asked once more by the running listener', async () => {
    const { api, emit, listen, receives, skipped, latest } = await refusingOneCursor();
    const listening = await listen({ ...resume, timing: { skippedRetryMs: 100 } });
    api.intercept = () => undefined;
    await expect.poll(() => listening.of('gap_filled')).toHaveLength(1);
    await receives([...latest, ...skipped, ...emit(1)]);
  });

  it('in three later runs is believed, and the range is given up with a warning', async () => {
    const { listen } = await refusingOneCursor();
    const kept = [];
    for (let run = 0; run < 5; run++) {
      const listening = await listen(resume);
      kept.push(listening.of('gap').map((gap) => gap.kept));
      await listening.stop();
    }
    expect(kept).toEqual([[true], [true], [true], [false], []]);
  });
});

describe('two listeners for one target', () => {
  it('leave what waited for --resume, in order and once', async () => {
    const { handler, emit, listen, receives } = await scene();
    const first = await listen();
    await handler.down();
    const ids = emit(3);
    await expect.poll(() => first.listener.waiting).toBe(3);
    const second = await listen();
    ids.push(...emit(2));
    await expect.poll(() => [first.listener.waiting, second.listener.waiting]).toEqual([5, 2]);
    await first.stop();
    ids.push(...emit(1));
    await expect.poll(() => second.listener.waiting).toBe(3);
    await second.stop();
    await handler.up();
    await listen(resume);
    await receives([...ids, ...emit(1)]);
  });

  it('are announced with the pid of the first', async () => {
    const { command, listen } = await commands();
    const first = await command();
    expect((await listen()).stderr).toContain(
      `Another listener (pid ${first.child.pid}) is forwarding`,
    );
    await first.stop('SIGKILL');
  });
});

it('sends each target only what it has not had, after the journal was cleared', async () => {
  const { api, handler: a, home, emit, listen } = await scene();
  const b = await Handler.start();
  const both = (options = {}) => new Listening(api, [a.url, b.url], { home, ...options }).ready();
  emit(1);
  await (await both()).stop();
  const onlyA = await listen();
  const ids = emit(3);
  await expect.poll(() => onlyA.states).toHaveLength(3);
  await onlyA.stop();
  expect(await openJournal(home).clear({ states: [], includesWaiting: false })).toBe(3);
  await both(resume);
  ids.push(...emit(1));
  await expect.poll(() => [a.eventIds, b.eventIds]).toEqual([ids, ids]);
});

it.each([
  ['its oldest events', (api: PublishedApi) => api.events.slice(0, 100)],
  ['its latest events', (api: PublishedApi) => api.events.slice(-100)],
  ['none', () => []],
])('refuses --since with an unknown id, on a server that answers that with %s', async (_, page) => {
  const { api, handler, emit, run, listen, receives } = await commands();
  const ids = emit(130);
  api.intercept = ({ query }) =>
    query.has('after') && !ids.includes(query.get('after')!)
      ? [200, `{"data":[${page(api).map(({ frame }) => frame)}]}`]
      : undefined;
  const { code, stderr } = await run(['listen', '-f', handler.url, '--since', 'evt_unknown']);
  expect([code, stderr, handler.requests]).toEqual([
    2,
    expect.stringContaining('knows no event'),
    [],
  ]);
  await listen(['--since', 'evt_9']);
  await receives(ids.slice(10));
});

describe('with several profiles', () => {
  async function twoAccounts() {
    const { api, handler, home } = await scene();
    const other = Object.assign(await PublishedApi.start(), { key: 'sk_test_other0123456789' });
    const profile = ({ key, url }: PublishedApi, webhook_secret: string) => ({
      api_key: key,
      api_url: url,
      webhook_secret,
    });
    const config = {
      ...profile(api, SECRET),
      profiles: { other: profile(other, 'whsec_other0123456789') },
    };
    writeFileSync(join(home, 'config.json'), JSON.stringify(config));
    const options = (name?: string) => ({
      home,
      env: { ZEROFEE_API_URL: undefined, ZEROFEE_PROFILE: name },
    });
    handler.answer = refuse;
    for (const [server, name] of [
      [api, 'default'],
      [other, 'other'],
    ] as const) {
      const listener = await startInProcess(['listen', '-f', handler.url], options(name)).prints(
        'Ready!',
      );
      server.emit();
      await (await listener.prints('-> 500')).stop();
    }
    handler.requests.length = 0;
    const signers = () =>
      handler.requests
        .splice(0)
        .map(({ bytes: payload, headers }) =>
          [SECRET, 'whsec_other0123456789'].findIndex((secret) =>
            verifySignature({ payload, signature: headers['x-zerofee-signature'], secret }),
          ),
        );
    return {
      signers,
      run: (line: string, name?: string) =>
        runInProcess([...line.split(' '), '--json'], options(name)),
    };
  }

  it('ZEROFEE_PROFILE scopes the events commands as --profile does', async () => {
    const { signers, run } = await twoAccounts();
    await run('events resend --failed', 'other');
    expect(signers()).toEqual([1]);
    expect((await run('events clear', 'other')).json).toEqual({ cleared: 1 });
    expect((await run('events list')).json).toHaveLength(1);
  });

  it("each event is signed with its own account's secret", async () => {
    const { signers, run } = await twoAccounts();
    await run('events resend --failed');
    expect(signers()).toEqual([0, 1]);
  });
});

describe('events clear', () => {
  const filesUnder = (home: string) =>
    readdirSync(home, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile())
      .map((entry) => join(entry.parentPath, entry.name));
  const holding = (home: string, text: string) =>
    filesUnder(home).filter((path) => readFileSync(path).includes(text));

  it("leaves no handler's reply in the home", async () => {
    const { api, handler, home, command, run } = await commands();
    const listener = await command();
    handler.answer = (_, response) =>
      handler.requests.length === 1
        ? response.end('private reply')
        : listener.child.kill('SIGKILL');
    api.emit();
    api.emit();
    await listener.ended;
    mkdirSync(join(home, 'receipts-1'));
    writeFileSync(join(home, 'receipts-1', 'old'), '[9,"evt_9",5,1,null,200,"private reply"]\n');
    expect((await run(['events', 'clear', '--json'])).json).toEqual({ cleared: 1 });
    expect(holding(home, 'private reply')).toEqual([]);
  });
});

describe('months of plain starts', () => {
  const bodyAged = (days: number) =>
    `{"type":"payment.completed","created_at":"${new Date(Date.now() - days * DAY_MS).toISOString()}"}`;

  it('say how old the missed events are, and --older-than removes them', async () => {
    const { api, handler, listen, run, receives } = await commands();
    const aged = (days: number) => api.emit({ body: bodyAged(days) }).id;
    aged(100);
    await (await listen()).stop();
    const [, , young] = [aged(90), aged(40), aged(0)];
    expect((await (await listen()).stop()).stderr).toMatch(
      /--resume would bring 3 earlier events, up to 90d old.\n.*--older-than/,
    );
    await handler.down();
    expect((await (await listen(['--resume'])).stop()).stderr).toContain(
      'Warning: Sending 3 earlier events, up to 90d old',
    );
    await handler.up();

    expect((await run(['events', 'clear', '--older-than', '30d'])).code).toBe(2);
    expect((await run(['events', 'clear', '--older-than', '30d', '--yes', '--json'])).json).toEqual(
      { cleared: 2 },
    );
    await listen(['--resume']);
    await receives([young]);
  });

  it('suggest --since when the server holds old events that clearing would not reach', async () => {
    const { api, listen, receives } = await commands();
    api.pageSize = 3;
    api.emit({ body: bodyAged(100) });
    await (await listen()).stop();
    for (let n = 0; n < 40; n++) api.emit({ body: bodyAged(90) });
    const young = api.emit({ body: bodyAged(0) }).id;
    const { stderr } = await (await listen()).stop();
    expect(stderr).toMatch(/would bring more than 18 earlier events, up to 90d old.\n.*--since 1d/);
    expect(stderr).not.toContain('--older-than');
    await listen(['--since', '1d']);
    await receives([young]);
  });

  it('leave no unused locks, and no empty queues after 30 days', async () => {
    const { api, home, emit } = await scene();
    emit(1);
    for (const path of 'abc')
      await (await new Listening(api, [`127.0.0.1:1/${path}`], { home }).ready()).stop();
    expect(readdirSync(join(home, 'locks'))).toEqual([]);
    const targetsAfter = async (days: number) => {
      await openJournal(home).prune(Date.now() + days * DAY_MS);
      return new Database(journalPath(home))
        .all<{ target: string }>('SELECT target FROM queues')
        .map(({ target }) => target.at(-1));
    };
    expect(await targetsAfter(29)).toEqual(['a', 'b', 'c']);
    expect(await targetsAfter(31)).toEqual(['c']);
  });
});

describe('an event that failed at a wrong URL', () => {
  it('is dealt with by a copy only with --settle, and only if that is accepted', async () => {
    const { api, handler, listen, run } = await commands();
    const corrected = await Handler.start({ answer: refuse });
    handler.answer = refuse;
    const listener = await listen();
    api.emit();
    await (await listener.prints('-> 500')).stop();
    const statesAfter = async (...flags: string[]) => {
      await run(['events', 'resend', 'evt_0', '-f', corrected.url, ...flags]);
      const [{ state, deliveries }] = (await run(['events', 'list', '--json'])).json;
      return [state, ...deliveries.map((delivery: { state: string }) => delivery.state)];
    };
    expect(await statesAfter('--settle')).toEqual(['failed', 'failed', 'failed']);
    corrected.answer = (_, response) => response.end();
    expect(await statesAfter()).toEqual(['failed', 'failed', 'delivered']);
    expect(await statesAfter('--settle')).toEqual(['delivered', 'settled', 'delivered']);
  });

  it.each([['evt_0'], ['--failed']])(
    'stays waiting for a second target that is down, after resend %s --settle',
    async (selection) => {
      const { api, handler, listen, run } = await commands();
      const [corrected, away] = [await Handler.start(), await Handler.start()];
      await away.down();
      handler.answer = refuse;
      const listener = await listen(['-f', away.url]);
      api.emit();
      await (await listener.prints('-> 500')).stop();
      await run(['events', 'resend', selection, '-f', corrected.url, '--settle']);
      const [{ deliveries }] = (await run(['events', 'list', '--json'])).json;
      const stateAt = ({ url }: Handler) =>
        deliveries.find(({ target }: { target: string }) => target === url).state;
      expect([handler, away, corrected].map(stateAt)).toEqual(['settled', 'waiting', 'delivered']);
    },
  );

  it("is not counted on the inspector's button, which says what it will send", async () => {
    const { api, handler, home, emit, listen } = await commands();
    handler.answer = refuse;
    const earlier = await listen();
    emit(3);
    await expect.poll(() => earlier.stdout.split('-> 500')).toHaveLength(4);
    await earlier.stop();
    const ui = await Inspected.start({
      api,
      home,
      handler: await Handler.start({ answer: refuse }),
    });
    emit(2);
    await ui.reports({ counts: { failed: 5 }, failedAtTargets: 2 });
    await ui.post('bulk-resend');
    await ui.reports({ bulkResend: { state: 'done', failed: 2, atOtherTargets: 3 } });
  });
});

it('loses nothing to a kill between sending a lone event and storing it', async () => {
  const { handler, home, emit, command, listen, receives, run } = await commands();
  const listener = await command();
  const before = emit(1);
  await expect
    .poll(async () => (await run(['events', 'list', '--json'])).json)
    .toMatchObject([{ state: 'delivered' }]);
  // While this holds the write lock, the listener can send but not commit.
  const blocker = new Database(journalPath(home));
  await expect
    .poll(() => blocker.all("SELECT 1 FROM deliveries WHERE state = 'delivered'"))
    .toHaveLength(1);
  blocker.exec('BEGIN IMMEDIATE');
  const unstored = emit(1);
  await expect.poll(() => handler.requests).toHaveLength(2);
  await listener.stop('SIGKILL');
  blocker.exec('ROLLBACK');
  expect(blocker.all('SELECT id FROM events')).toEqual([{ id: before[0] }]);
  const missed = emit(2);
  await listen(['--resume']);
  await receives([...before, ...unstored, ...unstored, ...missed]);
});

it('does not send a repeated frame that only the journal remembers', async () => {
  const { api, emit, listen, receives } = await scene();
  api.pageSize = 2;
  emit(1);
  const first = await listen();
  const ids = emit(5);
  await expect.poll(() => first.states).toHaveLength(5);
  await first.stop();
  const second = await listen(resume);
  api.broadcast(api.events[1].frame);
  await expect.poll(() => [...api.sockets][0].bufferedAmount).toBe(0);
  await sleep(50);
  ids.push(...emit(1));
  await expect.poll(() => second.states).toHaveLength(1);
  await receives(ids);
});

it('writes nothing to the journal to list or show its events', async () => {
  const { api, handler, home, command, run } = await commands();
  const listener = await command();
  handler.answer = (_, response) =>
    handler.requests.length === 1 ? response.end('ok') : listener.child.kill('SIGKILL');
  api.emit();
  api.emit();
  await listener.ended;
  // This connection sees any commit by another, and keeps the log from being merged into the file.
  const watcher = new Database(journalPath(home));
  const before = watcher.get('PRAGMA data_version');
  expect((await run(['events', 'list', '--json'])).json).toMatchObject([
    { state: 'waiting' },
    { state: 'delivered' },
  ]);
  expect((await run(['events', 'get', 'evt_0', '--json'])).json.deliveries).toMatchObject([
    {
      attempts: [
        {
          attempt: 1,
          reply: 'ok',
          reply_headers: expect.arrayContaining([['content-length', '2']]),
        },
      ],
    },
  ]);
  expect(watcher.get('PRAGMA data_version')).toEqual(before);
});

it('awaits a request that is still being handled long after the command has ended', async () => {
  const { api, handler, run } = await commands();
  handler.answer = (_, response) =>
    setTimeout(() => response.end(), handler.requests.length === 1 ? 6000 : 0);
  api.intercept = ({ path }) =>
    path === '/emit' ? (api.emit(), api.emit(), [200, {}]) : undefined;
  const { code, stderr } = await run([
    'listen',
    '-f',
    handler.url,
    '--fail-on-error',
    '--',
    process.execPath,
    '-e',
    `http.get('${api.url}/emit', (reply) => reply.resume())`,
  ]);
  expect([code, stderr]).toEqual([0, expect.stringContaining('2 delivered, 0 failed, 0 waiting')]);
});

it("shows the merchant's own reference, and what a partial refund gave back", async () => {
  const { api, listen, run } = await commands();
  const listener = await listen();
  api.emit({
    type: 'payment.refunded',
    body: '{"data":{"amount":10000.0,"refunded_amount":2500.0,"currency":"XOF","payment_reference":"ORDER-42"}}',
  });
  await listener.prints(/txn_0 -> 200 OK \(\d+ms\) ORDER-42 refunded 2,500 XOF of 10,000 XOF/);
  await listener.stop();
  expect((await run(['events', 'list'])).stdout).toContain('ORDER-42');
  expect((await run(['events', 'get', 'evt_0'])).stdout).toMatch(
    /Order +ORDER-42\nRefunded +2,500 XOF of 10,000 XOF[^]*content-length: 2/,
  );
});

it('flags a 200 that holds a PHP crash', async () => {
  const { api, handler, listen } = await commands();
  handler.answer = (_, response) =>
    response.end(
      '<br />\n<b>Fatal error</b>:  Uncaught Error in <b>/app/hook.php</b> on line <b>3</b><br />',
    );
  const listener = await listen();
  api.emit();
  await listener.prints(/200 OK.*\n +The reply holds a PHP crash/);
});
