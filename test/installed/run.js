// npm run test:installed [-- <kind>...]. Installs zerofee as users do, outside the checkout, and runs
// this folder's tests on each installation. It needs Linux and the registries, so `npm test` leaves it out.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root, runNpm } from '../../scripts/project.js';
import { prepareWine, windowsPath } from './wine.js';

const SHIPPED =
  /^(bin|dist|LICENSE|(README|CHANGELOG)\.md|package\.json|oclif\.manifest\.json|zerofee\.schema\.json|node_modules)$/;
const DEADLINE_MS = 15 * 60_000;
const NPM_APP = ['npm', 'run', 'dev'];
const FOR_WINDOWS = ['--os', 'win32', '--cpu', 'x64', '--ignore-scripts'];
const ONLY_FIRST_TEST = ['journeys', '-t', 'first webhook'];

const scratch = fs.mkdtempSync(join(tmpdir(), 'zerofee-installed-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));

/** Runs a command in a network that has nothing but loopback. */
function offline(command, options) {
  // A user who is not root needs a user namespace too.
  const user = process.getuid() === 0 ? [] : ['--map-root-user'];
  const script = 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"';
  const args = ['--net', ...user, 'sh', '-c', script, 'sh', ...command];
  execFileSync('unshare', args, { cwd: root, stdio: 'inherit', timeout: DEADLINE_MS, ...options });
}

function test(label, installation, filter = []) {
  console.log(`\nTesting ${label}`);
  const defaults = { env: { PATH: process.env.PATH }, homes: scratch, app: NPM_APP };
  const INSTALLATION = JSON.stringify({ ...defaults, ...installation });
  const vitest = ['npx', 'vitest', 'run', '--config', 'test/installed/vitest.config.ts', ...filter];
  if (!installation.isWindows) return offline(vitest, { env: { ...process.env, INSTALLATION } });
  // Wine's server makes the sockets, so it must be in the same network. It stays up between commands.
  const script =
    'wineserver -p && wineboot >/dev/null 2>&1 && "$@"; status=$?; wineserver -k; exit $status';
  const env = { ...installation.env, NODE_OPTIONS: undefined, INSTALLATION };
  offline(['sh', '-c', script, 'sh', ...vitest], { env });
}

/** Returns the folder of a Node from conda-forge. */
function installNode(version, platform) {
  const prefix = join(scratch, `node-${version}-${platform}`);
  const args = ['create', '-y', '-p', prefix, '--platform', platform, '-c', 'conda-forge'];
  // Its output is shown only if it fails. With --quiet it would not say why.
  const options = { stdio: 'pipe', encoding: 'utf8', timeout: DEADLINE_MS };
  execFileSync('micromamba', [...args, `nodejs=${version}`], options);
  return prefix;
}

function pack() {
  const folder = fs.mkdtempSync(join(scratch, 'tarball-'));
  runNpm(['pack', '--silent', '--pack-destination', folder], root);
  return join(folder, fs.readdirSync(folder)[0]);
}

/** The clone has HEAD, with no packages and no build. */
function clone(name) {
  execFileSync('git', ['clone', '--quiet', root, join(scratch, name)], { timeout: DEADLINE_MS });
  return join(scratch, name);
}

/** Returns the installed command. */
function install(name, source, cwd = scratch) {
  const prefix = join(scratch, name);
  runNpm(['install', '--global', '--prefix', prefix, '--engine-strict', ...source], cwd);
  const entries = fs.readdirSync(join(prefix, 'lib', 'node_modules', 'zerofee-cli'));
  assert.deepEqual(
    entries.filter((entry) => !SHIPPED.test(entry)),
    [],
  );
  return join(prefix, 'bin', 'zerofee');
}

function testPackage() {
  const packed = install('packed', [pack()]);
  test('the tarball', { command: [packed] }, ONLY_FIRST_TEST);

  const url = `git+${pathToFileURL(root).href.replace(/\/$/, '')}`;
  test('a git URL', { command: [install('git', ['--install-links', url])] }, ONLY_FIRST_TEST);

  const folder = clone('clone');
  const fromClone = install('from-clone', ['--install-links', '.'], folder);
  // The installation must be a copy, so it has to work without the clone.
  fs.rmSync(folder, { recursive: true });
  test('a fresh clone', { command: [fromClone] }, ONLY_FIRST_TEST);

  if (!hasMicromamba) return console.log('Skipped Node 24: micromamba was not found.');
  const node = join(
    installNode('24', process.arch === 'x64' ? 'linux-64' : 'linux-aarch64'),
    'bin',
    'node',
  );
  test('the tarball on Node 24', { command: [node, packed] }, ONLY_FIRST_TEST);
}

function testExecutable() {
  runNpm(['run', '--silent', 'build:binary'], root);
  const folder = fs.mkdtempSync(join(scratch, 'mes outils-'));
  fs.copyFileSync(join(root, 'release', 'zerofee'), join(folder, 'zerofee'));
  const php = execFileSync('php', ['-r', 'echo PHP_BINARY;'], { encoding: 'utf8' });
  fs.symlinkSync(php, join(folder, 'php'));
  const app = ['php', '-S', '127.0.0.1:PORT', 'server.php'];
  test('the executable', { command: ['zerofee'], env: { PATH: folder }, app, isExecutable: true });
}

function windows() {
  const version = process.env.ZEROFEE_WINDOWS_NODE ?? '20.20';
  const nodeFolder = installNode(version, 'win-64');
  const { env, profile } = prepareWine(join(scratch, 'wine'), nodeFolder, offline);
  return { node: join(nodeFolder, 'node.exe'), env, homes: profile, isWindows: true };
}

function testWindows() {
  const { node, ...wine } = (prepared ??= windows());
  const prefix = join(wine.homes, 'AppData', 'Roaming', 'npm');
  fs.mkdirSync(prefix, { recursive: true });
  runNpm(['install', '--prefix', '.', ...FOR_WINDOWS, pack()], prefix);
  const script = windowsPath(join(prefix, 'node_modules', 'zerofee-cli', 'bin', 'run.js'));
  test('the tarball under Wine', { ...wine, command: ['wine', node, script] }, ['journeys']);
}

function testWindowsExecutable() {
  const wine = (prepared ??= windows());
  const folder = clone('windows-clone');
  runNpm(['ci', ...FOR_WINDOWS], folder);
  // Under Wine, Node can't write to a Unix pipe.
  const script =
    'wine cmd /c npm run build:binary >build.log 2>&1; status=$?; cat build.log; wineserver -k; exit $status';
  offline(['sh', '-c', script], { cwd: folder, env: wine.env, stdio: ['ignore', 1, 2] });
  const command = ['wine', join(folder, 'release', 'zerofee.exe')];
  test('the executable under Wine', { ...wine, command }, ['journeys']);
}

const KINDS = {
  package: testPackage,
  binary: testExecutable,
  windows: testWindows,
  'windows-binary': testWindowsExecutable,
};
const chosen = process.argv.length > 2 ? process.argv.slice(2) : ['package', 'binary', 'windows'];
const hasMicromamba = spawnSync('micromamba', ['--version']).status === 0;
let prepared;

if (chosen.some((kind) => !(kind in KINDS))) {
  console.error(`Error: The kinds are ${Object.keys(KINDS).join(', ')}.`);
  process.exit(2);
}
if (!hasMicromamba && chosen.some((kind) => kind.startsWith('windows'))) {
  console.error(
    "Error: micromamba was not found. It installs Node's Windows build from conda-forge.",
  );
  console.error('Install it, or run only "npm run test:installed -- package binary".');
  process.exit(1);
}
for (const kind of chosen) KINDS[kind]();
