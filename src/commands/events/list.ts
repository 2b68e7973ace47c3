import { eventSummaryJson } from '../../actions/event-json.js';
import { listRecordedEvents, statesIn } from '../../actions/recorded-events.js';
import { eventsTable } from '../../cli/events/record-views.js';
import { reveal, wholeNumberFlag } from '../../cli/flags.js';
import { JournalCommand, selectionFlags } from '../../cli/listen/forwarding-command.js';

export default class EventsList extends JournalCommand {
  static override summary = 'List the events that listen recorded, newest first.';
  static override examples = [
    'zerofee events list',
    'zerofee events list --failed --json',
    'zerofee events list --source receive',
  ];
  static override flags = {
    ...selectionFlags,
    limit: wholeNumberFlag({ min: 1, max: 100_000, default: 20, summary: 'How many to show.' }),
    reveal,
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(EventsList);
    const { terminal } = this;
    const states = statesIn(flags);
    const scope = await this.scope(flags.source);
    const { events, hasMore } = listRecordedEvents(this.openJournal(), {
      ...scope,
      states,
      limit: flags.limit,
    });
    if (events.length > 0 || terminal.json)
      this.show(
        events,
        eventsTable,
        events.map((event) => eventSummaryJson(event, flags.reveal)),
      );
    else if (states.length > 0) terminal.note(`No ${states.join(' or ')} events.`);
    else if (scope.sourceKey === undefined)
      terminal.note('No events yet. "zerofee listen" records each one that it forwards.');
    else
      terminal.note('No events yet for this account. For received requests, add --source receive.');
    if (hasMore) terminal.note('There are more. Raise --limit to see them.');
  }
}
