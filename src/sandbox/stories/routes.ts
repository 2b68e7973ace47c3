// The routes from which the inspector reads an account's payments and refused requests. They are no public API.
import { setImmediate } from 'node:timers/promises';
import { containsAny, spellingsOf } from '../../platform/search.js';
import { formatDuration } from '../../platform/time.js';
import type { Engine } from '../engine/engine.js';
import { type FaultName, NO_FAULTS, describeFaults, mapSwitches } from '../engine/faults.js';
import { SAMPLE_KIND } from '../engine/transaction.js';
import type { RouteContext } from '../http/request-reply.js';
import type { ListPage, Row, SandboxStatus } from './protocol.js';
import { CALLBACK_TROUBLE, StoryTeller, requestsAbout } from './story-teller.js';

const PAGE_SIZE = 50;
/** The sandbox may share its process with the forwarder, which runs between slices of this many rows. */
const SLICE = 500;

type FaultChoices = Pick<SandboxStatus['faults'][number], 'effect' | 'choices'> & {
  name: FaultName;
};

const FAULTS: FaultChoices[] = [
  ...Object.values(
    mapSwitches((name, effect): FaultChoices => {
      return {
        name,
        effect,
        choices: [
          [false, 'Off'],
          [true, 'On'],
        ],
      };
    }),
  ),
  {
    name: 'lose_reply',
    effect: 'Carry out the next write request, and lose its reply.',
    choices: [
      [false, 'Off'],
      [true, '500'],
      ['cut', 'Cut'],
      ['hang', 'Hang'],
    ],
  },
  {
    name: 'status',
    effect: 'Refuse every API request.',
    choices: [
      [null, 'Off'],
      [429, '429'],
      [500, '500'],
      [503, '503'],
    ],
  },
  {
    name: 'latency_ms',
    effect: 'Delay each API request.',
    choices: [
      [0, 'Off'],
      [1000, '1 s'],
      [5000, '5 s'],
      [30_000, '30 s'],
    ],
  },
];

export async function serveStories(c: RouteContext, engine: Engine): Promise<object> {
  const { account } = c.var.caller;
  const key = c.req.param('key');
  engine.requests.flush();
  if (key === 'status') return statusOf(engine, account);
  const teller = new StoryTeller(engine, account);
  if (key !== undefined) return (await teller.story(key)) ?? { isGone: true };
  const { items, ...cursors } = await search(engine, account, c.req.query(), c.req.raw.signal);
  const rows = await Promise.all(items.map((each) => teller.row(each)));
  return { ...cursors, items: rows.filter((row) => row !== undefined) } satisfies ListPage<Row>;
}

function statusOf(engine: Engine, account: string): SandboxStatus {
  const { accounts, accountUrls, database, settings } = engine;
  const faults = accounts.faults(account);
  const { offsetMs } = accounts.clockOffset(account);
  const recent = `SELECT DISTINCT account FROM (SELECT account FROM requests ORDER BY seq DESC LIMIT 1000)
    WHERE account != ? ORDER BY account LIMIT 100`;
  // With --host, an account's URL is a credential.
  const seesAll = settings.loopback && account === settings.standInAccount;
  const others = seesAll ? database.column<string>(recent, [account]) : [];
  for (const other of others) accountUrls.open(other);
  return {
    revision: database.value('SELECT total_changes()') ?? 0,
    ahead: offsetMs > 0 ? formatDuration(offsetMs) : undefined,
    faults: FAULTS.map((fault) => {
      const value = faults[fault.name];
      const alone = { ...NO_FAULTS, times: faults.times, aims: faults.aims, [fault.name]: value };
      return { ...fault, value, state: describeFaults(alone)[0] };
    }),
    otherAccounts: others.map((other) => accountUrls.prefixOf(other)),
  };
}

