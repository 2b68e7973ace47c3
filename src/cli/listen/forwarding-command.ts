import type { Settings } from '../../config/settings.js';
import type { JournalNotice } from '../../listen/journal/types.js';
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

export function showJournalNotice(terminal: Terminal, notice: JournalNotice): void {
  switch (notice.kind) {
    case 'journal_corrupt':
      return terminal.warn(
        `The journal was corrupt, and has been set aside as ${notice.movedTo}.`,
        'Undelivered requests may be in that file, and will not be sent. Keep it: SQLite\'s ".recover" command can read what is left.',
      );
    case 'journal_in_memory':
      return terminal.warn(
        `No journal is kept on disk (${notice.reason}).`,
        'Events wait in memory. If listen ends first, --since fetches them from the server again. Set ZEROFEE_HOME to a folder that can be written.',
      );
    case 'strays_deleted':
      return terminal.warn(
        "Many requests came that no provider or route matches, as a scanner's do. Only the latest are kept.",
      );
  }
}
