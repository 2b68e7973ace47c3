import { Args, Flags } from '@oclif/core';
import { findEvent, statesIn } from '../../actions/recorded-events.js';
import { resendEvents } from '../../actions/resend-events.js';
import { resendSigners, showResends } from '../../cli/events/resending.js';
import { JournalCommand, selectionFlags } from '../../cli/listen/forwarding-command.js';
import { verifyingFlags } from '../../cli/listen/verifying.js';
import { senderOptions, sendingFlags, targetFlag } from '../../cli/sending-flags.js';
import { UsageError } from '../../platform/errors.js';

export default class EventsResend extends JournalCommand {
  static override summary = 'Send recorded events to your handler again.';
  static override description =
    'Secrets and -H headers are not recorded, so give them again. With --forward-to, a copy is sent: the original stays failed or waiting, unless you add --settle.';
  static override examples = [
    'zerofee events resend --failed',
    'zerofee events resend evt_4f1c9a7be2d04c6a81b3 -f localhost:4000/webhooks',
    'zerofee events resend --failed -f 3000/corrected --settle',
    'zerofee events resend --unrouted -f 3000',
  ];
  static override args = {
    id: Args.string({ multiple: true, ignoreStdin: true, description: "The events' ids." }),
  };
  static override flags = {
    ...selectionFlags,
    'forward-to': targetFlag({
      char: 'f',
      summary: "Send a copy to this URL, in place of each event's own handler.",
    }),
    settle: Flags.boolean({
      dependsOn: ['forward-to'],
      summary: 'When the copy is accepted, stop listing the original as failed or waiting.',
    }),
    ...sendingFlags,
    ...verifyingFlags,
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(EventsResend);
    const { id: ids = [] } = args;
    const states = statesIn(flags);
    if (ids.length === 0 && states.length === 0)
      throw new UsageError('Name the events to resend.', 'Give their ids, or --failed.');
    if (flags.unrouted && !flags['forward-to'])
      throw new UsageError(
        'An unrouted request has no handler of its own.',
        'Name one with --forward-to, as in -f 3000.',
      );
    const journal = this.openJournal();
    const scope = await this.scope(flags.source);
    const resends = resendEvents({
      journal,
      records:
        ids.length > 0
          ? ids.map((id) => findEvent(journal, id, scope))
          : journal.eachEvent({ ...scope, states }),
      states,
      target: flags['forward-to'],
      settle: flags.settle,
      sending: { ...senderOptions(flags), proxies: this.proxies, keepHost: flags['keep-host'] },
      signerFor: await resendSigners(journal, flags, this.services),
      signal: this.signal,
    });
    await showResends(this.terminal, resends, states);
  }
}
