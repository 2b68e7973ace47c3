// Deletes the requests that a channel need not keep. It is safe for several nodes to do so at once.
import * as v from 'valibot';
import { DAY_MS } from '../../platform/time.js';
import { UNTIL_FETCHED } from '../channel.js';
import type { NodeContext } from './node.js';

/** A fetched request is kept this long, for the channel's other listeners and for `--since`. */
const KEEP_FETCHED_MS = 7 * DAY_MS;
/** A sender waits five seconds for its reply. Replies are kept longer, since the nodes' clocks may differ. */
const KEEP_REPLIES_MS = 60_000;
/** A full disk makes each channel give up about this much, which is room for the largest request. */
const ROOM_BYTES = 32 * 1024 * 1024;

/** Each mark says how far listeners had fetched each channel, by its id, at one time. */
const fetchMarks = v.array(
  v.object({ at: v.number(), fetchedSeqs: v.record(v.string(), v.number()) }),
);

export async function dropExpired(node: NodeContext, signal: AbortSignal): Promise<void> {
  const { store, log, clock } = node;
  for (const channel of await store.channels.withExpired(clock.now())) {
    const receivedBefore = clock.surelyBefore(channel.retentionMs);
    const droppedSeq = await store.requests.dropOldest(channel.id, { receivedBefore }, signal);
    const count = droppedSeq - Math.max(channel.fetchedSeq, channel.droppedSeq);
    if (count > 0) log.notify({ kind: 'expired_unfetched', channel: channel.name, count });
    if (droppedSeq > 0 && log.diskFullAt !== undefined) await store.shrink();
  }
  await dropLongFetched(node, signal);
  await store.replies.dropOlderThan(clock.surelyBefore(KEEP_REPLIES_MS));
}

/**
 * Counts the week from the fetch, so that a backlog doesn't vanish as soon as one listener has read it.
 * A request's row doesn't say when it was fetched, so the store gets a mark of all channels once a day.
 */
async function dropLongFetched({ store, clock }: NodeContext, signal: AbortSignal): Promise<void> {
  const marks = v.parse(fetchMarks, JSON.parse((await store.get('fetch_marks')) ?? '[]'));
  const now = clock.now();
  if (marks.some(({ at }) => Math.abs(now - at) < DAY_MS)) return;
  const channels = (await store.channels.list()).filter(
    ({ retentionMs, fetchedSeq, droppedSeq }) =>
      retentionMs === UNTIL_FETCHED && fetchedSeq > droppedSeq,
  );
  if (channels.length === 0) return;
  const cutoff = clock.surelyBefore(KEEP_FETCHED_MS);
  const due = marks.findLast(({ at }) => at < cutoff)?.fetchedSeqs ?? {};
  for (const { id, fetchedSeq } of channels)
    await store.requests.dropOldest(id, { throughSeq: Math.min(due[id] ?? 0, fetchedSeq) }, signal);
  const fetchedSeqs = Object.fromEntries(channels.map(({ id, fetchedSeq }) => [id, fetchedSeq]));
  const kept = marks.filter(({ at }) => at >= cutoff);
  await store.set('fetch_marks', JSON.stringify([...kept, { at: now, fetchedSeqs }]));
}

/** On a full disk, a new request is worth more than any that a listener has fetched. */
export async function makeRoom({ store }: NodeContext): Promise<void> {
  for (const { id, fetchedSeq, droppedSeq } of await store.channels.list()) {
    if (fetchedSeq > droppedSeq)
      await store.requests.dropOldest(id, { throughSeq: fetchedSeq, bytes: ROOM_BYTES });
  }
  await store.shrink();
}
