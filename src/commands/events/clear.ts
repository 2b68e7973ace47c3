import { Flags } from '@oclif/core';
import { yes } from '../../cli/flags.js';
import { JournalCommand, stateFlags, statesIn } from '../../cli/listen/journal-command.js';
import { clearEvents } from '../../listen/journal/pruning.js';
import { findEvents } from '../../listen/journal/records.js';
import { count } from '../../platform/text.js';

export default class EventsClear extends JournalCommand {
  static override summary = 'Delete recorded events, except those that still wait.';
  static override examples = [
    '<%= config.bin %> events clear',
    '<%= config.bin %> events clear --waiting --yes',
  ];
  static override flags = {
    failed: stateFlags.failed,
    waiting: Flags.boolean({
      summary: 'Only events that still wait, which will then never be sent. Asks first.',
    }),
    yes,
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(EventsClear);
    const account = this.account();
    const database = this.openJournal();
    if (flags.waiting)
      await this.confirm('Delete events that have not been delivered yet?', flags.yes);
    const cleared = clearEvents(database, { account, states: statesIn(flags) });
    this.show({ cleared }, () => `Cleared ${count(cleared, 'event')}.`);
    if (findEvents(database, { account, states: ['waiting'], limit: 1 }).length > 0) {
      this.terminal.note(
        'Events that still wait were kept. "zerofee events clear --waiting" deletes those.',
      );
    }
  }
}
