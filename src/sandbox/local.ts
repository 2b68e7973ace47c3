// What `--local` uses: one sandbox for each home, run by whichever command holds the home's lock.
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { ConnectionError, ZeroFeeError, codeOf, messageOf } from '../platform/errors.js';
import { FileLock } from '../platform/lock.js';
import { IN_MEMORY } from '../platform/sqlite.js';
import { backoffMs, pause } from '../platform/waiting.js';
import {
  type HostRecord,
  type WebhookSettings,
  attach,
  readHostRecord,
  webhookSettingsIn,
} from './host-record.js';
import type { SandboxNotice } from './notices.js';
import type { SandboxServer, SandboxServerOptions } from './server.js';

const PREFERRED_PORT = 4020;
const JOIN_DEADLINE_MS = 30_000;
const REJOIN_PAUSE_MS = 1000;
const TAKEOVER_CHECK_MS = 5;
/** A command that starts this soon after a hand-over may win the lock, so it takes the settings too. */
const HANDOVER_WINDOW_MS = 2000;
const KEPT_SETTINGS_WARNING =
  'This command now runs the sandbox. It still sends webhooks where "zerofee sandbox" was told to.';
/**
 * This is the URL during a take-over. Another home's sandbox may take the old port then, so a request
 * that skips `waitForHost` goes where nothing can listen, and fails at once.
 */
const UNREACHABLE_URL = 'http://127.0.0.1:0';

export interface LocalOptions {
  home: string | undefined;
  secret: string;
  onWarning: (message: string) => void;
  /** These apply while this process is the host. */
  server?: Omit<SandboxServerOptions, 'path' | 'secret' | 'clients'>;
  /** Called when the host that this process had joined is replaced, by it or by another. */
  onHostChange?: () => void;
  /** Ends the wait for a host that doesn't answer. */
  signal?: AbortSignal;
}

export interface LocalSandbox {
  /** Read it for each request: a take-over can change it. */
  readonly url: string;
  /** Whether this process runs it. */
  readonly hosted: boolean;
  /** The process that runs it. */
  readonly pid: number;
  /** Where its host sends webhooks. */
  readonly webhookSettings: WebhookSettings;
  /** Waits until a take-over has ended, so that `url` can be used. */
  waitForHost(signal?: AbortSignal): Promise<void>;
  close(): Promise<void>;
}

/** Joins the home's sandbox, or runs it, and takes it over when its host ends. */
export async function joinLocalSandbox(options: LocalOptions): Promise<LocalSandbox> {
  const { home, onWarning } = options;
  let problem = 'there is no home folder';
  try {
    if (home !== undefined) return await SharedSandbox.join(home, options);
  } catch (error) {
    if (!isStorageFailure(error)) throw error;
    problem = messageOf(error);
  }
  onWarning(
    `The sandbox can't be saved (${problem}), so it lasts for this run and other commands can't join it.`,
  );
  const { startSandboxServer } = await import('./server.js');
  const server = await startSandboxServer({ ...serverOptions(options), path: IN_MEMORY });
  return {
    url: server.url,
    hosted: true,
    pid: process.pid,
    webhookSettings: webhookSettingsIn(options.server ?? {}),
    waitForHost: () => Promise.resolve(),
    close: () => server.close(),
  };
}

function isStorageFailure(error: unknown): boolean {
  if (error instanceof ZeroFeeError) return false;
  return (
    /^(E[A-Z]+$|SQLITE_)/.test(codeOf(error) ?? '') || /open connection/.test(messageOf(error))
  );
}

function serverOptions(
  { secret, server, onWarning }: LocalOptions,
  lastUrl?: string,
): Omit<SandboxServerOptions, 'path'> {
  let hasWarned = false;
  const onNotice = (notice: SandboxNotice): void => {
    if (notice.kind === 'error') onWarning(`The sandbox failed: ${messageOf(notice.error)}`);
    if (server?.onNotice) return server.onNotice(notice);
    // A request from a container or another site is refused before it reaches the request log.
    if (notice.kind !== 'request' || !notice.isForeign || hasWarned) return;
    hasWarned = true;
    onWarning(`The sandbox refused a request. ${notice.reason ?? ''}`);
  };
  const lastPort = lastUrl === undefined ? [] : [Number(new URL(lastUrl).port)];
  return { ...server, secret, onNotice, port: server?.port ?? [...lastPort, PREFERRED_PORT, 0] };
}

class SharedSandbox implements LocalSandbox {
  url = UNREACHABLE_URL;
  pid = process.pid;
  webhookSettings: WebhookSettings = {};
  #server: SandboxServer | undefined;
  #detach: (() => void) | undefined;
  #rejoining: Promise<void> | undefined;
  #closed: Promise<void> | undefined;
  readonly #closing = new AbortController();

