import { Flags } from '@oclif/core';
import { clearEvents } from '../../actions/recorded-events.js';
import { sinceFlag, yes } from '../../cli/flags.js';
import { JournalCommand, selectionFlags } from '../../cli/listen/forwarding-command.js';
import { count } from '../../platform/text.js';

export default class EventsClear extends JournalCommand {
  static override summary = 'Delete recorded events, except those that still wait.';
  static override examples = [
    'zerofee events clear',
    'zerofee events clear --waiting --yes',
    'zerofee events clear --older-than 30d',
  ];
  static override flags = {
    ...selectionFlags,
    waiting: Flags.boolean({
      summary: 'Only events that still wait, which will then never be sent. Asks first.',
    }),
    'older-than': sinceFlag({
      summary:
        'Only events older than this, such as 30d or a date. It includes waiting events, and asks first.',
    }),
    yes,
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(EventsClear);
    const { cleared, keptWaiting } = await clearEvents(this.openJournal(), {
      ...flags,
      scope: await this.scope(flags.source),
      olderThan: flags['older-than'],
      confirm: (waiting) =>
        this.confirm(`Delete ${count(waiting, 'event')} that no handler has had yet?`, flags.yes),
      confirmRequests: (requests) =>
        this.confirm(
          `Also delete ${count(requests, 'received request')} that no handler has accepted?`,
          flags.yes || !this.terminal.interactive,
        ),
    });
    this.show({ cleared }, () => `Cleared ${count(cleared, 'event')}.`);
    if (keptWaiting)
      this.terminal.note(
        'Events that still wait were kept. "zerofee events clear --waiting" deletes those.',
      );
  }
}
