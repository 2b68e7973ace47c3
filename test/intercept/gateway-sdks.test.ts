// Paystack's and Flutterwave's SDKs, whose hosts are constants, as npm has them.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT, temporaryFolder } from '../support/cli.js';
import { describeIsolated, runIntercepted } from '../support/intercept.js';

const CLIENT = join(ROOT, 'test', 'intercept', 'clients', 'gateway-sdks.cjs');

describeIsolated('an SDK under --intercept', [], () => {
  it.each([
    ['paystack', 'success 55555 1'],
    ['@paystack/paystack-sdk', 'success 55555 pending'],
    ['flutterwave-node-v3', 'successful 55555 completed payout-1 9999500'],
  ])('%s completes a payment and reads its status', async (sdk, facts) => {
    // Flutterwave's SDK keeps a file about its usage reports.
    const env = { FLW_SDK_STATE_PATH: join(temporaryFolder(), 'state.json') };
    const run = await runIntercepted([process.execPath, CLIENT, sdk], { env });
    expect(run.stdout, run.stderr).toContain(`read: ${facts} refused: 0\n`);
  });
});
