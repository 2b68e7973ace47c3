import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { type Run, runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { apiWithPayments, minutesAgo } from '../support/payment-lists.js';

const QUERY = '?shop=1&token=qu3ry-t0ken';

function expectMasked({ output }: Pick<Run, 'output'>) {
  expect(output).toContain('?shop=1&token=****');
  expect(output).not.toMatch(/qu3ry|pa55word/);
}

describe("a token in a URL's query", () => {
  it.each<[string, Handler['answer']]>([
    ['gave no answer', (_, response) => response.destroy()],
    ['answered 404', ({ url }, response) => response.writeHead(404).end(`No route for ${url}`)],
    [
      'sent a damaged reply',
      (_, response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end('{}'),
    ],
  ])('is masked when --state-url %s', async (problem, answer) => {
    const { url } = await Handler.start({ answer });
    const run = await runInProcess(['check', '-f', url, '--state-url', url + QUERY]);
    expect(run.stderr).toContain(problem);
    expectMasked(run);
  });

  it.each([
    `check -f ftp://localhost/${QUERY}`,
    `check -f unix::/${QUERY}`,
    `listen --receive http://dev:pa55word@localhost:1/${QUERY}`,
    `sandbox --host http://localhost/${QUERY}`,
    `sandbox --allow-host http://localhost/${QUERY}`,
    `api C:/Git/v1/payments${QUERY}`,
    `trigger payment.completed --dry-run http://dev:pa55word@localhost:1/${QUERY}`,
  ])('is masked when "%s" is refused', async (line) => {
    const run = await runInProcess(line.split(' '));
    expect(run.code).toBe(2);
    expectMasked(run);
  });

  it('is masked in a dry run', async () => {
    const args = ['trigger', 'payment.completed', '--dry-run', '-f', `localhost:1/${QUERY}`];
    expectMasked(await runInProcess(args));
    expectMasked(await runInProcess([...args, '--json']));
    expect((await runInProcess([...args, '--json', '--reveal'])).json.url).toBe(
      `http://localhost:1/${QUERY}`,
    );
  });

  it('is masked where api logs its request, and sent whole', async () => {
    const server = await Handler.start({
      answer: ({ url }, response) => response.end(JSON.stringify({ url })),
    });
    const env = {
      ZEROFEE_API_URL: `http://127.0.0.1:${server.port}`,
      ZEROFEE_API_KEY: 'sk_test_0123456789',
    };
    const run = await runInProcess(['api', `/v1/payments${QUERY}`, '--debug'], { env });
    expect(JSON.parse(run.stdout)).toEqual({ url: `/v1/payments${QUERY}` });
    expectMasked({ output: run.stderr });
  });

  it('is masked where api asks about a live key', async () => {
    const env = { ZEROFEE_API_URL: 'http://127.0.0.1:1', ZEROFEE_API_KEY: 'sk_live_0123456789' };
    const run = await runInProcess(['api', `/v1/payments${QUERY}`, '-X', 'POST'], { env });
    expect(run.stderr).toContain('Send POST /v1/payments?');
    expectMasked(run);
  });

  it('is masked in the hint about a redirect', async () => {
    const { url } = await Handler.start({
      answer: (_, response) => response.writeHead(308, { location: `/webhooks/${QUERY}` }).end(),
    });
    expectMasked(await runInProcess(['trigger', 'payment.completed', '-f', url]));
  });

  it('is masked where the sandbox and trigger say where a webhook went', async () => {
    const url = `http://127.0.0.1:${(await Handler.start()).port}/${QUERY}`;
    const flags = ['--port', '0', '--webhook-url', url, '--callback', `pawapay=${url}`];
    const sandbox = await startInProcess(['sandbox', ...flags]).prints(/Ready!.*\n/);
    const trigger = (...args: string[]) =>
      runInProcess(['trigger', '--local', ...args], { home: sandbox.home });
    expectMasked(await trigger('payment.completed'));
    expectMasked(await trigger('payment.completed', '--json'));
    expectMasked(await trigger('deposit.completed', '--provider', 'pawapay', '--json'));
    expectMasked(await trigger('deposit.completed', '--provider', 'pawapay'));
    expectMasked(await sandbox.prints(/deposit\.completed.* -> 200/));
  });

  it.each(['show', 'profiles'])('is masked by config %s', async (command) => {
    const home = temporaryFolder();
    writeFileSync(join(home, 'config.json'), `{"api_url":"http://localhost:1/${QUERY}"}`);
    const env = { ZEROFEE_API_URL: undefined };
    expectMasked(await runInProcess(['config', command], { home, env }));
  });

  it('is masked in the command that reconcile suggests', async () => {
    const api = await apiWithPayments([{ createdAt: minutesAgo(-1) }]);
    const target = (await Handler.start()).url + QUERY;
    const options = { home: temporaryFolder(), env: api.env };
    const listener = await startInProcess(['listen', '-f', target], options).prints('Ready!');
    api.emit({ reference: 'txn_other' });
    await (await listener.prints('-> 200')).stop();
    const run = await runInProcess(['payments', 'reconcile'], options);
    expect(run.stdout).toContain("token=****'\n  Put your own value in place of ****,");
    expectMasked(run);
    expectMasked(await runInProcess(['payments', 'reconcile', '--json'], options));
    const { json } = await runInProcess(['payments', 'reconcile', '--json', '--reveal'], options);
    expect(json.payments[0].command).toContain(`-f '${target}'`);
  });
});

describe('a URL that is refused', () => {
  it.each([
    ['check -f ftp://dev:pa55word?key=2@localhost/', '"ftp://****"'],
    ['check -f ftp://dev:pa55/word@localhost/', '"ftp://****@localhost/"'],
    ['check -f localhost:0/?token=qu3ry@t0ken', '"****"'],
    ['check -f pa55word@localhost:0', '"****@localhost:0"'],
    ['sandbox --allow-host pa55word@localhost', '"****@localhost"'],
    ['listen --receive dev:pa55word@localhost:1', '"****@localhost:1"'],
    ['sandbox --allow-host dev:pa55word@localhost', '"****@localhost"'],
    ['payments get txn_1 dev:pa55#word@localhost', '"****@localhost"'],
    ['status dev@example.com', '"dev@example.com"'],
  ])('shows no part of a password in "%s"', async (line, shown) => {
    const run = await runInProcess(line.split(' '));
    expect(run.code).toBe(2);
    expect(run.stderr).toContain(shown);
    expect(run.output).not.toMatch(/pa55|word@|qu3ry|t0ken/);
  });
});
