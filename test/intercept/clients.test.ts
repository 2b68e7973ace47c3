// Real HTTP clients under --intercept, each in a network that has nothing but loopback.
import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT, temporaryFolder } from '../support/cli.js';
import { describeIsolated, isolatedNetwork, runIntercepted } from '../support/intercept.js';

const PYTHON = '/usr/bin/python3';
const client = (name: string) => join(import.meta.dirname, 'clients', name);
const PROVIDER = 'https://api.paystack.co/transaction/verify/none';
const FROM_STAND_IN = /^\{"status":false/;
const OFFICE_PROXY = 'http://me:hunter2@127.0.0.1:3128';

const CURL =
  'for url; do echo "curl $url $(curl -sS "$url" 2>&1 | head -1 | sed s/^curl:/FAILED/)"; done';
const RUNTIMES = [
  { name: 'Node', command: [process.execPath, client('get.cjs')], needs: [] },
  {
    name: 'Python',
    command: [PYTHON, client('get.py')],
    needs: [
      [
        PYTHON,
        '-c',
        'import importlib.util as u; assert all(map(u.find_spec, ["aiohttp", "httpx", "requests"]))',
      ],
    ],
  },
  {
    name: 'PHP',
    command: ['php', client('get.php')],
    needs: [['php', '-r', 'curl_init(); require "/usr/share/php/GuzzleHttp/autoload.php";']],
  },
  { name: 'curl', command: ['sh', '-c', CURL, 'sh'], needs: [] },
];

function selfSigned(file: string) {
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=shop.test -addext subjectAltName=DNS:shop.test,IP:127.0.0.2';
  execFileSync('openssl', [...request.split(' '), '-keyout', file, '-out', file], {
    stdio: 'pipe',
  });
  return file;
}

/** Every client must give a reply that matches, for each URL. */
function expectReplies(output: string, expected: Record<string, RegExp>, except = /^$/) {
  const lines = output.split('\n').map((line) => /^(\S+) (http\S+) (.*)/.exec(line) ?? []);
  for (const [url, pattern] of Object.entries(expected)) {
    const replies = lines.filter(([, name, each]) => each === url && !except.test(name));
    expect(replies, output).not.toEqual([]);
    for (const [, name, , reply] of replies) expect(reply, `${name} ${url}`).toMatch(pattern);
  }
}

async function worldWithOtherHosts() {
  // Every path that the clients are given has a space, an accent and a quote in it.
  const folder = join(temporaryFolder(), "Aïcha's PC");
  mkdirSync(folder);
  const [trusted, untrusted] = ['a.pem', 'b.pem'].map((name) => selfSigned(join(folder, name)));
  const env = { TMPDIR: folder, LANG: 'C.UTF-8', NODE_EXTRA_CA_CERTS: trusted };
  const network = await isolatedNetwork({ env });
  const script = join(import.meta.dirname, 'other-hosts.cjs');
  const others = await network
    .start([process.execPath, script, trusted, untrusted])
    .prints('Listening');
  const run = (command: string[], env = {}) =>
    network.zerofee(['listen', '--local', '--intercept', '--', ...command], { env }).ended;
  return { folder, others, run };
}

for (const { name, command, needs } of RUNTIMES) {
  describeIsolated(`${name} under --intercept`, needs, () => {
    it('reaches the stand-in whatever NO_PROXY says, and verifies other hosts as before', async () => {
      const { run, folder } = await worldWithOtherHosts();
      const expected = {
        [PROVIDER]: FROM_STAND_IN,
        'https://127.0.0.2:8443/': /^the other site$/,
        'https://api.0fee.dev/v1/health': /"sandbox":true/,
        'https://127.0.0.2:8443/redirect': /^(\{"status":false|moved)/,
        'http://127.0.0.2:8080/': /^the other site$/,
        'https://127.0.0.2:8444/': /^FAILED.*certificate/i,
      };
      const { stdout, stderr } = await run([...command, ...Object.keys(expected)], {
        NO_PROXY: '*,.paystack.co,0fee.dev:443',
      });
      // Debian's urllib3 has a fixed list of authorities, which lacks the other site's.
      expectReplies(stdout, expected, /^urllib3$/);
      expectReplies(stdout, { [PROVIDER]: FROM_STAND_IN });
      expect(stderr).toContain('Intercepted api.paystack.co: the sandbox answers for Paystack.');
      expect(stderr).not.toContain('Warning');
      expect(readdirSync(folder).sort()).toEqual(['a.pem', 'b.pem']);
    });

    it("reaches other hosts through the user's own proxy, which never sees a provider's request", async () => {
      const { run, others } = await worldWithOtherHosts();
      const expected = {
        'https://shop.test:8443/': /^the other site$/,
        'https://shop.test:8444/': /certificate/i,
      };
      const env = { https_proxy: OFFICE_PROXY };
      const { stdout } = await run([...command, PROVIDER, ...Object.keys(expected)], env);
      expectReplies(stdout, { [PROVIDER]: FROM_STAND_IN });
      // These can't use a proxy, with or without us.
      expectReplies(
        stdout,
        expected,
        /^(fetch|https|agent|undici|axios-0\.18|http\.client|urllib3|aiohttp)$/,
      );
      expect(others.stdout).toContain('CONNECT shop.test:8443');
      expect(others.stdout).not.toContain('paystack');
    });
  });
}

describeIsolated("Node's preload", [], () => {
  it("keeps a provider's request from a proxy in .npmrc or in the code", async () => {
    const { run, others } = await worldWithOtherHosts();
    const env = { npm_config_https_proxy: OFFICE_PROXY, AGENT_PROXY: OFFICE_PROXY };
    const url = PROVIDER.replace('.co/', '.co:8443/');
    const { stdout } = await run([process.execPath, client('get.cjs'), url], env);
    expect(stdout).toContain('proxy-agent ');
    expectReplies(stdout, { [url]: FROM_STAND_IN });
    expect(others.stdout).not.toContain('GET');
  });

  it("hides the proxy from the app, gives it back to each kind of child, and keeps the user's options", async () => {
    const script = `
      import { exec, execFileSync, execSync, spawnSync } from 'node:child_process';
      import { Worker } from 'node:worker_threads';
      const curl = 'curl -sS ${PROVIDER}';
      console.log('own', process.env.HTTPS_PROXY, process.title);
      console.log('child', String(execSync(curl, { env: { ...process.env } })));
      console.log('child', String(execFileSync('sh', ['-c', curl])));
      console.log('child', spawnSync(curl, { shell: true, encoding: 'utf8' }).stdout);
      exec(curl, (_, output) => console.log('child', output));
      new Worker('fetch("${PROVIDER}").then((r) => r.text()).then((t) => console.log("child", t))', { eval: true });`;
    const { stdout } = await runIntercepted(
      [process.execPath, '--input-type=module', '-e', script],
      {
        env: { NODE_OPTIONS: '--title=shop' },
      },
    );
    expect(stdout).toContain('own undefined shop');
    expect(stdout.match(/child \{"status":false/g)).toHaveLength(5);
  });
});

describeIsolated('Python with requests', RUNTIMES[1].needs, () => {
  it("completes a payment, and still runs the project's own sitecustomize", async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, 'sitecustomize.py'), 'print("own sitecustomize")');
    const run = await runIntercepted([PYTHON, client('pay.py')], { env: { PYTHONPATH: folder } });
    expect(run.stdout, run.stderr).toMatch(/^own sitecustomize\n(.*\n)*paid: success 500000/m);
  });
});

