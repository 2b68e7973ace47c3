// Each numbered folder is a home as the built command left it when it was killed in mid-delivery,
// with its databases dumped as SQL. Its keys were made for it and open nothing.
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Database } from '../../src/platform/sqlite.js';
import { verifySignature } from '../../src/providers/signing/signature.js';
import { ROOT, runInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';

const STORED_ORIGIN = 'http://127.0.0.1:39871';

async function restore(version: string) {
  const [home, handler] = [temporaryFolder(), await Handler.start()];
  const { origin } = new URL(handler.url);
  cpSync(join(ROOT, 'test', 'formats', version), home, { recursive: true });
  for (const name of ['journal.db', 'sandbox.db']) {
    const database = new Database(join(home, name));
    database.exec(
      readFileSync(join(home, `${name}.sql`), 'utf8').replaceAll(STORED_ORIGIN, origin),
    );
    database.close();
  }
  const run = (line: string) => runInProcess([...line.split(' '), '--json'], { home });
  return { handler, origin, run };
}

describe('a home of version 1', () => {
  const SECRET = 'whsec_b45e558a120e0c99d437d054d3600e242f74102a008bbb70';
  const PAID = 'txn_27c229e8f9b0f556c64d';
  const PENDING = 'txn_0b14bb915f53d0dd7b70';
  const WAITING = 'evt_test_4a67f494f57d';
  const ONLY_IN_RECEIPTS = 'evt_c1868e258593ebc4f4d3eea6';
  const FAILED = 'evt_4de5c08fe6983549a6cf2c98';

  it('keeps its profiles and generated keys', async () => {
    const { run } = await restore('1');
    expect((await run('config profiles')).json).toMatchObject([
      { name: 'default', api_key: 'sk_test_****789', api_url: 'https://api.example.test' },
      { name: 'staging', api_key: 'sk_test_****789' },
    ]);
    expect((await run('listen --print-secret')).json).toEqual({ secret: SECRET });
    expect((await run('listen --print-secret --profile staging')).json).toEqual({
      secret: 'whsec_staging0123456789',
    });
    expect((await run('webhooks public-key')).stdout).toContain(
      'MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAERFB8XMlMTyjyyfKgY84IO+bqqK4s',
    );
  });

  it('keeps its events and attempts, with the answer that was only in a receipt', async () => {
    const { run } = await restore('1');
    expect((await run('events list')).json).toMatchObject([
      { id: WAITING, state: 'waiting' },
      { id: ONLY_IN_RECEIPTS, state: 'delivered' },
      { id: FAILED, state: 'failed' },
      ...Array(4).fill({ state: 'delivered' }),
    ]);
    const { json } = await run(`events get ${FAILED}`);
    expect(json.deliveries).toMatchObject([
      {
        attempts: [{ attempt: 1, sent_at: '2026-12-21T10:18:29.323Z', status: 500, reply: 'reçu' }],
      },
    ]);
    const { body: payload, signature } = json;
    expect(verifySignature({ payload, signature, secret: SECRET, tolerance: 0 })).toBe(true);
  });

  it('resumes with the event that waited', async () => {
    const { handler, origin, run } = await restore('1');
    const listen = await run(
      `listen --local -f ${origin}/webhooks --resume --expect payment.completed --deadline 20s`,
    );
    expect(listen.code).toBe(0);
    expect(listen.jsonLines[0]).toMatchObject({ event_id: WAITING, status: 200, attempt: 1 });
    expect(handler.eventIds).not.toContain(FAILED);
  });

  it("keeps the sandbox's payments, timers and webhook retries", async () => {
    const { handler, run } = await restore('1');
    expect((await run('sandbox advance 25h --local')).code).toBe(0);
    expect((await run('payments list --local')).json).toMatchObject([
      { id: PENDING, status: 'expired' },
      { payment_reference: 'DECLINED', status: 'failed', failure_reason: 'insufficient_funds' },
      {
        id: PAID,
        status: 'completed',
        amount: 10000,
        refunded_amount: 2500,
        customer_first_name: 'Aïcha',
        metadata: { cart: '7' },
      },
    ]);
    expect(handler.eventIds).toContain(ONLY_IN_RECEIPTS);
  });
});