  private constructor(
    private readonly home: string,
    private readonly lock: FileLock,
    private readonly options: LocalOptions,
  ) {}

  static async join(home: string, options: LocalOptions): Promise<SharedSandbox> {
    const shared = new SharedSandbox(home, new FileLock(join(home, 'sandbox.lock')), options);
    try {
      await shared.#hostOrAttach(options.signal);
    } catch (error) {
      await shared.close();
      throw error;
    }
    return shared;
  }

  get hosted(): boolean {
    return this.#server !== undefined;
  }

  async waitForHost(signal?: AbortSignal): Promise<void> {
    // The host may have just ended, so let that event be handled first.
    await setImmediate();
    const deadline = Date.now() + JOIN_DEADLINE_MS;
    while (this.url === UNREACHABLE_URL) {
      signal?.throwIfAborted();
      if (Date.now() > deadline || this.#closing.signal.aborted) {
        throw new ConnectionError("This home's sandbox ended, and nothing has taken it over.", {
          hint: 'Try again, or set ZEROFEE_HOME to another folder.',
        });
      }
      await pause(TAKEOVER_CHECK_MS, signal);
    }
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  async #close(): Promise<void> {
    this.#closing.abort();
    await this.#rejoining;
    this.#detach?.();
    try {
      await this.#server?.close();
    } finally {
      this.lock.close();
    }
  }

  /** Becomes the host or its client. The lock's holder may be starting or stopping, so try again. */
  async #hostOrAttach(signal: AbortSignal | undefined, lastUrl?: string): Promise<void> {
    const deadline = Date.now() + JOIN_DEADLINE_MS;
    for (let tries = 1; ; tries++) {
      signal?.throwIfAborted();
      const acquired = this.lock.tryAcquire();
      const record = readHostRecord(this.home);
      if (acquired) {
        const justHandedOver = Date.now() - (record?.handedOverAt ?? 0) < HANDOVER_WINDOW_MS;
        if (record && justHandedOver) this.webhookSettings = record.settings;
        return this.#host(record?.url ?? lastUrl);
      }
      if (record && (await this.#attach(record))) return;
      if (Date.now() > deadline) {
        const holder = record ? `Process ${record.pid}` : 'Another zerofee';
        throw new ConnectionError(`${holder} runs this home's sandbox, but doesn't answer.`, {
          hint: 'Resume or end that process, or set ZEROFEE_HOME to another folder.',
        });
      }
      await pause(backoffMs({ firstMs: 5, longestMs: 100 }, tries), signal);
    }
  }

  async #host(lastUrl: string | undefined): Promise<void> {
    const { hostSandbox } = await import('./server.js');
    const { home, options } = this;
    const own = webhookSettingsIn(options.server ?? {});
    const settings = { ...this.webhookSettings, ...own };
    const server = { ...serverOptions(options, lastUrl), ...settings };
    this.#server = await hostSandbox(home, server, options.onWarning);
    this.webhookSettings = settings;
    if (Object.keys(settings).length > Object.keys(own).length)
      options.onWarning(KEPT_SETTINGS_WARNING);
    this.url = this.#server.url;
    this.pid = process.pid;
  }

  async #attach({ url, instance, pid, settings, isOlder }: HostRecord): Promise<boolean> {
    const attachment = await attach(url, instance);
    if (!attachment) return false;
    if (isOlder) {
      attachment.detach();
      throw new ZeroFeeError(`An older zerofee, process ${pid}, runs this home's sandbox.`, {
        code: 'older_sandbox',
        hint: 'Stop it and try again, or set ZEROFEE_HOME to another folder.',
      });
    }
    this.url = url;
    this.pid = pid;
    this.webhookSettings = settings;
    this.#detach = attachment.detach;
    void attachment.ended.then(() => {
      if (this.#closing.signal.aborted) return;
      this.url = UNREACHABLE_URL;
      this.#rejoining = this.#rejoin(url);
    });
    return true;
  }

  /**
   * Takes the sandbox over, or joins its new host. It never gives up, since `listen` may run for
   * days.
   */
  async #rejoin(lastUrl: string): Promise<void> {
    const { signal } = this.#closing;
    let reported: string | undefined;
    for (;;) {
      try {
        await this.#hostOrAttach(signal, lastUrl);
        return this.options.onHostChange?.();
      } catch (error) {
        if (signal.aborted) return;
        const problem = messageOf(error);
        if (problem !== reported) this.options.onWarning(`Can't take the sandbox over: ${problem}`);
        reported = problem;
        await pause(REJOIN_PAUSE_MS, signal);
      }
    }
  }
}
