import { headerValues } from '../../http/headers.js';
import { MemoryBudget } from '../../http/intake/body-reader.js';
import type { RequestHead } from '../../http/intake/messages.js';
import { AddressRanges } from '../../platform/hosts.js';
import { isSameSecret } from '../../platform/secrets.js';
import { pause } from '../../platform/waiting.js';
import type { Channel } from '../channel.js';
import type { NodeContext, RelayLimits } from './node.js';

/** When this many requests wait for a fresh copy of the channels, further ones are routed by the old copy. */
const MAX_AWAITING_REFRESH = 256;
const CHANNEL_PREFIX = /^\/in\/([\da-f]{32})(?=\/|$)/i;

export type RelayRoute =
  /** `prefix` is the path of the channel's URL, and `path` is the rest of the path that was sent. */
  | { kind: 'channel'; channel: ServedChannel; prefix: string; path: string }
  | { kind: 'health' }
  | { kind: 'unknown' };

/** Keeps this node's copy of the channels, so that routing a sender's request doesn't read the store. */
export class ChannelDirectory {
  #byUrlKey = new Map<string, ServedChannel>();
  #byHostname = new Map<string, ServedChannel>();
  #revision: string | undefined;
  #publicHostname = '';
  #publicPath = '';
  #nextRefresh: Promise<boolean> | undefined;
  #previousRefresh: Promise<unknown> = Promise.resolve();
  #awaitingRefresh = 0;

  constructor(private readonly node: NodeContext) {}

  get channels(): ServedChannel[] {
    return [...this.#byUrlKey.values()];
  }

  set publicUrl(url: URL) {
    this.#publicHostname = url.hostname;
    this.#publicPath = url.pathname.replace(/\/$/, '');
  }

  route({ path, headers }: Pick<RequestHead, 'path' | 'headers'>): RelayRoute {
    const hostname = this.#byHostname.size > 0 ? hostnameIn(headerValues(headers, 'host')[0]) : '';
    const named = this.#byHostname.get(hostname);
    // The relay's own routes come first only on the relay's own host.
    const own = named && hostname !== this.#publicHostname ? undefined : this.#routeByPath(path);
    return (
      own ?? (named ? { kind: 'channel', channel: named, prefix: '', path } : { kind: 'unknown' })
    );
  }

  channelNameOf(head: Pick<RequestHead, 'path' | 'headers'>): string | null {
    const route = this.route(head);
    return route.kind === 'channel' ? route.channel.config.name : null;
  }

  /** Looks for a channel that may have been added a moment ago. Returns nothing if the store failed. */
  async routeAfterRefresh(head: RequestHead): Promise<RelayRoute | undefined> {
    if (this.#awaitingRefresh >= MAX_AWAITING_REFRESH)
      return this.node.log.isStoreDown ? undefined : this.route(head);
    this.#awaitingRefresh++;
    const isFresh = await this.refresh();
    this.#awaitingRefresh--;
    return isFresh ? this.route(head) : undefined;
  }

  /** Resolves once the copy is at least as new as this call, or with false if the store failed. */
  refresh(): Promise<boolean> {
    this.#nextRefresh ??= this.#previousRefresh.then(() => {
      this.#nextRefresh = undefined;
      const loaded = this.#load().then(
        () => true,
        (error: unknown) => {
          this.node.log.storeFailed(error);
          return false;
        },
      );
      this.#previousRefresh = Promise.all([loaded, pause(this.node.limits.refreshSpacingMs)]);
      return loaded;
    });
    return this.#nextRefresh;
  }

  #routeByPath(fullPath: string): RelayRoute | undefined {
    // A proxy that serves the relay below a path may pass that path on, or remove it.
    const base = this.#publicPath;
    const path = base && fullPath.startsWith(`${base}/`) ? fullPath.slice(base.length) : fullPath;
    if (path === '/healthz') return { kind: 'health' };
    const [prefix = '', urlKey] = CHANNEL_PREFIX.exec(path) ?? [];
    if (urlKey === undefined) return undefined;
    const channel = this.#byUrlKey.get(urlKey.toLowerCase());
    if (channel?.config.hostname !== null) return { kind: 'unknown' };
    return {
      kind: 'channel',
      channel,
      prefix: base + prefix,
      path: path.slice(prefix.length) || '/',
    };
  }

  async #load(): Promise<void> {
    const { store, limits } = this.node;
    const revision = await store.get('channels_revision');
    if (revision === this.#revision) return;
    const byUrlKey = new Map<string, ServedChannel>();
    const byHostname = new Map<string, ServedChannel>();
    for (const stored of await store.channels.list()) {
      const channel = this.#byUrlKey.get(stored.urlKey) ?? new ServedChannel(stored, limits);
      if (!isSameSecret(channel.config.tokenHash, stored.tokenHash)) channel.dropListeners(401);
      channel.config = stored;
      byUrlKey.set(stored.urlKey, channel);
      if (stored.hostname !== null) byHostname.set(stored.hostname, channel);
    }
    for (const [urlKey, old] of this.#byUrlKey) if (!byUrlKey.has(urlKey)) old.dropListeners(404);
    [this.#byUrlKey, this.#byHostname, this.#revision] = [byUrlKey, byHostname, revision];
  }
}

function hostnameIn(host = ''): string {
  return host.toLowerCase().replace(/\.?(:\d*)?$/, '');
}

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

const BURST_SECONDS = 10;

/** A token bucket: it allows `perSecond` requests a second, and bursts of ten times that. */
export class RateLimit {
  #tokens: number;
  #filledAt: number;

  constructor(
    private readonly perSecond: number,
    private readonly now: () => number = () => performance.now(),
  ) {
    this.#tokens = perSecond * BURST_SECONDS;
    this.#filledAt = now();
  }

  /** Counts one request, or returns false if it is over the limit. */
  take(): boolean {
    const now = this.now();
    const earned = ((now - this.#filledAt) / 1000) * this.perSecond;
    this.#tokens = Math.min(this.perSecond * BURST_SECONDS, this.#tokens + earned);
    this.#filledAt = now;
    if (this.#tokens < 1) return false;
    this.#tokens--;
    return true;
  }
}