/** The list has rows of two tables. A row's key is the prefix and its `seq`. */
const SOURCES = [
  {
    prefix: 'txn_',
    table: 'transactions',
    from: `transactions AS t NOT INDEXED WHERE kind != '${SAMPLE_KIND}'`,
    time: 'createdAt',
    // The request that made it has the merchant's own reference, under whatever name.
    texts: [
      `provider || ' ' || kind || ' ' || id || ' ' || amount || ' ' || ifnull(phone, '') || ' ' || ifnull(reason, '') || details`,
      `(SELECT content ->> 'body' ${requestsAbout('t.id', 't.account', 't.provider')} ORDER BY seq LIMIT 1)`,
    ],
    outcomes: {
      failed: `status IN ('failed', 'cancelled', 'expired') OR requested != 'null'
        OR EXISTS (SELECT 1 FROM outbox WHERE transactionSeq = t.seq AND ${CALLBACK_TROUBLE})
        OR EXISTS (SELECT 1 ${requestsAbout('t.id', 't.account', 't.provider')} AND hasProblem AND NOT refused)`,
      waiting: 'endedAt IS NULL',
      delivered: "status IN ('completed', 'refunded')",
    },
  },
  {
    prefix: 'req_',
    table: 'requests',
    from: 'requests INDEXED BY requests_with_problems WHERE hasProblem AND (refused OR transactionId IS NULL)',
    time: "(julianday(content ->> 'at') - 2440587.5) * 86400000",
    texts: [
      `'req_' || seq || ' ' || provider || ' ' || path || ' ' || ifnull(content ->> 'reason', '') || (content ->> 'query') || (content ->> 'body')`,
    ],
    outcomes: { failed: '1', waiting: '0', delivered: '0' },
  },
];

interface Found {
  seq: number;
  time: number;
}

/** A cursor holds one `seq` of each table. The rows up to those are older than it, and the rest are newer. */
async function search(
  { database }: Engine,
  account: string,
  { text = '', outcome, before, after }: Partial<Record<string, string>>,
  signal: AbortSignal,
): Promise<ListPage<string>> {
  const isUpwards = after !== undefined;
  const cursor = (after ?? before)?.split('.').map((part) => Math.trunc(Number(part)) || 0);
  const streams = [];
  for (const [at, { prefix, table, from, time, texts, outcomes }] of SOURCES.entries()) {
    const [first = 0, last = 0] = ['min', 'max'].map((end) =>
      database.value(`SELECT ${end}(seq) FROM ${table}`),
    );
    const start = Math.min(cursor ? (cursor[at] ?? 0) : last, last);
    const [hasText, ...patterns] = text.trim()
      ? containsAny(texts, spellingsOf(text.trim()))
      : ['1'];
    const hasOutcome = Object.entries(outcomes).find(([name]) => name === outcome)?.[1] ?? '1';
    const sql = `SELECT seq, ${time} AS time FROM ${from} AND account = ? AND seq > ? AND seq <= ?
      AND (${hasOutcome}) AND ${hasText} ORDER BY seq ${isUpwards ? 'ASC' : 'DESC'} LIMIT ${PAGE_SIZE + 1}`;
    const found: Found[] = [];
    let low = isUpwards ? Math.max(start, first - 1) : start - SLICE;
    while (low < last && low + SLICE >= first && found.length <= PAGE_SIZE) {
      found.push(...database.all<Found>(sql, [account, low, low + SLICE, ...patterns]));
      low += isUpwards ? SLICE : -SLICE;
      await setImmediate(undefined, { signal });
    }
    streams.push({ prefix, found, start, end: start });
  }

  const items: string[] = [];
  while (items.length < PAGE_SIZE) {
    const [next] = streams
      .flatMap((stream) => stream.found.slice(0, 1).map((head) => ({ stream, ...head })))
      .sort((a, b) => (isUpwards ? a.time - b.time : b.time - a.time));
    if (!next) break;
    next.stream.found.shift();
    next.stream.end = isUpwards ? next.seq : next.seq - 1;
    items.push(`${next.stream.prefix}${next.seq}`);
  }
  const hasMore = streams.some(({ found }) => found.length > 0);
  const ahead = hasMore ? streams.map(({ end }) => end).join('.') : undefined;
  const behind = cursor?.some(Boolean) ? streams.map(({ start }) => start).join('.') : undefined;
  return isUpwards
    ? { items: items.reverse(), newer: ahead, older: behind }
    : { items, newer: behind, older: ahead };
}
