import { Flags } from '@oclif/core';
import { parsePayment } from '../../api/payments.js';
import { requiredArgument } from '../../cli/flags.js';
import { providerFlag } from '../../cli/payments/flags.js';
import { ControlCommand } from '../../cli/sandbox/control-command.js';
import { InputError } from '../../platform/errors.js';
import { printable } from '../../platform/text.js';
import { callControl } from '../../sandbox/controls/client.js';
import { RESOLUTIONS } from '../../sandbox/controls/schemas.js';

export default class SandboxResolve extends ControlCommand {
  static override summary = 'Complete, fail, cancel or expire a sandbox payment.';
  static override examples = [
    '<%= config.bin %> sandbox resolve txn_749b8b1afbd846eaba95 --as completed',
    '<%= config.bin %> sandbox resolve txn_749b8b1afbd846eaba95 --as failed --reason timeout',
    '<%= config.bin %> sandbox resolve f4401bd2-1568-4140-bf2d-eb77d2b2b639 --as failed --reason PAYER_NOT_FOUND',
    '<%= config.bin %> sandbox resolve order-1 --provider paystack --as completed --amount 10',
  ];
  static override args = {
    id: requiredArgument(
      "A payment's id, a checkout session's, or the id of a stand-in's transaction.",
    ),
  };
  static override flags = {
    as: Flags.option({ options: RESOLUTIONS })({
      required: true,
      helpValue: '<status>',
      summary: `Its new status: ${RESOLUTIONS.join(', ')}.`,
    }),
    amount: Flags.string({
      helpValue: '<amount>',
      summary: 'With --as completed, what the customer really pays, in major units.',
    }),
    currency: Flags.string({
      helpValue: '<code>',
      summary: 'With --as completed, the currency that they really pay in.',
    }),
    provider: providerFlag({ summary: 'Chooses between providers that have the same id.' }),
    kind: Flags.string({
      helpValue: '<kind>',
      summary: 'Chooses between kinds, such as deposit and payout, that have the same id.',
    }),
    reason: Flags.string({
      helpValue: '<text>',
      summary: "Why it failed. For a stand-in, one of the provider's own codes.",
    }),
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
