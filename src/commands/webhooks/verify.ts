import { Flags } from '@oclif/core';
import { verifyRequest } from '../../actions/signatures.js';
import { BaseCommand } from '../../cli/base-command.js';
import { durationFlag, secret } from '../../cli/flags.js';
import { requestFlags, ignoredLocalFlag } from '../../cli/handler-command.js';
import { from, readInputBody } from '../../cli/input.js';
import { OutcomeError } from '../../platform/errors.js';
import { readTextFile } from '../../platform/files.js';
import { MISMATCH } from '../../providers/signing/diagnosis.js';
import { zerofee } from '../../providers/zerofee/webhook.js';

export default class WebhooksVerify extends BaseCommand {
  static override summary = "Verify a body's signature, and say why it fails.";
  static override description =
    'Reads the body from standard input or --from. It verifies the exact bytes and, for 0fee, also the same JSON with its keys sorted. Exits with 5 if the signature is wrong. With no secret set, it uses the one from "zerofee listen --print-secret".';
  static override examples = [
    'zerofee webhooks verify --from body.json --signature "$SIGNATURE"',
    'zerofee webhooks verify --signature "$SIGNATURE" --tolerance 0 < saved.json',
    'zerofee webhooks verify --provider paystack --secret "$KEY" --signature "$SIGNATURE" < body.json',
  ];
  static override flags = {
    signature: Flags.string({
      helpValue: '<header>',
      summary: "The value of X-ZeroFee-Signature, or of the provider's own header.",
    }),
    from,
    secret,
    tolerance: durationFlag({
      summary: 'How old the signature may be: 5m by default, 0 for any age.',
    }),
    ...requestFlags,
    'public-key': Flags.string({
      helpValue: '<file>',
      summary: 'pawaPay\'s public key. By default, the one from "zerofee webhooks public-key".',
    }),
    local: ignoredLocalFlag,
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(WebhooksVerify);
    const { provider = zerofee, url, method, signature, 'public-key': keyFile } = flags;
    const { bytes } = await readInputBody(flags.from, this.terminal, this.signal);
    const failure = await verifyRequest({
      provider,
      url,
      method,
      signature,
      body: bytes,
      headers: flags.header?.map(({ header }) => header),
      publicKey: keyFile && (await readTextFile(keyFile)),
      tolerance: flags.tolerance && flags.tolerance / 1000,
      home: this.home,
      secret: () => this.signingSecret(),
    });
    if (!failure) {
      this.show({ valid: true }, (_, { paint }) => paint.green('The signature is valid.'));
      return;
    }
    if (this.terminal.json) this.terminal.resultJson({ valid: false, reason: failure.code });
    const hint =
      failure === MISMATCH && !this.settings.webhookSecret
        ? "No secret is set, so the local one was used. Give the sender's with --secret."
        : failure.hint;
    throw new OutcomeError(failure.message, { code: failure.code, hint });
  }
}
