import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder, zerofee } from '../support/cli.js';

const BODY = '{"data":{"amount":5000.0,"name":"A\\u00efcha"},"type":"payment.completed"}';
const SIGNATURE =
  't=1700000000,v1=5b6970fff83a6c24d866893c6896344f1837dd36128d325a06b7675ec0dc0a67';
const SIGN = ['webhooks', 'sign', '--secret', 'whsec_example'];
const VERIFY = ['webhooks', 'verify', '--secret', 'whsec_example', '--signature'];

describe('webhooks sign and verify', () => {
  it('agree with the known vector', async () => {
    const signed = await zerofee([...SIGN, '--timestamp', '1700000000'], { input: BODY });
    expect(signed.stdout).toBe(`${SIGNATURE}\n`);
    const args = [...VERIFY, `X-ZeroFee-Signature: ${SIGNATURE}`, '--tolerance', '0', '--json'];
    const verified = await zerofee(args, { input: BODY });
    expect([verified.code, verified.json]).toEqual([0, { valid: true }]);
  });

  it('work on the exact bytes of a file or a pipe, text or not', async () => {
    const bytes = Buffer.from([0xff, 0xfe, 0x00, 0xc3, 0x0d, 0x0a]);
    const file = join(temporaryFolder(), 'body');
    writeFileSync(file, bytes);
    const { signature } = (await zerofee([...SIGN, '--from', file, '--json'])).json;
    expect((await zerofee([...VERIFY, signature], { input: bytes })).code).toBe(0);
    expect((await zerofee([...VERIFY, signature], { input: bytes.subarray(2) })).code).toBe(5);
  });

  it.each([
    [SIGNATURE, BODY, /timestamp is \d+d old[^]*--tolerance 0/],
    ['', BODY, /malformed/],
    [SIGNATURE, `${BODY}\n`, /trailing newline was added/],
    [SIGNATURE, JSON.stringify(JSON.parse(BODY)), /printed again/],
  ])('exit 5 and say why (case %#)', async (signature, input, why) => {
    const run = await zerofee([...VERIFY, signature], { input });
    expect([run.code, run.stdout, run.stderr]).toEqual([5, '', expect.stringMatching(why)]);
  });

  it('refuse an empty body, and a timestamp in milliseconds', async () => {
    expect((await zerofee(SIGN)).code).toBe(2);
    expect((await zerofee([...SIGN, '--timestamp', '1700000000000'], { input: BODY })).code).toBe(
      2,
    );
  });
});

describe('webhooks public-key', () => {
  it('prints one key for a home, even when several commands race to make it', async () => {
    const home = temporaryFolder();
    const runs = await Promise.all(
      [1, 2, 3].map(() => zerofee(['webhooks', 'public-key'], { home })),
    );
    expect([...new Set(runs.map(({ stdout }) => stdout))]).toEqual([
      expect.stringMatching(/^-----BEGIN PUBLIC KEY-----\n[^]+\n-----END PUBLIC KEY-----\n$/),
    ]);
  });

  it('names a damaged key file', async () => {
    const home = temporaryFolder();
    writeFileSync(join(home, 'signing-key.json'), '{"version":1,"secret":"cut"}');
    const run = await zerofee(['webhooks', 'public-key'], { home });
    expect([run.code, run.stderr]).toEqual([2, expect.stringContaining('signing-key.json')]);
  });
});
