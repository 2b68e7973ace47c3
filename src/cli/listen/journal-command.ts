import { existsSync } from 'node:fs';
import { Flags } from '@oclif/core';
import { cleanApiUrl } from '../../config/credentials.js';
import { accountOf } from '../../listen/journal/account.js';
import { attemptsOf } from '../../listen/journal/attempts.js';
import { Journal, journalPath } from '../../listen/journal/journal.js';
import { type EventRecord, findEvents } from '../../listen/journal/records.js';
import { type DeliveryState, JOURNAL_SCHEMA } from '../../listen/journal/schema.js';
import { InputError, ZeroFeeError } from '../../platform/errors.js';
import { Database, IN_MEMORY } from '../../platform/sqlite.js';
import { quoted } from '../../platform/text.js';
import { ApiCommand } from '../api-command.js';
import { showJournalNotice } from './journal-view.js';
import type { EventStory } from './record-views.js';

export const stateFlags = {
  failed: Flags.boolean({ summary: 'Only events that a handler refused or never answered.' }),
  waiting: Flags.boolean({ summary: 'Only events that still wait to be sent.' }),
};

export function statesIn(flags: { failed: boolean; waiting: boolean }): DeliveryState[] {
  return (['failed', 'waiting'] as const).filter((state) => flags[state]);
}

/** A command on what `listen` recorded. It needs no key and no network. */
export abstract class JournalCommand extends ApiCommand {
  /** Every account's events, unless a flag names one. */
  protected account(): string | undefined {
    const { local, profile, 'api-key': key, 'api-url': url } = this.sharedFlags;
    if (local) return accountOf(this.apiKey(), undefined);
    if ((profile ?? key ?? url) === undefined) return undefined;
    return accountOf(this.apiKey(), cleanApiUrl(this.settings.apiUrl.value));
  }

  /** Where there is no journal yet, an empty one stands in and no file is made. */
  protected openJournal(): Database {
    const { home } = this;
    const database =
      home === undefined || !existsSync(journalPath(home))
        ? Database.open(IN_MEMORY, JOURNAL_SCHEMA)
        : new Journal(home, (notice) => {
            if (notice.kind === 'journal_corrupt') return showJournalNotice(this.terminal, notice);
            throw new ZeroFeeError(`Can't open ${journalPath(home)}: ${notice.reason}.`, {
              code: 'journal_unreadable',
            });
          }).database;
    this.defer(() => database.close());
    return database;
  }

  protected findEvent(database: Database, id: string): EventRecord {
    const [event] = findEvents(database, { account: this.account(), id, limit: 1 });
    if (event) return event;
    throw new InputError(`The journal has no event ${quoted(id)}.`, {
      code: 'unknown_event',
      hint: '"zerofee events list" shows what listen has recorded.',
    });
  }

  protected storyOf(database: Database, event: EventRecord, mostAttempts?: number): EventStory {
    return {
      event,
      deliveries: event.deliveries.map((delivery) => ({
        ...delivery,
        history: attemptsOf(database, delivery.id, mostAttempts),
      })),
    };
  }
}
