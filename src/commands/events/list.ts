import { wholeNumberFlag } from '../../cli/flags.js';
import { JournalCommand, stateFlags, statesIn } from '../../cli/listen/journal-command.js';
import { eventJson, eventsTable } from '../../cli/listen/record-views.js';
import { findEvents } from '../../listen/journal/records.js';

export default class EventsList extends JournalCommand {
  static override summary = 'List the events that listen recorded, newest first.';
  static override examples = [
    '<%= config.bin %> events list',
    '<%= config.bin %> events list --failed --json',
  ];
  static override flags = {
    ...stateFlags,
    limit: wholeNumberFlag(1, 100_000)({ default: 20, summary: 'How many to show.' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(EventsList);
    const database = this.openJournal();
    const states = statesIn(flags);
    const found = findEvents(database, { account: this.account(), states, limit: flags.limit + 1 });
    const stories = found.slice(0, flags.limit).map((event) => this.storyOf(database, event, 1));
    if (found.length === 0 && !this.terminal.json) {
      this.terminal.note(
        states.length > 0
          ? `No ${states.join(' or ')} events.`
          : 'No events yet. "zerofee listen" records each one that it forwards.',
      );
      return;
    }
    this.show(
      stories,
      eventsTable,
      stories.map((story) => eventJson(story)),
    );
    if (found.length > flags.limit)
      this.terminal.note('There are more. Raise --limit to see them.');
  }
}
