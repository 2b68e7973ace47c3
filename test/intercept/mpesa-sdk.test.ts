import { join } from 'node:path';
import { expect, it } from 'vitest';
import { describeIsolated, runIntercepted } from '../support/intercept.js';

const CLIENT = join(import.meta.dirname, 'clients', 'mpesa-api.cjs');

describeIsolated('mpesa-api under --intercept', [], () => {
  it('completes a payment at the live host, and reads its status both ways', async () => {
    const { stdout, stderr, code } = await runIntercepted([process.execPath, CLIENT, 'production']);
    expect(stdout, stderr).toContain('paid: 0 Completed');
    expect(stderr).toContain('Intercepted api.safaricom.co.ke');
    expect(code).toBe(0);
  });
});
