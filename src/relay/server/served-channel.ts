import { MemoryBudget } from '../../http/intake/body-reader.js';
import { AddressRanges } from '../../platform/hosts.js';
import type { Channel } from '../channel.js';
import type { RelayLimits } from './limits.js';
import { RateLimit } from './rate-limit.js';

/** Holds a channel's settings, and what the channel is using of its limits on this node. */
export class ServedChannel {
  readonly rateLimit: RateLimit | undefined;
  readonly allowedAddresses: AddressRanges | undefined;
  readonly bodyBudget: MemoryBudget;
  /** These count the requests and the handlers' replies that are on their way to the store. */
  pendingWrites = 0;
  pendingReplies = 0;
  /** Holds a promise for each of the latest replies, oldest first. It resolves when that write has ended. */
  readonly replyWrites: Promise<unknown>[] = [];
  /** This counts the senders that wait for a handler's reply. */
  waitingSenders = 0;
  /** Holds a function for each connected listener, which disconnects it with an HTTP status. */
  readonly listeners = new Set<(status: number) => void>();
  /** When this node last told the store that the channel has a listener. */
  listenerRecordedAt = 0;

  constructor(
    public config: Channel,
    limits: RelayLimits,
  ) {
    const { rate, allowIps } = config;
    this.rateLimit = rate > 0 ? new RateLimit(rate) : undefined;
    this.allowedAddresses = allowIps.length > 0 ? new AddressRanges(allowIps) : undefined;
    this.bodyBudget = new MemoryBudget(limits.channelBodyBytes);
  }

  dropListeners(status: number): void {
    for (const drop of this.listeners) drop(status);
  }
}
