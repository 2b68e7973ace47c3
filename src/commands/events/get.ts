import { Flags } from '@oclif/core';
import { eventDetailsJson } from '../../actions/event-json.js';
import { readEventDetails } from '../../actions/recorded-events.js';
import { eventDetails } from '../../cli/events/record-views.js';
import { requiredArgument } from '../../cli/flags.js';
import { JournalCommand } from '../../cli/listen/forwarding-command.js';

export default class EventsGet extends JournalCommand {
  static override summary =
    "Show a recorded event: its request, and each attempt with the handler's answer.";
  static override examples = [
    'zerofee events get evt_4f1c9a7be2d04c6a81b3',
    'zerofee events get req_19b4e0a7c1200001d41f9a7b --reveal',
  ];
  static override args = {
    id: requiredArgument("The event's id."),
  };
  static override flags = {
    reveal: Flags.boolean({
      summary: "Show the credentials in the request's headers and in URLs.",
    }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(EventsGet);
    const { terminal } = this;
    const details = readEventDetails(this.openJournal(), args.id, await this.scope());
    const text = terminal.json
      ? terminal.formatJson(eventDetailsJson(details, flags.reveal), 2)
      : eventDetails(details, terminal, flags.reveal);
    // Each part has been masked, except for the body, which must stay as it is.
    terminal.reveal(text);
  }
}
