import { Args } from '@oclif/core';
import { JournalCommand } from '../../cli/listen/journal-command.js';
import { eventDetail, eventJson } from '../../cli/listen/record-views.js';
import { bodyOf } from '../../listen/journal/records.js';

export default class EventsGet extends JournalCommand {
  static override summary =
    "Show a recorded event: its body, and each attempt with the handler's answer.";
  static override examples = ['<%= config.bin %> events get evt_4f1c9a7be2d04c6a81b3'];
  static override args = {
    id: Args.string({ required: true, ignoreStdin: true, description: "The event's id." }),
  };

  async run(): Promise<void> {
    const { args } = await this.parse(EventsGet);
    const database = this.openJournal();
    const story = this.storyOf(database, this.findEvent(database, args.id));
    const body = bodyOf(database, story.event) ?? Buffer.alloc(0);
    this.show(story, (_, terminal) => eventDetail(story, body, terminal), eventJson(story, body));
  }
}
