import { BaseCommand } from '../../cli/base-command.js';
import { ignoredLocalFlag } from '../../cli/handler-command.js';
import { KEY_ALGORITHM, KEY_ID, readKeyPair } from '../../providers/signing/key-pair.js';

export default class WebhooksPublicKey extends BaseCommand {
  static override summary = 'Print the key that verifies test callbacks from pawaPay.';
  static override description =
    "trigger and check sign pawaPay's callbacks with a P-256 key that is made once for each home folder. In tests, give your handler this key in place of pawaPay's.";
  static override examples = ['zerofee webhooks public-key > pawapay-test.pem'];
  static override flags = { local: ignoredLocalFlag };

  async run(): Promise<void> {
    await this.parse(WebhooksPublicKey);
    const { publicKey } = await readKeyPair(this.home);
    const json = { key_id: KEY_ID, algorithm: KEY_ALGORITHM, public_key: publicKey };
    this.show(publicKey, (pem) => pem.trimEnd(), json);
  }
}
