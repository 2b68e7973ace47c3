// Runs each command from the bundle. A lazy import or a vendor file can break only there.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { startAgent } from '../mcp/agent.js';
import { ROOT, start, temporaryFolder, zerofee } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';
import { KEY, PublishedApi } from '../support/published-api.js';

/** A user with a home of their own. Each method takes a command line as it is typed. */
function newUser() {
  const home = temporaryFolder();
  return {
    /** Runs a command that must succeed. */
    async run(line: string, input?: string) {
      const run = await zerofee(line.split(' '), { home, input });
      expect(run.code, `${line}\n${run.output}`).toBe(0);
      return run;
    },
    serve: (line: string) => start(line.split(' '), { home }).prints(/Ready!.*\n/),
  };
}

const PAY = 'payments create --local --method PAYIN_ORANGE_CI --phone 0709757296 --json --amount';

it('runs login, status, config and logout', async () => {
  const { url } = await PublishedApi.start();
  const { run } = newUser();
  expect((await run(`login --api-url ${url}`, KEY)).stdout).toContain('config.json');
  expect((await run(`status --api-url ${url} --json`)).json.environment).toBe('sandbox');
  await run('config set output_format json');
  expect((await run('config get output_format')).stdout).toContain('json');
  expect((await run(`config show --api-url ${url}`)).json.api_url).toBe(url);
  await run('config unset output_format');
  expect((await run('config profiles')).stdout).toMatch(/^\W*default /m);
  expect((await run('logout --json')).json.removed).toBe(true);
});

it('runs payments, api and logs', async () => {
  const { run } = newUser();
  const { id } = (await run(`${PAY} 10000`)).json;
  expect((await run(`payments wait ${id} --local --json`)).json.status).toBe('completed');
  expect((await run(`payments refund ${id} --local --json`)).json.status).toBe('refunded');
  expect((await run(`payments get ${id} --local`)).stdout).toContain('10,000 XOF');
  const pending = (await run(`${PAY} 55555 --no-poll`)).json.id;
  expect((await run(`payments cancel ${pending} --local --json`)).json.status).toBe('cancelled');
  expect((await run('payments list --local')).stdout).toContain(id);
  expect((await run('payments methods --local --country sn')).stdout).toContain('PAYIN_WAVE_SN');
  expect((await run('payments summary --local')).stdout).toContain('XOF');
  expect((await run(`api /v1/payments/${id} --local`)).json.id).toBe(id);
  expect((await run('logs tail --local --no-follow')).stdout).toContain('payment.refunded');
});

it('runs listen with its inspector, trigger, events and payments reconcile', async () => {
  const { run, serve } = newUser();
  const handler = await Handler.start();
  const listen = await serve(`listen --local --ui -f ${handler.url}`);
  const page = await fetch(/^Inspector: (\S+)$/m.exec(listen.stderr)![1]);
  expect(await page.text()).toContain('zerofee inspector');
  await run(`${PAY} 10000`);
  await listen.prints(/payment\.completed .* -> 200 OK/);
  expect((await run('payments reconcile --local')).output).toContain('1 payment');
  const id = (await run('trigger payment.failed --local --json')).json.event_id;
  await listen.prints(/payment\.failed .* -> 200 OK/);
  expect((await listen.stop()).code).toBe(0);

  expect((await run('events list --local')).stdout).toContain(id);
  expect((await run(`events get ${id} --local`)).stdout).toContain('200 OK');
  expect((await run(`events export ${id} --local`)).json.log.entries).toHaveLength(1);
  await run(`events resend ${id} --local`);
  expect(handler.eventIds.slice(2)).toEqual([id, id]);
  expect((await run('events clear --local --json')).json).toEqual({ cleared: 3 });
});

it('runs the sandbox and its controls', async () => {
  const { run, serve } = newUser();
  await serve('sandbox --port 0');
  const { id } = (await run(`${PAY} 55555 --no-poll`)).json;
  expect((await run('sandbox transactions --local')).stdout).toContain(id);
  expect((await run(`sandbox resolve ${id} --as failed --local`)).stdout).toContain('failed');
  expect((await run('sandbox requests --local')).stdout).toContain('/v1/payments');
  expect((await run('sandbox callbacks --local')).stdout).toContain('payment.failed');
  expect((await run('sandbox advance 1s --local --json')).json.offset_ms).toBe(1000);
  expect((await run('sandbox configure pawapay payouts=delayed --local')).stdout).toContain(
    'DELAYED',
  );
  expect((await run('sandbox fault --status 503 --local')).stdout).toContain('503');
  expect((await run('sandbox reset --local')).stdout).toContain('Deleted 1 payment');
});

it('runs webhooks, check and audit', async () => {
  const { run } = newUser();
  const { signature } = (await run('webhooks sign --json', '{}')).json;
  expect((await run(`webhooks verify --signature ${signature} --json`, '{}')).json.valid).toBe(
    true,
  );
  expect((await run('webhooks public-key')).stdout).toContain('BEGIN PUBLIC KEY');
  const trusting = await Handler.start();
  const check = await zerofee(['check', '-f', trusting.url, '--json']);
  expect([check.code, check.json.ok]).toEqual([5, false]);
  expect((await run('audit --list')).stdout).toContain('payout_lost_reply');
});

it('runs the relay and its channels', async () => {
  const { run, serve } = newUser();
  const relay = await serve('relay serve --port 0');
  expect((await run('relay channels add shop')).stdout).toContain('http://127.0.0.1');
  expect((await run('relay channels rotate shop')).output).toContain('shop');
  expect((await run('relay channels list')).stdout).toContain('shop');
  await run('relay channels remove shop --yes');
  expect((await run('relay channels list --json')).json).toEqual([]);
  expect((await relay.stop()).code).toBe(0);
});

it("loads PostgreSQL's client for the relay", async () => {
  const database = `postgres://relay@127.0.0.1:${await freePort()}/relay`;
  const { stderr } = await zerofee(['relay', 'channels', 'list', '--database', database]);
  expect(stderr).toMatch(/ECONNREFUSED|connection refused/);
});

it('mcp lists its tools', async () => {
  const { client } = await startAgent();
  expect((await client.listTools()).tools.map(({ name }) => name)).toContain('events_list');
});

it('has a line above for every command', () => {
  const { commands } = JSON.parse(readFileSync(join(ROOT, 'oclif.manifest.json'), 'utf8'));
  const source = readFileSync(new URL(import.meta.url), 'utf8');
  // The commands of oclif's plugins are in help.test.ts.
  const ours = Object.keys(commands).filter((id) => !/^(help|autocomplete)/.test(id));
  const isRun = (id: string) => {
    const words = id.replaceAll(':', ' ');
    return new RegExp(`['\`]${words}\\b`).test(source);
  };
  expect(ours.length).toBeGreaterThan(40);
  expect(ours.filter((id) => !isRun(id))).toEqual([]);
});
