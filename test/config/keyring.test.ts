// Each test has a D-Bus and a GNOME keyring of its own, in a temporary folder.
import { spawnSync } from 'node:child_process';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Keyring } from '../../src/platform/keyring.js';
import { Program, runInProcess, startInProcess, temporaryFolder, zerofee } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { startKeyring } from '../support/keyring.js';
import { PAYMENT, PublishedApi } from '../support/published-api.js';

const LIVE_KEY = 'sk_live_0123456789xyz';
const onLinux = process.platform === 'linux';
const hasKeyring =
  onLinux &&
  ['dbus-daemon', 'gnome-keyring-daemon'].every((name) => !spawnSync(name, ['--version']).error);
if (!hasKeyring) {
  const message = 'The keyring tests need dbus and gnome-keyring, on Linux.';
  if (process.env.ZEROFEE_REQUIRE_RUNTIMES === '1') throw new Error(message);
  console.warn(`Skipping. ${message}`);
}

/** The library's own view of a keyring, through a path other than zerofee's. */
async function entriesIn(env: Record<string, string>) {
  const list = `console.log(JSON.stringify(require('@napi-rs/keyring').findCredentials('zerofee')))`;
  const run = await new Program([process.execPath, '-e', list], { env, cwd: process.cwd() }).ended;
  return run.json.map(({ password }: { password: string }) => password);
}

/** A bus that takes connections and never answers. */
async function startHungBus() {
  const path = join(temporaryFolder(), 'bus');
  const bus = { connections: 0, env: { DBUS_SESSION_BUS_ADDRESS: `unix:path=${path}` } };
  const server = createServer((socket) => {
    bus.connections++;
    socket.on('error', () => socket.destroy()).resume();
  });
  await new Promise<void>((resolve) => server.listen(path, resolve));
  onTestFinished(() => void server.close());
  return bus;
}

const noBus = () => ({ DBUS_SESSION_BUS_ADDRESS: `unix:path=${join(temporaryFolder(), 'none')}` });

async function scene(bus: Record<string, string>, config?: object) {
  const api = await PublishedApi.start();
  api.key = LIVE_KEY;
  const home = temporaryFolder();
  const file = join(home, 'config.json');
  if (config) writeFileSync(file, JSON.stringify(config));
  const options = { home, env: { ...bus, ZEROFEE_API_URL: api.url } };
  return {
    api,
    home,
    options,
    run: (line: string) => runInProcess(line.split(' '), options),
    saved: () => JSON.parse(readFileSync(file, 'utf8')),
  };
}

const IN_KEYRING = {
  api_key: null,
  keyring_entry: 'default-1',
  keyring_masked_key: 'sk_live_****xyz',
};

