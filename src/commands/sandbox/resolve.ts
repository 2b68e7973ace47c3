import { Flags } from '@oclif/core';
import { parsePayment } from '../../api/payments.js';
import { requiredArgument } from '../../cli/flags.js';
import { providerFlag } from '../../cli/payments/flags.js';
import { ControlCommand, help, textFlag } from '../../cli/sandbox/control-command.js';
import { InputError } from '../../platform/errors.js';
import { printable } from '../../platform/text.js';
import { callControl } from '../../sandbox/controls/client.js';
import { CONTROLS, RESOLUTIONS } from '../../sandbox/controls/schemas.js';

const fields = CONTROLS.resolve.input.entries;

export default class SandboxResolve extends ControlCommand {
  static override summary = 'Complete, fail, cancel or expire a sandbox payment.';
  static override examples = [
    'zerofee sandbox resolve txn_749b8b1afbd846eaba95 --as completed',
    'zerofee sandbox resolve txn_749b8b1afbd846eaba95 --as failed --reason timeout',
    'zerofee sandbox resolve f4401bd2-1568-4140-bf2d-eb77d2b2b639 --as failed --reason PAYER_NOT_FOUND',
    'zerofee sandbox resolve order-1 --provider paystack --as completed --amount 10',
  ];
  static override args = { id: requiredArgument(help(fields.id).summary ?? '') };
  static override flags = {
    as: Flags.option({ options: RESOLUTIONS })({
      required: true,
      helpValue: '<status>',
      summary: `Its new status: ${RESOLUTIONS.join(', ')}.`,
    }),
    amount: textFlag(fields.amount, '<amount>'),
    currency: textFlag(fields.currency, '<code>'),
    provider: providerFlag(help(fields.provider)),
    kind: textFlag(fields.kind, '<kind>'),
    reason: textFlag(fields.reason, '<text>'),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(SandboxResolve);
    if (flags.reason !== undefined && flags.as !== 'failed')
      throw new InputError('Only a failed payment has a reason.', { hint: 'Use --as failed.' });
    const { as: status, reason, amount, currency, provider, kind } = flags;
    const input = { id: args.id.trim(), status, reason, amount, currency, provider, kind };
    const payment = parsePayment(await callControl(await this.api(), 'resolve', input));
    this.show(payment, () => printable(`${payment.id} is now ${payment.status}.`), payment.fields);
  }
}
