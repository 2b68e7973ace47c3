import { attemptJson } from '../../actions/event-json.js';
import type { Resent } from '../../actions/resend-events.js';
import { type SignerLookup, signerLookup } from '../../actions/signer-lookup.js';
import { readConfig } from '../../config/config-file.js';
import type { Journal } from '../../listen/journal/journal.js';
import type { ChosenState } from '../../listen/journal/types.js';
import { OutcomeError } from '../../platform/errors.js';
import { count } from '../../platform/text.js';
import type { Provider } from '../../providers/provider.js';
import { AttemptView } from '../listen/attempt-view.js';
import type { CommandServices } from '../listen/forwarding-command.js';
import { type VerifyingFlags, readSigningKeys, secretInVariable } from '../listen/verifying.js';
import type { Terminal } from '../terminal.js';

/** Gathers the secrets in flags, variables and settings that may sign a resent event. */
export async function resendSigners(
  journal: Journal,
  flags: VerifyingFlags & { secret?: string },
  { context, home, signingSecret, settings, connectToSandbox }: CommandServices,
): Promise<SignerLookup> {
  const generalSecret = ({ name }: Provider): string | undefined =>
    name === 'zerofee' ? settings.webhookSecret?.value : flags.secret;
  return signerLookup(journal, {
    settings,
    signingSecret,
    config: await readConfig(home),
    keys: await readSigningKeys(flags, context, home, generalSecret),
    sandbox: async () => (await connectToSandbox()).client,
    otherSecret: (provider) => generalSecret(provider) ?? secretInVariable(provider, context),
  });
}

/** Shows each resend as it is made, and throws at the end if any failed. */
export async function showResends(
  terminal: Terminal,
  resends: AsyncIterable<Resent>,
  states: ChosenState[],
): Promise<void> {
  const view = new AttemptView(terminal, () => true);
  const json: unknown[] = [];
  const totals = { sent: 0, failed: 0, leftOpen: false };
  for await (const { notice, leftOpen } of resends) {
    totals.sent++;
    if (notice.next.state === 'failed') totals.failed++;
    totals.leftOpen ||= leftOpen;
    if (terminal.json) {
      json.push(attemptJson(notice, terminal.reveals));
      view.advise(notice);
    } else view.show(notice);
    view.flush();
  }
  if (terminal.json) terminal.resultJson(json);
  else if (totals.sent === 0) terminal.note(`No ${states.join(' or ')} events to resend.`);
  else if (totals.leftOpen)
    terminal.note(
      'Sent a copy. The original is still failed or waiting. --settle marks it as dealt with.',
    );
  if (totals.failed > 0)
    throw new OutcomeError(
      `${totals.failed} of ${count(totals.sent, 'delivery', 'deliveries')} failed.`,
      { code: 'delivery_failed' },
    );
}
