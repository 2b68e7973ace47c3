import { spawnSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { Ajv } from 'ajv';
import { describe, expect, it } from 'vitest';
import { PROJECT_FIELDS } from '../../src/cli/project/fields.js';
import { applyProjectFile } from '../../src/cli/project/read.js';
import Audit from '../../src/commands/audit.js';
import Check from '../../src/commands/check.js';
import Listen from '../../src/commands/listen.js';
import Sandbox from '../../src/commands/sandbox/index.js';
import { findProjectFile } from '../../src/config/config-file.js';
import { ROOT, runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';

const COMMANDS = { listen: Listen, check: Check, audit: Audit, sandbox: Sandbox };
const flagsOf = (id: string) => ({ ...COMMANDS[id].baseFlags, ...COMMANDS[id].flags });
const onWindows = process.platform === 'win32';

function project(settings: object | string | Buffer, files: Record<string, string> = {}) {
  const root = realpathSync(temporaryFolder());
  const isText = typeof settings === 'string' || Buffer.isBuffer(settings);
  const all = {
    'zerofee.json': isText ? settings : JSON.stringify(settings),
    'src/app.js': '',
    ...files,
  };
  for (const [name, content] of Object.entries(all)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}

/** The command line that results. Nothing is run, so no value in these tests is ever reached. */
async function commandLine(cwd: string, typed: string, env = {}) {
  const [id, ...argv] = typed.split(' ');
  const path = join(cwd, 'zerofee.json');
  return (await applyProjectFile(path, { id, argv, flags: flagsOf(id), env, cwd })).argv.join(' ');
}

describe('a project with a zerofee.json', () => {
  it('needs only "zerofee listen", in any of its folders', async () => {
    const [all, failed] = [await Handler.start(), await Handler.start()];
    const cwd = project({
      listen: { local: true, forward_to: [all.url], route: [`payment.failed=${failed.url}`] },
    });
    const options = {
      cwd: join(cwd, 'src'),
      home: temporaryFolder(),
      env: { ZEROFEE_API_URL: undefined },
    };
    // The URL is unset, so this makes sure first that the file turns --local on.
    expect(await commandLine(cwd, 'listen')).toContain('--local');
    const listen = await startInProcess(['listen'], options).prints('Ready!');
    expect(listen.stderr).toContain(
      `From ${join('..', 'zerofee.json')}: local, forward_to, route.`,
    );
    await runInProcess(['trigger', 'payment.failed', '--local'], options);
    await expect.poll(() => [all.requests.length, failed.requests.length]).toEqual([1, 1]);
  });

  it("gives check its required target, and writes the report from the project's root", async () => {
    const { url } = await Handler.start();
    const cwd = project({
      check: { forward_to: url, junit: 'reports\\check.xml', provider: 'stripe' },
    });
    for (const run of ['first', 'over the first']) {
      expect((await runInProcess(['check'], { cwd: join(cwd, 'src') })).code, run).toBe(5);
      expect(readFileSync(join(cwd, 'reports', 'check.xml'), 'utf8')).toContain('<failure');
    }
  });

  it('gives sandbox its port', async () => {
    const port = await freePort();
    const cwd = project({ sandbox: { port } });
    await startInProcess(['sandbox'], { cwd }).prints(`http://127.0.0.1:${port}`);
  });

  it('is named by config show, and a broken one stops no other command', async () => {
    const cwd = project('{ broken');
    const show = await runInProcess(['config', 'show', '--json'], { cwd: join(cwd, 'src') });
    expect(show.json.project_file).toBe(join(cwd, 'zerofee.json'));
    const printSecret = (env = {}) => runInProcess(['listen', '--print-secret'], { cwd, env });
    expect(await printSecret()).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('line 1'),
    });
    expect((await printSecret({ ZEROFEE_NO_PROJECT: '1' })).code).toBe(0);
  });

  it('is read as config.json is', async () => {
    const text =
      '\ufeff{\r\n// ours\r\n"listen": { "retry": 2.0, "ui": false, "events": null, },\r\n}';
    expect(await commandLine(project(Buffer.from(text, 'utf16le')), 'listen')).toBe('--retry=2');
    await expect(commandLine(project({ version: 2 }), 'listen')).rejects.toThrow(
      'format version 2',
    );
  });

  it('is blamed for a value that its flag refuses', async () => {
    const cwd = project({ listen: { timeout: 'soon' } });
    const { code, stderr } = await runInProcess(['listen', '--print-secret'], { cwd });
    expect([code, stderr]).toEqual([
      2,
      expect.stringMatching(/zerofee\.json, listen\.timeout .*not a duration/),
    ]);
  });
});

describe('what the user gives wins', () => {
  const receiving = { receive: 8080, verify: ['stripe'], wait_for_reply: ['/validate'], retry: 1 };
  it.each([
    [{ listen: { forward_to: [3000, 4000], retry: 1 } }, 'listen -f 5000', '--retry=1 -f 5000'],
    [{ listen: { forward_to: 3000 } }, 'listen -f5000', '-f5000'],
    [{ listen: { retry: 1 } }, 'listen --retry=0', '--retry=0'],
    [{ listen: { resume: true } }, 'listen --since 1h', '--since 1h'],
    [{ listen: { since: '1h' } }, 'listen --resume', '--resume'],
    [{ listen: { local: true } }, 'listen --api-url localhost:1', '--api-url localhost:1'],
    [{ listen: { local: true } }, 'listen --profile live', '--profile live'],
    [{ listen: { local: true } }, 'listen --receive 8080', '--receive 8080'],
    [{ listen: { local: true, ui: true } }, 'listen --no-ui', '--local'],
    [{ listen: receiving }, 'listen --local', '--retry=1 --local'],
    [{ listen: receiving }, 'listen --no-receive', '--retry=1'],
    [
      { listen: receiving },
      'listen --receive 9090 --no-retry',
      '--verify=stripe --wait-for-reply=/validate --receive 9090',
    ],
    [{ check: { state_url: '3000/state' } }, 'check --state-command true', '--state-command true'],
    [{ check: { junit: 'src/app.js' } }, 'check --junit a.xml', '--junit a.xml'],
  ])('over %j with "%s"', async (settings, typed, result) => {
    expect(await commandLine(project(settings), typed)).toBe(result);
  });

  it('as ZEROFEE_API_URL does over "local", and over nothing else', async () => {
    const env = { ZEROFEE_API_URL: 'localhost:1' };
    expect(await commandLine(project({ listen: { local: true } }), 'listen', env)).toBe('');
    expect(await commandLine(project({ listen: { receive: 80 } }), 'listen', env)).toBe(
      '--receive=80',
    );
  });
});

describe('a cloned repository is not trusted', () => {
  const refusal = (reason: string) => ({
    code: 'invalid_project',
    message: expect.stringContaining(reason),
  });

  it.each([
    ['listen', 'api_key', 'sk_test_abcdef', 'must not be committed'],
    ['listen', 'secret', 'hunter22', 'must not be committed'],
    ['listen', 'token', 'hunter22', 'must not be committed'],
    ['listen', 'verify', ['stripe=hunter22'], 'must not be committed'],
    ['listen', 'forward_to', 'me:hunter22@localhost:3000', 'holds a password'],
    ['listen', 'profile', 'live', 'which of your accounts'],
    ['listen', 'api-url', 'localhost:1', 'server of its choice'],
    ['listen', 'relay', 'localhost:1', 'server of its choice'],
    ['listen', 'exec', 'true', 'run a command'],
    ['listen', 'header', ['A: b'], 'a header can'],
    ['listen', 'trust_proxy', true, 'safety check'],
    ['listen', 'skipVerify', true, 'safety check'],
    ['listen', 'resign', true, 'with your key'],
    ['listen', 'print_secret', true, 'print your secret'],
    ['listen', 'forward_to', [3000, 'shop.test'], 'not this machine'],
    ['listen', 'forward_to', 'localhost.shop.test', 'not this machine'],
    ['listen', 'forward_to', 'localhost:3000@shop.test', 'not this machine'],
    ['listen', 'forward_to', '"\'shop.test\'"', 'not this machine'],
    ['listen', 'forward_to', '“unix:./app.sock”', 'Unix socket'],
    ['listen', 'forward_to', 'UNIX:///app.sock:/x', 'Unix socket'],
    ['listen', 'route', ['*="unix:./app.sock"'], 'Unix socket'],
    ['listen', 'route', ['*=shop.test/?a=localhost'], 'not this machine'],
    ['listen', 'receive', '0.0.0.0:8080', 'other machines'],
    ['listen', 'receive', '[::]:8080', 'other machines'],
    ['listen', 'events', ['--exec=true'], 'start with "-"'],
    ['check', 'yes', true, 'answer for you'],
    ['check', 'state_command', 'true', 'run a command'],
    ['check', 'state_url', 'shop.test/state', 'not this machine'],
    ['check', 'from', '-', 'start with "-"'],
    ['sandbox', 'host', '0.0.0.0', 'other machines'],
    ['sandbox', 'webhook_url', 'https://shop.test', 'not this machine'],
    ['sandbox', 'callback', ['pawapay=shop.test'], 'not this machine'],
    ['sandbox', 'allow_host', ['shop.test'], 'another machine'],
  ])('with %s.%s = %j', async (section, name, value, reason) => {
    const error = await commandLine(project({ [section]: { [name]: value } }), 'sandbox').catch(
      (thrown) => thrown,
    );
    expect(error).toMatchObject(refusal(reason));
    expect(error.message + error.hint).not.toContain('hunter22');
  });

  it.each([
    ['junit', '../out.xml', 'outside the project'],
    ['junit', '/out.xml', 'outside the project'],
    ['junit', 'src/app.js', 'must end in .xml'],
    ['junit', 'pom.xml', 'not a JUnit report'],
    ['junit', '.idea/new.xml', 'hidden'],
    ['from', '..\\secret.json', 'outside the project'],
    ['from', '.env', 'hidden'],
    ['from', 'src', 'has no file'],
  ])('with the path %s = %j', async (name, path, reason) => {
    const cwd = project({ check: { [name]: path } }, { 'pom.xml': '<project/>', '.env': 'A=1' });
    await expect(commandLine(cwd, 'check')).rejects.toMatchObject(refusal(reason));
  });

  it.skipIf(onWindows).each([
    ['check', { junit: 'away/new/report.xml' }, 'outside the project'],
    ['check', { junit: 'dangling.xml' }, 'does not exist'],
    ['check', { junit: 'dangling.xml/report.xml' }, 'does not exist'],
    ['check', { junit: 'source.xml' }, 'must end in .xml'],
    ['check', { from: 'away/key.pem' }, 'outside the project'],
    ['check', { from: 'env.json' }, 'hidden'],
    ['listen', { verify: ['pawapay=away/key.pem'] }, 'outside the project'],
  ])('with a symbolic link in %s %j', async (id, fields, reason) => {
    const away = project({}, { 'key.pem': '' });
    const cwd = project({ [id]: fields }, { '.env': '' });
    const links = {
      away,
      'dangling.xml': join(away, 'none'),
      'source.xml': 'src/app.js',
      'env.json': '.env',
    };
    for (const [name, target] of Object.entries(links)) symlinkSync(target, join(cwd, name));
    await expect(commandLine(cwd, id)).rejects.toMatchObject(refusal(reason));
  });

  it('but may name its own files, and any spelling of this machine', async () => {
    const listen = {
      receive: '[::1]:80',
      verify: ['pawapay=key.pem'],
      forward_to: [':1/a?b', 'shop.localhost'],
    };
    const cwd = project({ listen }, { 'key.pem': '' });
    expect(await commandLine(cwd, 'listen')).toBe(
      `--receive=[::1]:80 --verify=pawapay=${join(cwd, 'key.pem')} --forward-to=http://localhost:1/a?b --forward-to=http://shop.localhost/`,
    );
  });

  it.skipIf(onWindows)('and a pipe by that name is never read', () => {
    const cwd = project({});
    spawnSync('mkfifo', [join(cwd, 'src', 'zerofee.json')]);
    expect(findProjectFile(join(cwd, 'src'), {})).toBe(join(cwd, 'zerofee.json'));
  });

  it.skipIf(process.getuid?.() !== 0)("nor is another user's file in a shared folder", () => {
    const cwd = project({});
    chownSync(join(cwd, 'zerofee.json'), 12345, 12345);
    expect(findProjectFile(cwd, {})).toBeDefined();
    chmodSync(cwd, 0o1777);
    expect(findProjectFile(cwd, {})).toBeUndefined();
  });
});

it.each([
  [{ listen: { forwrd_to: 1 } }, 'Did you mean forward_to?'],
  [{ listen: { 'forward-to': 1 } }, 'Did you mean forward_to?'],
  [{ listen: { constructor: 1 } }, 'The fields are'],
  [{ listen: { junit: 'a.xml' } }, 'the section "check"'],
  [{ forward_to: 3000 }, 'the section "listen"'],
  [{ lisen: {} }, 'Did you mean listen?'],
  [{ listen: [] }, 'must be a JSON object'],
  [{ listen: { ui: 'yes' } }, 'true or false'],
  [{ listen: { retry: [1, 2] } }, 'one string or number'],
])('the slip %j gets exit 2 and a way to mend it', async (settings, text) => {
  const run = await runInProcess(['listen', '--print-secret'], { cwd: project(settings) });
  expect(run).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining(text) });
});