describe.skipIf(!hasKeyring)('with a keyring', () => {
  it('login moves the key there, commands use it, and logout removes it', async () => {
    const bus = await startKeyring();
    const { home, options, run, saved } = await scene(bus);
    const plain = await run(`login --api-key ${LIVE_KEY}`);
    expect(plain.stderr).toContain('"zerofee login --keyring"');

    const login = await zerofee(['login', '--keyring', '--json'], { ...options, input: LIVE_KEY });
    expect(login.json, login.output).toMatchObject({ keyring: true, environment: 'live' });
    expect(await entriesIn(bus)).toEqual([LIVE_KEY]);
    // This is all that a CLI which knows no keyring sees.
    expect(saved()).toMatchObject({ version: 1, api_key: null });
    for (const name of readdirSync(home).filter((name) => !name.startsWith('.')))
      expect(readFileSync(join(home, name), 'utf8')).not.toContain(LIVE_KEY);

    expect((await run(`payments get ${PAYMENT.id} --json`)).json.id).toBe(PAYMENT.id);
    expect((await run(`payments cancel ${PAYMENT.id}`)).stderr).toContain('This is a LIVE key');
    expect((await run('config get api_key')).stdout).toBe(`${LIVE_KEY}\n`);

    expect((await run('logout --json')).json.removed).toBe(true);
    expect(await entriesIn(bus)).toEqual([]);
    expect(JSON.stringify(saved())).not.toContain('keyring');
    expect((await run(`payments get ${PAYMENT.id}`)).code).toBe(3);
  });

  it('a profile keeps its later keys there too, until --no-keyring', async () => {
    const bus = await startKeyring();
    const { run, saved } = await scene(bus);
    await run(`login --keyring --profile shop --api-key ${LIVE_KEY}`);
    await run('config set api_key sk_test_0123456789new --profile shop');
    expect(await entriesIn(bus)).toEqual(['sk_test_0123456789new']);
    await run(`login --profile shop --api-key ${LIVE_KEY}`);
    expect([await entriesIn(bus), saved().profiles.shop.api_key]).toEqual([[LIVE_KEY], null]);

    await run(`login --no-keyring --profile shop --api-key ${LIVE_KEY}`);
    expect([await entriesIn(bus), saved().profiles.shop.api_key]).toEqual([[], LIVE_KEY]);

    await run(`login --keyring --profile shop --api-key ${LIVE_KEY}`);
    expect((await run('config unset api_key --profile shop --json')).json.removed).toBe(true);
    expect(await entriesIn(bus)).toEqual([]);
  });

  it('a config file from another machine asks for a new login', async () => {
    const { run } = await scene(await startKeyring(), IN_KEYRING);
    expect(await run('status')).toMatchObject({
      code: 3,
      stderr: expect.stringMatching(/not in this machine's keyring.\nRun "zerofee login"/),
    });
  });
});

describe.skipIf(!onLinux)('with a keyring that is missing', () => {
  it('login --keyring fails, and saves nothing anywhere', async () => {
    const { home, run } = await scene(noBus());
    const login = await run(`login --keyring --json --api-key ${LIVE_KEY}`);
    expect([login.code, JSON.parse(login.stderr).error.code]).toEqual([1, 'keyring_unavailable']);
    expect(readdirSync(home)).toEqual([]);
  });

  it.each(['status', 'logout', 'config get api_key', `config set api_key ${LIVE_KEY}`])(
    '%s fails, and changes nothing',
    async (line) => {
      const { run, saved } = await scene(noBus(), IN_KEYRING);
      const { code, stderr } = await run(line);
      expect([code, stderr]).toEqual([
        1,
        expect.stringContaining("Can't use the system's keyring"),
      ]);
      expect(saved()).toEqual(IN_KEYRING);
    },
  );

  it('login --no-keyring is the way out', async () => {
    const { run } = await scene(noBus(), IN_KEYRING);
    expect((await run(`login --no-keyring --api-key ${LIVE_KEY}`)).stderr).toContain('"default-1"');
    expect((await run(`payments get ${PAYMENT.id}`)).code).toBe(0);
  });
});

describe.skipIf(!onLinux)('with a keyring that hangs', () => {
  it('a call ends at its deadline', async () => {
    const { env } = await startHungBus();
    const keyring = new Keyring({ env, signal: new AbortController().signal, deadlineMs: 500 });
    await expect(keyring.read('a')).rejects.toThrow('did not answer within 500ms');
  });

  it('a command says what it waits for, and Ctrl-C stops it', async () => {
    const { options } = await scene((await startHungBus()).env, IN_KEYRING);
    const status = await startInProcess(['status'], options).prints(
      "Waiting for the system's keyring",
    );
    expect((await status.stop()).code).toBe(130);
  });

  it('commands that need no saved key never touch it', async () => {
    const bus = await startHungBus();
    const { run } = await scene(bus.env, IN_KEYRING);
    const handler = await Handler.start();
    expect((await run('config show --json')).json).toMatchObject({
      api_key: 'sk_live_****xyz',
      environment: 'live',
      sources: { api_key: 'keyring' },
    });
    expect((await run('config profiles')).stdout).toContain('sk_live_****xyz (keyring)');
    for (const line of [
      'config get environment',
      'config set output_format table',
      'config unset output_format',
      'listen --print-secret',
      'events list',
      'payments list --local',
      `payments get ${PAYMENT.id} --api-key ${LIVE_KEY}`,
      `trigger payment.completed -f ${handler.url}`,
    ]) {
      expect((await run(line)).code, line).toBe(0);
    }
    expect(bus.connections).toBe(0);
  });
});
