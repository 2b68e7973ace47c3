import { ApiClient } from '../api/client.js';
import {
  LOCAL_KEY,
  cleanApiUrl,
  cleanKey,
  environmentOf,
  hostOfApiUrl,
  isUnencrypted,
} from '../config/credentials.js';
import type { Environment } from '../platform/environment.js';
import { AuthenticationError, UsageError } from '../platform/errors.js';
import type { LocalSandbox } from '../sandbox/local.js';
import { BaseCommand } from './base-command.js';
import { apiFlags } from './flags.js';
import type { AccountFact } from './sandbox/watching.js';

export interface ApiConnection {
  client: ApiClient;
  /** This is set with --local. */
  sandbox?: LocalSandbox;
}

export abstract class ApiCommand extends BaseCommand {
  static override baseFlags = apiFlags;
  /** Limits where the sandbox sends webhooks, while this command runs it. */
  protected sandboxMayDeliverTo: ((url: string) => boolean) | undefined;
  /** What the command says of the sandbox's account as it connects. */
  protected readonly announces: readonly AccountFact[] = ['faults'];
  #connection: Promise<ApiConnection> | undefined;

  protected async api(): Promise<ApiClient> {
    return (await this.connection()).client;
  }

  /** Connects on first use. Check the input before you call it, so that bad input starts nothing. */
  protected connection(): Promise<ApiConnection> {
    return (this.#connection ??= this.loadApiKey().then((key) => {
      this.#checkHostOfSavedKey(key);
      return this.connect(key);
    }));
  }

  /** Returns the key in use. It is asynchronous because a profile may keep its key in the keyring. */
  protected async loadApiKey(): Promise<string> {
    const { settings } = this;
    if (!this.sharedFlags.local && !settings.apiKey && settings.savedKey?.place === 'keyring') {
      const key = await (await this.savedKeys()).read(settings.profile.value);
      if (key !== undefined) settings.apiKey = { value: key, source: 'keyring' };
    }
    return this.apiKey();
  }

  /** Returns the key without reading the keyring. Use `loadApiKey` unless --local is set. */
  protected apiKey(): string {
    if (this.sharedFlags.local) return cleanKey(this.sharedFlags['api-key'] ?? LOCAL_KEY);
    if (this.settings.apiKey) return cleanKey(this.settings.apiKey.value);
    throw new AuthenticationError('There is no API key.', {
      code: 'no_api_key',
      hint: 'Run "zerofee login" or set ZEROFEE_API_KEY. To work with no account, add --local.',
    });
  }

  /** Returns the API URL that is set, and throws if it is not valid. It ignores --local. */
  protected apiUrl(): string {
    return cleanApiUrl(this.settings.apiUrl.value);
  }

  protected async connect(apiKey: string): Promise<ApiConnection> {
    const { terminal, proxies, signal } = this;
    const sandbox = this.sharedFlags.local ? await this.#joinSandbox() : undefined;
    const client = new ApiClient({
      apiKey,
      proxies,
      signal,
      onDebug: (line) => terminal.debug(line),
      accountFlags: this.#accountFlags(),
      ...(sandbox
        ? {
            apiUrl: () => sandbox.url,
            idempotent: true,
            honoursLimit: true,
            retries: 4,
          }
        : { apiUrl: this.apiUrl() }),
    });
    this.defer(() => client.close());
    if (isUnencrypted(client.url))
      terminal.warn(`The key goes to ${new URL(client.url).host} over plain HTTP, unencrypted.`);
    if (sandbox) await this.announce(client);
    return { client, sandbox };
  }

  /** Starts --intercept, and returns the variables for the command that is about to start. */
  protected async intercept(): Promise<Environment> {
    const { sandbox } = this.sharedFlags.local ? await this.connection() : {};
    if (!sandbox) {
      throw new UsageError(
        '--intercept needs --local, since the sandbox answers for the providers.',
        'Add --local. If zerofee.json turns it on, --no-intercept lets the app reach the real ones.',
      );
    }
    const { interceptCommand } = await import('./sandbox/intercept.js');
    const interception = await interceptCommand(this.context, sandbox);
    this.defer(() => interception.close());
    return interception.variables;
  }

  protected async announce(client: ApiClient): Promise<void> {
    const { announceAccount } = await import('./sandbox/watching.js');
    await announceAccount(client, this.terminal, this.announces);
  }

  protected async confirmIfLive(question: string, approved: boolean): Promise<void> {
    if (environmentOf(await this.loadApiKey()) === 'live')
      await this.confirm(`This is a LIVE key. ${question}`, approved);
  }

  /** Logging in helps only when the saved key is the one in use. */
  protected refusedKeyHint(): string {
    if (this.sharedFlags.local)
      return 'With --local, leave out --api-key, or give one that starts with sk_test_.';
    const url = this.apiUrl();
    switch (this.settings.apiKey?.source) {
      case 'flag':
        return `Check that the key in --api-key is current, and is for ${url}.`;
      case 'environment':
        return `Check that the key in ZEROFEE_API_KEY is current, and is for ${url}. It overrides a saved key.`;
      default: {
        const { value: profile, source } = this.settings.profile;
        const flag = source === 'flag' ? ` --profile ${profile}` : '';
        return `Run "zerofee login${flag}" with a current key for ${url}.`;
      }
    }
  }

  protected override catch(error: Error): Promise<never> {
    if (!(error instanceof AuthenticationError) || error.code !== 'invalid_api_key')
      return super.catch(error);
    const details = { hint: this.refusedKeyHint(), cause: error };
    return super.catch(new AuthenticationError(error.message, details));
  }

  #checkHostOfSavedKey(key: string): void {
    const { apiKey, apiUrl, savedApiUrl } = this.settings;
    const isSavedKey = apiKey?.source === 'file' || apiKey?.source === 'keyring';
    if (this.sharedFlags.local || !isSavedKey || savedApiUrl === undefined) return;
    const [saved, used] = [savedApiUrl, apiUrl.value].map(hostOfApiUrl);
    if (saved === undefined || used === undefined || saved === used) return;
    const cause = apiUrl.source === 'flag' ? '--api-url' : 'ZEROFEE_API_URL';
    const hint = 'To give that server a key of its own, use --api-key or another --profile.';
    if (environmentOf(key) === 'live')
      throw new UsageError(
        `The live key was saved for ${saved}, but ${cause} names ${used}.`,
        hint,
      );
    this.terminal.warn(`The key was saved for ${saved}, but ${cause} sends it to ${used}.`, hint);
  }

  #accountFlags(): string[] {
    const { local, profile, 'api-url': url, 'api-key': key } = this.sharedFlags;
    return [
      ...(local ? ['--local'] : []),
      ...(profile === undefined ? [] : ['--profile', profile]),
      ...(url === undefined ? [] : ['--api-url', url]),
      ...(key === undefined ? [] : ['--api-key', '<key>']),
    ];
  }

  async #joinSandbox(): Promise<LocalSandbox> {
    const { joinLocalSandbox } = await import('../sandbox/local.js');
    const sandbox = await joinLocalSandbox({
      home: this.home,
      secret: await this.localSecret(),
      onWarning: (message) => this.terminal.warn(message),
      server: { proxies: this.proxies, mayDeliverTo: this.sandboxMayDeliverTo },
      signal: this.signal,
    });
    this.defer(() => sandbox.close());
    return sandbox;
  }
}
