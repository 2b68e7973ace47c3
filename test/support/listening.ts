// A listener in this process, with its intervals shortened so that tests of backoff don't sleep.
import { expect, onTestFinished } from 'vitest';
import { ApiClient } from '../../src/api/client.js';
import { KeySigner } from '../../src/listen/delivery/signer.js';
import {
  AccountSource,
  type AccountSourceOptions,
} from '../../src/listen/sources/account/account-source.js';
import { Journal } from '../../src/listen/journal/journal.js';
import { Listener, type ListenerOptions } from '../../src/listen/listener.js';
import type { ListenNotice } from '../../src/listen/notices.js';
import { destinationsOf } from '../../src/listen/delivery/routes.js';
import { parseTarget } from '../../src/http/target.js';
import { type Run, type RunOptions, start, startInProcess, temporaryFolder } from './cli.js';
import { Handler } from './handler.js';
import { PublishedApi } from './published-api.js';

const QUICK = { firstMs: 5, longestMs: 30 };

type Options = Partial<ListenerOptions> &
  Partial<Pick<AccountSourceOptions, 'start' | 'transport' | 'timing'>> & { home?: string };

export function openJournal(home: string) {
  const journal = new Journal({ home, mode: 'existing', onNotice: () => undefined });
  onTestFinished(() => journal.close());
  return journal;
}

export class Listening {
  notices: ListenNotice[] = [];
  readonly journal: Journal;
  readonly listener: Listener;
  /** Resolves to what ended the run, if it failed. */
  readonly ended: Promise<unknown>;
  readonly #client: ApiClient;
  readonly #stop = new AbortController();

  constructor(
    api: PublishedApi,
    urls: string[],
    {
      home = temporaryFolder(),
      timing,
      start = { kind: 'now' },
      transport = 'auto',
      ...options
    }: Options = {},
  ) {
    const onNotice = (notice: ListenNotice) => void this.notices.push(notice);
    this.#client = new ApiClient({ apiKey: api.key, apiUrl: api.url });
    this.journal = new Journal({ home, mode: 'replayable', onNotice });
    this.listener = new Listener({
      source: new AccountSource({
        client: this.#client,
        key: 'account',
        start,
        transport,
        onNotice,
        timing: {
          pollMs: 10,
          reconnect: QUICK,
          retry: QUICK,
          refusalRetry: QUICK,
          cursorPatienceMs: 100,
          stableMs: 100,
          requestsPerMinute: Infinity,
          ...timing,
        },
      }),
      journal: this.journal,
      destinations: destinationsOf(
        urls.map((url) => parseTarget(url)),
        [],
        [],
      ),
      signer: new KeySigner({}),
      sending: {},
      concurrency: 1,
      retries: 0,
      retryTiming: { downMs: 5, restart: QUICK, retry: QUICK },
      onNotice,
      ...options,
    });
    this.ended = this.listener.run(this.#stop.signal).catch((error) => error);
    onTestFinished(() => this.stop());
  }

  of<Kind extends ListenNotice['kind']>(kind: Kind) {
    return this.notices.filter((notice) => notice.kind === kind) as Extract<
      ListenNotice,
      { kind: Kind }
    >[];
  }

  get links() {
    return this.of('link').map(({ link }) => link.state);
  }

  get states() {
    return this.of('attempt').map(({ next }) => next.state);
  }

  async ready() {
    await expect.poll(() => this.of('ready'), { interval: 2 }).toHaveLength(1);
    return this;
  }

  /** Requests in flight are abandoned, as a kill would leave them. */
  async stop() {
    if (this.#stop.signal.aborted) return;
    this.#stop.abort();
    await this.ended;
    await this.listener.close(0);
    await this.#client.close();
    this.journal.close();
  }
}

/** An API and a handler, and ways to put a listener between them. Commands run in this process. */
export const sceneInProcess = () => sceneWith(startInProcess);

/** The same with the built command, for real signals and pipes. */
export const scene = () => sceneWith(start);

async function sceneWith<Started extends Run>(
  startCommand: (args: string[], options: RunOptions) => Started,
) {
  const [api, handler, home] = [
    await PublishedApi.start(),
    await Handler.start(),
    temporaryFolder(),
  ];
  const options = (extra?: RunOptions) => ({ home, ...extra, env: { ...api.env, ...extra?.env } });
  return {
    api,
    handler,
    home,
    listen: (extra?: Options) => new Listening(api, [handler.url], { home, ...extra }).ready(),
    emit: (count: number) => Array.from({ length: count }, () => api.emit().id),
    receives: (ids: string[]) => expect.poll(() => handler.eventIds).toEqual(ids),
    /** `zerofee listen`, forwarding to the handler, once it is ready. */
    command: (args: string[] = [], extra?: RunOptions) =>
      startCommand(['listen', '-f', handler.url, ...args], options(extra)).prints('Ready!'),
    /** Any command, in the same home. */
    start: (args: string[], extra?: RunOptions) => startCommand(args, options(extra)),
  };
}
