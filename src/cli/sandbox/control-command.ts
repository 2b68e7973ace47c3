import type { ApiClient } from '../../api/client.js';
import { LOCAL_KEY, environmentOf } from '../../config/credentials.js';
import { DEFAULT_API_URL } from '../../config/settings.js';
import { InputError } from '../../platform/errors.js';
import { ApiCommand } from '../api-command.js';
import type { Terminal } from '../terminal.js';

/** Controls the home's sandbox, unless the API URL has been pointed at another server. */
export abstract class ControlCommand extends ApiCommand {
  protected override api(): Promise<ApiClient> {
    // The hosted service has no controls, so there is no need to ask for --local.
    this.sharedFlags.local ||= this.apiUrl() === DEFAULT_API_URL;
    return super.api();
  }

  protected showPage<Item>(
    { data, has_more: hasMore }: { data: Item[]; has_more: boolean },
    what: string,
    view: (items: Item[], terminal: Terminal) => string,
  ): void {
    if (data.length > 0 || this.terminal.json) this.show(data, view);
    else this.terminal.note(`No ${what} found.`);
    if (hasMore) this.terminal.noteUnlessJson('There are more: raise --limit, or add a filter.');
  }

  protected override refusedKeyHint(): string {
    if (this.sharedFlags.local) return super.refusedKeyHint();
    return `The API URL is ${this.apiUrl()}. Give that sandbox's key with --api-key, or add --local for the built-in one.`;
  }

  protected override apiKey(): string {
    const key = this.settings.apiKey ? super.apiKey() : LOCAL_KEY;
    if (environmentOf(key) !== 'live') return key;
    throw new InputError("The sandbox's controls take no live key.", {
      code: 'invalid_key',
      hint: 'Add --local, or give a test key with --api-key.',
    });
  }
}
