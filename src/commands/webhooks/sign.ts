import { signRequest } from '../../actions/signatures.js';
import { BaseCommand } from '../../cli/base-command.js';
import { secret, wholeNumberFlag } from '../../cli/flags.js';
import { requestFlags, signatureFormat, ignoredLocalFlag } from '../../cli/handler-command.js';
import { from, readInputBody } from '../../cli/input.js';
import { unixTime } from '../../providers/signing/signature.js';
import { zerofee } from '../../providers/zerofee/webhook.js';

/** Ten digits last until 2286, and thirteen are a time in milliseconds. */
const LATEST_TIMESTAMP = 9_999_999_999;

export default class WebhooksSign extends BaseCommand {
  static override summary = "Print a body's signature, as 0fee or another provider makes it.";
  static override description =
    'Reads the body from standard input or --from, and signs its exact bytes, including a final newline. With no secret set, it uses the one from "zerofee listen --print-secret". If the signature needs several headers, each is printed on its own line, for curl -H @file.';
  static override examples = [
    'zerofee webhooks sign --from event.json',
    '$ printf %s "$BODY" | zerofee webhooks sign --secret whsec_example --timestamp 1700000000',
    'zerofee webhooks sign --provider pawapay --url 3000/pawapay --from deposit.json',
  ];
  static override flags = {
    from,
    secret,
    timestamp: wholeNumberFlag({
      min: 0,
      max: LATEST_TIMESTAMP,
      summary: 'When it was signed, in seconds since 1970. Now, by default.',
    }),
    ...requestFlags,
    'signature-format': signatureFormat,
    local: ignoredLocalFlag,
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(WebhooksSign);
    const { provider = zerofee, url, method, timestamp = unixTime() } = flags;
    const { bytes } = await readInputBody(flags.from, this.terminal, this.signal);
    const { signature, headers } = await signRequest({
      provider,
      url,
      method,
      timestamp,
      body: bytes,
      headers: flags.header?.map(({ header }) => header),
      signatureFormat: flags['signature-format'],
      home: this.home,
      secret: () => this.signingSecret(),
    });
    const lines = headers.length === 1 ? [signature] : headers.map((header) => header.join(': '));
    const json = { signature, timestamp, headers: Object.fromEntries(headers) };
    this.show(json, () => lines.join('\n'));
  }
}
