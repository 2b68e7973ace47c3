import { Flags, type Interfaces } from '@oclif/core';
import * as v from 'valibot';
import type { ApiClient } from '../../api/client.js';
import { LOCAL_KEY, environmentOf } from '../../config/credentials.js';
import { DEFAULT_API_URL } from '../../config/settings.js';
import { InputError } from '../../platform/errors.js';
import { quoted } from '../../platform/text.js';
import { CONTROLS } from '../../sandbox/controls/schemas.js';
import { ApiCommand, type ApiConnection } from '../api-command.js';
import { parsedFlag, wholeNumberFlag } from '../flags.js';
import { providerFlag } from '../payments/flags.js';
import type { Terminal } from '../terminal.js';
import type { AccountFact } from './watching.js';

/** Gives a flag the words that describe the control's field. */
export function help(field: v.GenericSchema): { summary: string | undefined } {
  return { summary: v.getDescription(field) };
}

export function textFlag(
  field: v.GenericSchema,
  helpValue: string,
): Interfaces.OptionFlag<string | undefined> {
  return Flags.string({ ...help(field), helpValue });
}

const { provider, limit } = CONTROLS.transactions.input.entries;
export const listFlags = {
  provider: providerFlag(help(provider)),
  limit: wholeNumberFlag({ min: 1, max: 1000, ...help(limit) }),
};

export const pathFlag = parsedFlag((typed) => {
  const path = typed.trim();
  if (/^[/*][^?]*$/.test(path)) return path;
  // Git Bash turns /transfer into C:/Program Files/Git/transfer.
  const hint = /^[a-z]:[\\/]/i.test(path)
    ? 'Your shell changed it. In Git Bash, set MSYS_NO_PATHCONV=1.'
    : 'Start it with /, and leave out the query, as in /transfer or "/v2/deposits/*".';
  throw new InputError(`${quoted(typed)} is not a path.`, { hint });
}, '<path>');

/** Controls the home's sandbox, unless the API URL has been pointed at another server. */
export abstract class ControlCommand extends ApiCommand {
  protected override readonly announces: readonly AccountFact[] = ['faults', 'url'];

  protected override api(): Promise<ApiClient> {
    // The hosted service has no controls, so there is no need to ask for --local.
    this.sharedFlags.local ||= this.apiUrl() === DEFAULT_API_URL;
    return super.api();
  }

  protected override async connect(apiKey: string): Promise<ApiConnection> {
    const connection = await super.connect(apiKey);
    // A control's server is a sandbox, also when it is not this home's.
    if (!connection.sandbox) await this.announce(connection.client);
    return connection;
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