describeIsolated('PHP with curl', RUNTIMES[2].needs, () => {
  it("completes a payment, and keeps the user's own prepended file and authorities", async () => {
    const folder = temporaryFolder();
    const [prepended, trusted] = [join(folder, 'own.php'), selfSigned(join(folder, 'own.pem'))];
    writeFileSync(prepended, '<?php echo "own prepend\\n";');
    writeFileSync(
      join(folder, 'own.ini'),
      `auto_prepend_file=${prepended}\ncurl.cainfo=${trusted}`,
    );
    const line = `php ${client('pay.php')} && openssl verify -CAfile "$(php -r 'echo ini_get("curl.cainfo");')" ${trusted}`;
    const run = await runIntercepted(['sh', '-c', line], {
      env: { PHP_INI_SCAN_DIR: `:${folder}` },
    });
    expect(run.stdout, run.stderr).toMatch(/^own prepend\n(.*\n)*paid: success 500000/m);
    expect(run.stdout).toContain('own.pem: OK');
  });

  it('reaches a server that is started as Laravel does it, with none of $_ENV', async () => {
    const serve = `foreach ($_ENV as $name => $_) if ($name !== 'PATH') putenv($name); passthru('php ${client('get.php')} ${PROVIDER}');`;
    const artisan = join(temporaryFolder(), 'artisan');
    writeFileSync(artisan, `<?php ${serve}`);
    const { stdout } = await runIntercepted(['php', '-d', 'variables_order=EGPCS', artisan]);
    expectReplies(stdout, { [PROVIDER]: FROM_STAND_IN });
  });

  it('works with only two lines of php.ini, as under Apache', async () => {
    const network = await isolatedNetwork();
    await network.zerofee(['sandbox', '--intercept']).prints('Ready!');
    const file = (name: string) => join(network.home, 'intercept', name);
    expect(existsSync(file('env.ps1'))).toBe(true);
    const settings = [
      `curl.cainfo=${file('authorities.pem')}`,
      `auto_prepend_file=${file('prepend.php')}`,
    ];
    const flags = settings.flatMap((setting) => ['-d', setting]);
    const { stdout } = await network.start(['php', ...flags, client('get.php'), PROVIDER]).ended;
    expectReplies(stdout, { [PROVIDER]: FROM_STAND_IN }, /^streams$/);
  });
});

describeIsolated(
  'the settings for a container',
  RUNTIMES.flatMap(({ needs }) => needs),
  () => {
    it('work with the files in another folder, and the proxy at another address', async () => {
      const network = await isolatedNetwork();
      const flags = ['--intercept', '--host', '0.0.0.0', '--api-key', 'sk_test_shop'];
      await network.zerofee(['sandbox', ...flags]).prints('Ready!');
      const mount = temporaryFolder();
      renameSync(join(network.home, 'intercept'), join(mount, 'zerofee'));
      const guide = readFileSync(join(ROOT, 'docs', 'stand-ins', 'sdks.md'), 'utf8');
      const [shared, ...languages] = /^environment:\n([^`]*)/m
        .exec(guide)![1]
        .replaceAll('/zerofee', `${mount}/zerofee`)
        .replaceAll('host.docker.internal', '127.0.0.2')
        .split('# ')
        .map((lines) =>
          Object.fromEntries(
            [...lines.matchAll(/(\w+): '?([^'\n]*)/g)].map(([, name, value]) => [name, value]),
          ),
        );
      expect(languages).toHaveLength(3);
      await Promise.all(
        languages.map(async (own, at) => {
          const run = network.start([...RUNTIMES[at].command, PROVIDER], {
            env: { ...shared, ...own },
          });
          expectReplies((await run.ended).stdout, { [PROVIDER]: FROM_STAND_IN });
        }),
      );
    });
  },
);
