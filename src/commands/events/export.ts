import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { Args, Flags } from '@oclif/core';
import { harFile } from '../../actions/har-export.js';
import { readEventDetails } from '../../actions/recorded-events.js';
import { JournalCommand } from '../../cli/listen/forwarding-command.js';
import { InputError, messageOf } from '../../platform/errors.js';
import { PRIVATE_FILE } from '../../platform/files.js';
import { count, printable } from '../../platform/text.js';

export default class EventsExport extends JournalCommand {
  static override summary = 'Write recorded events as a HAR file, to hand to a colleague.';
  static override description =
    'The file never holds credentials. Amounts, ids, references and statuses are kept, and other text is replaced. "zerofee trigger --from <file> -f <handler>" replays it.';
  static override examples = [
    'zerofee events export req_19b4e0a7c1200001d41f9a7b --output callback.har',
  ];
  static override args = {
    id: Args.string({
      multiple: true,
      required: true,
      ignoreStdin: true,
      description: "The events' ids.",
    }),
  };
  static override flags = {
    output: Flags.string({
      char: 'o',
      helpValue: '<file>',
      summary: 'Write to this file, and not to standard output.',
    }),
    reveal: Flags.boolean({
      summary: "Keep the other text too, such as customers' names and numbers.",
    }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(EventsExport);
    const [journal, scope] = [this.openJournal(), await this.scope()];
    const events = args.id.map((id) => readEventDetails(journal, id, scope));
    const har = harFile(events, flags.reveal);
    const { output } = flags;
    if (output === undefined) {
      this.terminal.reveal(har);
      return;
    }
    await writeFile(resolve(this.cwd, output), `${har}\n`, { mode: PRIVATE_FILE }).catch(
      (cause: unknown) => {
        throw new InputError(`Can't write ${output}: ${messageOf(cause)}`, {
          code: 'file_unwritable',
          cause,
        });
      },
    );
    this.terminal.noteUnlessJson(`Wrote ${count(events.length, 'event')} to ${printable(output)}.`);
  }
}
