import { Flags } from '@oclif/core';
import type { Settings } from '../../config/settings.js';
import { SOURCE_NAMES, type SourceName } from '../../http/event.js';
import { Journal } from '../../listen/journal/journal.js';
import { type JournalNotice, type Scope, accountKey } from '../../listen/journal/types.js';
import { ApiCommand, type ApiConnection } from '../api-command.js';
import type { CommandContext } from '../context.js';
import type { Terminal } from '../terminal.js';

/** Gives a command's settings and connections to the code that it calls. Each function does its work only when called. */
export interface CommandServices {
  context: CommandContext;
  home: string | undefined;
  settings: Settings;
  connect: () => Promise<ApiConnection>;
  /** Joins the sandbox as --local would, whether or not that flag was given. */
  connectToSandbox: () => Promise<ApiConnection>;
  /** Returns the webhook secret that is set, or else the local secret. */
  signingSecret: () => Promise<string>;
}

/** A command that sends events to a handler, or works on what was sent. */
export abstract class ForwardingCommand extends ApiCommand {
  protected get services(): CommandServices {
    const { context, home, settings } = this;
    return {
      context,
      home,
      settings,
      connect: () => this.connection(),
      connectToSandbox: () => {
        this.sharedFlags.local = true;
        return this.connection();
      },
      signingSecret: () => this.signingSecret(),
    };
  }
}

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

export function showJournalNotice(terminal: Terminal, notice: JournalNotice): void {
  if (notice.kind === 'journal_corrupt')
    terminal.warn(
      `The journal was corrupt, and has been set aside as ${notice.movedTo}.`,
      'Undelivered requests may be in that file, and will not be sent. Keep it: SQLite\'s ".recover" command can read what is left.',
    );
  if (notice.kind === 'journal_in_memory')
    terminal.warn(
      `No journal is kept on disk (${notice.reason}).`,
      'Events wait in memory. If listen ends first, --since fetches them from the server again. Set ZEROFEE_HOME to a folder that can be written.',
    );
}
