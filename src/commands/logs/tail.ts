import { Flags } from '@oclif/core';
import { type TailOptions, tailEvents } from '../../actions/tail-events.js';
import type { ApiEvent } from '../../api/events.js';
import { ApiCommand } from '../../cli/api-command.js';
import { wholeNumberFlag, listIn } from '../../cli/flags.js';
import { FeedView, isAbout, logJson, logLine } from '../../cli/listen/feed-view.js';
import { events, transport } from '../../cli/listen/flags.js';
import { warnOfUnknownTypes } from '../../cli/listen/plan.js';
import { matchesAny } from '../../http/event.js';
import { MAX_HISTORY } from '../../listen/sources/account/pages.js';
import { LOCAL_TIMING } from '../../listen/sources/link-monitor.js';

export default class LogsTail extends ApiCommand {
  static override summary = "Show the account's latest events, oldest first, and follow new ones.";
  static override examples = [
    'zerofee logs tail',
    'zerofee logs tail --local -e payment.failed',
    'zerofee logs tail --no-follow --limit 50 --json',
  ];
  static override flags = {
    limit: wholeNumberFlag({
      min: 0,
      max: MAX_HISTORY,
      default: 20,
      summary: 'How many past events to start with.',
    }),
    events,
    reference: Flags.string({
      helpValue: '<id>',
      summary: "Only one payment's events, by its id or your reference.",
    }),
    'no-follow': Flags.boolean({ summary: 'Exit after the past events.' }),
    transport,
  };
  protected override stopsWhenStdoutCloses = true;

  async run(): Promise<void> {
    const { flags } = await this.parse(LogsTail);
    const { terminal, signal } = this;
    const { reference } = flags;
    const patterns = listIn(flags.events);
    warnOfUnknownTypes(terminal, patterns, flags.local);
    const wants = (event: ApiEvent): boolean =>
      matchesAny(patterns, { type: event.type, path: '' }) &&
      (reference === undefined || isAbout(event, reference));
    const view = new FeedView(terminal);
    let shown = 0;
    const options: TailOptions = {
      client: await this.api(),
      transport: flags.transport,
      timing: flags.local ? LOCAL_TIMING : undefined,
      limit: flags.limit,
      wants: patterns.length > 0 || reference !== undefined ? wants : undefined,
      follow: !flags['no-follow'],
      onNotice: (notice) => view.show(notice.kind === 'gap' ? { ...notice, kept: false } : notice),
      onEvent: (event) => {
        shown++;
        terminal.reveal(
          terminal.json ? terminal.formatJson(logJson(event)) : logLine(terminal.paint, event),
        );
      },
      onReady: () =>
        terminal.note(
          `${terminal.paintNote.green.bold('Ready!')} Waiting for events. Ctrl-C stops.`,
        ),
    };
    await tailEvents(options, signal).catch((error: unknown) => {
      // Ctrl-C is how following ends.
      if (!signal.aborted || !options.follow) throw error;
    });
    if (shown === 0 && !options.follow) terminal.note('No events to show.');
  }
}
