import { Flags } from '@oclif/core';
import { SOURCE_NAMES, type SourceName } from '../../http/event.js';
import { Journal } from '../../listen/journal/journal.js';
import { type Scope, accountKey } from '../../listen/journal/types.js';
import { ForwardingCommand, showJournalNotice } from '../listen/forwarding-command.js';

export const selectionFlags = {
  failed: Flags.boolean({ summary: 'Only events that a handler refused or never answered.' }),
  waiting: Flags.boolean({ summary: 'Only events that still wait to be sent.' }),
  unrouted: Flags.boolean({ summary: 'Only received requests that no target wanted.' }),
  source: Flags.option({ options: SOURCE_NAMES })({
    summary: "Only events from an account's stream, from listen --receive, or from a relay.",
  }),
};

/** A command that works on what `listen` recorded. The journal needs no key and no network. */
export abstract class JournalCommand extends ForwardingCommand {
  /** Covers every event in the home, unless a flag or ZEROFEE_PROFILE names an account. */
  protected async scope(source?: SourceName): Promise<Scope> {
    const { local, 'api-key': key, 'api-url': url } = this.sharedFlags;
    if (source !== undefined && source !== 'account') return { source };
    if (local) return { sourceKey: accountKey(this.apiKey(), undefined) };
    if (this.settings.profile.source === 'default' && (key ?? url) === undefined) return { source };
    return { sourceKey: accountKey(await this.loadApiKey(), this.apiUrl()) };
  }

  /** Where there is no journal yet, an empty one stands in and no file is made. */
  protected openJournal(): Journal {
    const journal = new Journal({
      home: this.home,
      mode: 'existing',
      onNotice: (notice) => showJournalNotice(this.terminal, notice),
    });
    this.defer(() => journal.close());
    return journal;
  }
}