describe('zerofee.schema.json', () => {
  const schema = JSON.parse(readFileSync(join(ROOT, 'zerofee.schema.json'), 'utf8'));

  it.each(Object.entries(PROJECT_FIELDS))(
    "agrees with %s's allowed fields and real flags",
    (id, fields) => {
      const { properties } = schema.properties[id];
      expect(Object.keys(properties)).toEqual(Object.keys(fields));
      for (const [name, { kind }] of Object.entries(fields)) {
        const flag = flagsOf(id)[name.replaceAll('_', '-')];
        expect(flag, name).toBeDefined();
        const { type, $ref, enum: options } = properties[name];
        const inSchema = type === 'boolean' ? 'switch' : $ref?.endsWith('/list') ? 'list' : 'value';
        const inCommand = flag.type === 'boolean' ? 'switch' : flag.multiple ? 'list' : 'value';
        expect([inSchema, inCommand, options], name).toEqual([kind, kind, flag.options]);
      }
    },
  );

  it("takes the docs' example, as zerofee does, and refuses other fields", async () => {
    const page = readFileSync(join(ROOT, 'docs', 'project-file.md'), 'utf8');
    const example = /```json\n([^]*?)```/.exec(page)![1];
    const validate = new Ajv({ keywords: ['allowComments', 'allowTrailingCommas'] }).compile(
      schema,
    );
    expect(validate(JSON.parse(example))).toBe(true);
    expect([{ listen: { exec: 'true' } }, { profile: 'live' }].map((bad) => validate(bad))).toEqual(
      [false, false],
    );
    for (const id of Object.keys(COMMANDS))
      expect(await commandLine(project(example), id)).toContain('localhost:3000');
    for (const name of Object.values(PROJECT_FIELDS).flatMap(Object.keys))
      expect(page).toContain(`\`${name}\``);
  });
});
