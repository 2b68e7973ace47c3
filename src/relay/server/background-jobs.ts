// The jobs that a node repeats on a timer. Every node runs them, and it is safe for several to do so at once.
import { pause } from '../../platform/waiting.js';
import type { ChannelDirectory } from './channel-directory.js';
import type { NodeContext } from './node.js';

/** A sender waits five seconds for its reply. Replies are kept longer, since the nodes' clocks may differ. */
const KEEP_REPLIES_MS = 60_000;

/** Keeps the node's copy of the channels fresh, and finds out when a store that failed works again. */
export async function watchStore(
  { store, log, limits }: NodeContext,
  directory: ChannelDirectory,
  signal: AbortSignal,
): Promise<void> {
  await repeatEvery(limits.pollMs, signal, async () => {
    if (!(await directory.refresh()) || !log.isStoreDown) return;
    await store.checkWritable().then(
      () => log.storeWorked(),
      (error: unknown) => log.storeFailed(error),
    );
  });
}

export async function enforceRetention(node: NodeContext, signal: AbortSignal): Promise<void> {
  await repeatEvery(node.limits.retentionCheckMs, signal, () =>
    dropExpired(node, signal).catch((error: unknown) => node.log.storeFailed(error)),
  );
}

async function dropExpired({ store, log }: NodeContext, signal: AbortSignal): Promise<void> {
  const now = Date.now();
  for (const id of await store.requests.channelsWithExpired(now)) {
    const channel = await store.channels.byId(id);
    if (!channel) continue;
    const receivedBefore = now - channel.retentionMs;
    const droppedSeq = await store.requests.dropOldest(id, { receivedBefore }, signal);
    const count = droppedSeq - Math.max(channel.fetchedSeq, channel.droppedSeq);
    if (count > 0) log.notify({ kind: 'expired_unfetched', channel: channel.name, count });
  }
  await store.replies.dropOlderThan(now - KEEP_REPLIES_MS);
}

export async function repeatEvery(
  ms: number,
  signal: AbortSignal,
  work: () => Promise<void>,
): Promise<void> {
  for (;;) {
    await pause(ms, signal);
    if (signal.aborted) return;
    await work();
  }
}
