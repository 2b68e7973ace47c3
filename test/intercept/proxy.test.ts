// The proxy of --intercept: what it serves, what it refuses, and how the commands start it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { runInProcess, temporaryFolder } from '../support/cli.js';
import { describeIsolated, isolatedNetwork, runIntercepted } from '../support/intercept.js';

const PAYSTACK = 'https://api.paystack.co';
const VERIFY = `${PAYSTACK}/transaction/verify/order-1`;
const ORDER = '{"email":"a@example.com","amount":5000,"reference":"order-1"}';
const KEY = `-H 'Authorization: Bearer sk_test_shop'`;
const INITIALIZE = `${KEY} ${PAYSTACK}/transaction/initialize --json '${ORDER}'`;

/** Starts `sandbox --intercept`, and gives a curl that has the variables which it printed. */
async function sandboxWithCurl(flags: string[] = [], before?: (network) => Promise<unknown>) {
  const network = await isolatedNetwork();
  await before?.(network);
  const sandbox = await network.zerofee(['sandbox', '--intercept', ...flags]).prints('Ready!');
  await sandbox.prints('PHP_INI_SCAN_DIR');
  const lines = sandbox.stdout;
  const sh = async (script: string) =>
    (await network.start(['sh', '-c', `${lines}\n${script}`]).ended).output;
  return { network, sandbox, lines, sh, curl: (args: string) => sh(`curl -sS ${args}`) };
}

