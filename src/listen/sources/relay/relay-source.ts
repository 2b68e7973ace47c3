import type { ChannelUrl } from '../../../relay/channel.js';
import type { SourceHistory } from '../../journal/journal.js';
import { relayKey } from '../../journal/types.js';
import type { Batch, Source, SourceStep, Start } from '../source.js';
import { ChannelReader, type ChannelReaderOptions, type QueueGroup } from './channel-reader.js';
import { parsePosition } from './saved-position.js';

interface RelaySourceOptions extends Omit<ChannelReaderOptions, 'url'> {
  channel: ChannelUrl;
  start: Start;
}

/** Takes requests from a relay's channel, which keeps them while no listener runs. */
export class RelaySource implements Source {
  readonly name = 'relay';
  readonly key: string;
  /** Holds the position of all the run's queues, once they have caught up with one another. */
  readonly #allQueues: QueueGroup = { position: undefined };

  constructor(private readonly options: RelaySourceOptions) {
    this.key = relayKey(options.channel.identity);
  }

  async *read(history: SourceHistory, signal: AbortSignal): AsyncGenerator<SourceStep> {
    const { channel, start } = this.options;
    const since = start.kind === 'time' || start.kind === 'event' ? start : undefined;
    const reader = this.#newReader();
    try {
      // What the journal holds was acknowledged, so it is sent even while the relay is out of reach.
      if (!since) yield { kind: 'start_sending', withBacklog: true };
      const groups = savedGroups(history);
      for (const group of groups) yield* reader.catchUp(group, signal);
      // The first group stopped earliest. The other groups may get a request twice, and the journal drops it by its id.
      const position = (this.#allQueues.position = groups[0]?.position);
      if (since) {
        yield* reader.replay(since, position?.cursor.seq ?? 0, signal);
        yield { kind: 'start_sending', withBacklog: true };
      }
      yield { kind: 'ready', url: channel.href };
      yield* reader.follow(this.#allQueues, signal);
    } finally {
      await reader.close();
    }
  }

  async *readRest(signal: AbortSignal): AsyncGenerator<Batch> {
    // One or two pages are not worth a new socket, or a notice about polling.
    const reader = this.#newReader({
      transport: 'polling',
      onNotice: (notice) => {
        if (notice.kind !== 'link' || notice.link.state === 'offline')
          this.options.onNotice(notice);
      },
    });
    try {
      yield* reader.catchUp(this.#allQueues, signal);
    } finally {
      await reader.close();
    }
  }

  #newReader(changes: Partial<ChannelReaderOptions> = {}): ChannelReader {
    return new ChannelReader({
      ...this.options,
      url: new URL(this.options.channel.href),
      ...changes,
    });
  }
}

/** A new target goes on from where this home's last run on the channel stopped. */
function savedGroups(history: SourceHistory): QueueGroup[] {
  const saved = history.savedCursors({ orLatest: true });
  if (saved.length === 0) return [{ position: undefined }];
  return saved.map(({ id, queues }) => ({ position: parsePosition(id), queues }));
}