describeIsolated('sandbox --intercept', [], () => {
  it("answers for a provider's host, even with a route that it lacks or a live key", async () => {
    const { lines, curl, sh } = await sandboxWithCurl();
    expect(lines).toMatch(/^(export \w+='[^']*'\n)+$/);
    expect(lines).toContain("export HTTPS_PROXY='http://127.0.0.1:4021'");
    expect(await curl(INITIALIZE)).toContain(
      '"authorization_url":"http://127.0.0.1:4020/paystack/',
    );
    expect(await curl(`${KEY} https://API.Paystack.co.:8443/transaction/verify/order-1`)).toContain(
      '"amount":5000',
    );
    expect(await curl(`${KEY} ${PAYSTACK}/no/such/route`)).toContain('has no route');
    expect(await curl(`-i -H 'Authorization: Bearer sk_live_0123456789' ${VERIFY}`)).toContain(
      'HTTP/1.1 401',
    );
    expect(await curl(`-H 'Host: 127.0.0.1:4020' ${PAYSTACK}/`)).toContain(
      "is not a provider's host",
    );
    expect(await curl(`http://127.0.0.1:4021/`)).toContain("is not a provider's host");
    expect(await curl('https://127.0.0.2:1/')).toContain('response 502');
    expect(
      await sh(
        `head -c 2000000 /dev/zero | curl -sS ${KEY} --json @- ${PAYSTACK}/transaction/initialize`,
      ),
    ).toContain('1 MiB');
  });

  it('fails closed, for a client with its own authorities and once it has stopped', async () => {
    const { sandbox, curl, sh } = await sandboxWithCurl();
    expect(await curl(`--cacert /etc/ssl/certs/ca-certificates.crt ${VERIFY}`)).toContain(
      'curl: (60)',
    );
    await sandbox.prints("A client refused zerofee's certificate");
    await sandbox.stop();
    expect(await curl(VERIFY)).toContain('127.0.0.1 port 4021');
    const script = `fetch('${VERIFY}').catch(({ cause }) => console.log(cause.message))`;
    expect(await sh(`'${process.execPath}' -e "${script}"`)).toContain(
      'ECONNREFUSED 127.0.0.1:4021',
    );
  });

  it("warns of C2B's version 1 at M-Pesa's live host, and not at its sandbox", async () => {
    const { network, curl } = await sandboxWithCurl();
    const oauth = 'https://api.safaricom.co.ke/oauth/v1/generate?grant_type=client_credentials';
    const { access_token: token } = JSON.parse(await curl(`-u key:secret '${oauth}'`));
    const url = 'https://shop.example/c2b';
    const body = JSON.stringify({
      ShortCode: 600638,
      ResponseType: 'Completed',
      ConfirmationURL: url,
      ValidationURL: url,
    });
    for (const host of ['sandbox', 'api']) {
      const route = `https://${host}.safaricom.co.ke/mpesa/c2b/v1/registerurl`;
      await curl(`-H 'Authorization: Bearer ${token}' ${route} --json '${body}'`);
    }
    const { stdout } = await network.zerofee(['sandbox', 'requests', '--json']).ended;
    expect(stdout.match(/must use version 2/g)).toHaveLength(1);
  });

  it('passes on a cut connection as a cut', async () => {
    const { network, curl } = await sandboxWithCurl();
    await network.zerofee(['sandbox', 'fault', '--lose-reply', 'cut']).ended;
    expect(await curl(INITIALIZE)).toMatch(/curl: \((52|56)\)/);
    expect(await curl(`${KEY} ${VERIFY}`)).toContain('"amount":5000');
  });

  it('follows the sandbox when its host is killed', async () => {
    let host;
    const { curl } = await sandboxWithCurl([], async (network) => {
      host = await network.zerofee(['sandbox', '--port', '5000']).prints('Ready!');
    });
    await curl(INITIALIZE);
    await host.stop('SIGKILL');
    expect(await curl(`${KEY} ${VERIFY}`)).toContain('"amount":5000');
  });

  it('is no open proxy with --host', async () => {
    const { curl } = await sandboxWithCurl(['--host', '0.0.0.0', '--api-key', 'sk_test_shop']);
    const via = "--noproxy '' --proxy http://127.0.0.2:4021";
    expect(await curl(`${via} ${INITIALIZE}`)).toContain(
      '"authorization_url":"http://127.0.0.2:4020/',
    );
    expect(await curl(`${via} -i -H 'Authorization: Bearer sk_test_other' ${VERIFY}`)).toContain(
      'HTTP/1.1 401',
    );
    expect(await curl(`${via} --proxytunnel http://127.0.0.1:4020/`)).toContain('response 403');
    expect(await curl(`${via} http://127.0.0.1:4020/`)).toContain("is not a provider's host");
  });

  it('does not take its own variables, left in a shell, for the proxy of the user', async () => {
    const { sandbox, network } = await sandboxWithCurl(['--json']);
    const env = sandbox.jsonLines[0].intercept.variables;
    await sandbox.stop();
    const again = await network.zerofee(['sandbox', '--intercept'], { env }).prints('Ready!');
    const run = await network.start([
      'curl',
      '-sS',
      '--noproxy',
      '',
      '-p',
      '-x',
      env.HTTPS_PROXY,
      'http://127.0.0.1:4020/',
    ]).ended;
    expect(run.output, again.output).toContain('zerofee sandbox');
  });
});

describeIsolated('a command under --intercept', [], () => {
  it('is said to have made no request, if it made none', async () => {
    const { stderr, code } = await runIntercepted(['true']);
    expect([code, stderr]).toEqual([
      0,
      expect.stringContaining('No request to a provider was intercepted'),
    ]);
  });

  it('is started by check, with the setting in zerofee.json', async () => {
    const cwd = temporaryFolder();
    const check = { local: true, intercept: true, forward_to: '3000/hook' };
    writeFileSync(join(cwd, 'zerofee.json'), JSON.stringify({ check }));
    const server = `require('http').createServer((_, reply) => fetch('${VERIFY}').then(() => reply.end())).listen(3000)`;
    const network = await isolatedNetwork({ cwd });
    const { stderr } = await network.zerofee(['check', '--', process.execPath, '-e', server]).ended;
    expect(stderr).toContain('Intercepted api.paystack.co');
  });
});

describe('--intercept is refused', () => {
  it.each([
    ['listen --intercept -- true', 'needs --local'],
    ['listen --receive 0 --intercept -- true', 'needs --local'],
    ['check -f 1 --intercept -- true', 'needs --local'],
    ['listen --local --intercept', 'zerofee sandbox --intercept'],
    ['check -f 1 --local --intercept', 'zerofee sandbox --intercept'],
  ])('in "%s"', async (line, reason) => {
    const { code, stderr } = await runInProcess(line.split(' '));
    expect([code, stderr]).toEqual([2, expect.stringContaining(reason)]);
  });

  it('when zerofee.json asks for it, and its sandbox is overridden', async () => {
    const cwd = temporaryFolder();
    writeFileSync(join(cwd, 'zerofee.json'), '{"listen":{"local":true,"intercept":true}}');
    const { code, stderr } = await runInProcess(['listen', '--receive', '0', '--', 'true'], {
      cwd,
    });
    expect([code, stderr]).toEqual([2, expect.stringContaining('--no-intercept')]);
  });
});
