// `npm run build:binary`: makes release/zerofee, a copy of this Node with the built package inside.
// launcher.cjs says how it runs.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, sep } from 'node:path';
import { build } from 'esbuild';
import { LICENCE_DIVIDER, licencesOf } from '../build-package-lists.js';
import { nodeBundle } from '../bundle.js';
import { root } from '../project.js';
import { warmCaches } from './warm-caches.js';

const require = createRequire(import.meta.url);
const output = join(root, 'release');
const executable = join(output, process.platform === 'win32' ? 'zerofee.exe' : 'zerofee');
const PACKAGE_FILES = /^(bin\/.*\.js|dist\/(cli\.cjs.*|(pages|vendor)\/.*\..*))$/;
/** Node looks for this word in itself to learn that it holds a program. */
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';

/** Distributions split Node into libraries, which a copy of its executable would still need. */
function requireWholeNode() {
  const settings = Object.entries(process.config.variables);
  const isSplit = settings.some(
    ([name, value]) => name.startsWith('node_shared') && value === true,
  );
  if (!isSplit) return;
  console.error(`Error: ${process.execPath} needs libraries of its own, so it can't be one file.`);
  console.error("Run this with Node's own build, from https://nodejs.org or nvm.");
  process.exit(1);
}

/** @returns {Record<string, Buffer>} The files that the npm package runs from. */
function packageFiles() {
  const names = ['bin', 'dist']
    .flatMap((top) =>
      fs
        .readdirSync(join(root, top), { recursive: true, encoding: 'utf8' })
        .map((name) => `${top}/${name.replaceAll(sep, '/')}`),
    )
    .filter((name) => PACKAGE_FILES.test(name));
  return Object.fromEntries(
    ['package.json', 'oclif.manifest.json', ...names].map((name) => [
      name,
      fs.readFileSync(join(root, name)),
    ]),
  );
}

/**
 * Loads a package to learn which of its native files this system uses.
 * @param {string} name
 * @returns {string}
 */
function nativeFileOf(name) {
  const before = new Set(Object.keys(require.cache));
  require(name);
  const file = Object.keys(require.cache).find((one) => one.endsWith('.node') && !before.has(one));
  assert.ok(file, `${name} loaded no native file.`);
  return file;
}

/** @returns {Record<string, string>} The file for each name under which the program asks for one. */
function nativeFiles() {
  const libsql = nativeFileOf('libsql');
  const others = ['@napi-rs/keyring'];
  if (process.platform === 'win32') others.push(`@koromix/koffi-win32-${process.arch}`);
  return {
    [`@libsql/${libsql.split(sep).at(-2)}`]: libsql,
    ...Object.fromEntries(others.map((name) => [name, nativeFileOf(name)])),
  };
}

/**
 * @param {string} entry
 * @returns {Promise<Buffer>}
 */
async function bundle(entry) {
  const { outputFiles } = await build({ ...nodeBundle, entryPoints: [entry], write: false });
  return Buffer.from(outputFiles?.[0]?.contents ?? []);
}

/**
 * @param {Record<string, Buffer>} assets
 * @param {string} folder
 * @returns {Promise<string>} A file with the program, in the form that Node looks for in itself.
 */
async function packProgram(assets, folder) {
  const save = (/** @type {Buffer | string} */ content, /** @type {string | number} */ name) => {
    fs.writeFileSync(join(folder, String(name)), content);
    return String(name);
  };
  const settings = {
    main: save(await bundle(join(root, 'scripts', 'binary', 'launcher.cjs')), 'zerofee.js'),
    output: 'program',
    disableExperimentalSEAWarning: true,
    assets: Object.fromEntries(
      Object.entries(assets).map(([name, bytes], at) => [name, save(bytes, at)]),
    ),
  };
  const args = ['--experimental-sea-config', save(JSON.stringify(settings), 'settings.json')];
  execFileSync(process.execPath, args, { cwd: folder, stdio: 'pipe' });
  return join(folder, settings.output);
}

/**
 * NODE_OPTIONS is meant for the user's own Node. An option of a later version would keep this one from
 * starting, and a preload would run inside zerofee. Node 20 and 22 can't be told to ignore it, so the
 * copy reads ZEROFEE_NODE, a name of the same length. The commands that it starts still get theirs.
 * @returns {Buffer}
 */
function nodeWithOwnOptions() {
  const bytes = fs.readFileSync(process.execPath);
  const name = 'NODE_OPTIONS\0';
  for (let at = bytes.indexOf(name); at !== -1; at = bytes.indexOf(name, at + 1)) {
    // V8's snapshot has the name too, after its length and its hash, and must stay as it is.
    if (bytes.readUInt32LE(at - 4) !== name.length - 1) bytes.write('ZEROFEE_NODE', at);
  }
  return bytes;
}

/**
 * Node's signature won't fit the changed file, and Windows trusts a broken one less than none.
 * @param {Buffer} bytes
 * @returns {Buffer}
 */
function withoutWindowsSignature(bytes) {
  // In a 64-bit program, these eight bytes give the place and size of the signature, which comes last.
  const entry = bytes.readUInt32LE(0x3c) + 168;
  const end = bytes.readUInt32LE(entry) || bytes.length;
  return bytes.fill(0, entry, entry + 8).subarray(0, end);
}

/** @param {string} program */
function writeExecutable(program) {
  fs.rmSync(output, { recursive: true, force: true });
  fs.mkdirSync(output);
  const node = nodeWithOwnOptions();
  const copy = process.platform === 'win32' ? withoutWindowsSignature(node) : node;
  fs.writeFileSync(executable, copy, { mode: 0o755 });
  const codesign = (/** @type {string[]} */ ...args) =>
    process.platform === 'darwin' && execFileSync('codesign', [...args, executable]);
  codesign('--remove-signature');
  const inject = [require.resolve('postject/dist/cli.js'), executable, 'NODE_SEA_BLOB', program];
  const flags = ['--sentinel-fuse', FUSE, '--macho-segment-name', 'NODE_SEA'];
  // It warns of sections that it doesn't know, so its output is shown only if it fails.
  execFileSync(process.execPath, [...inject, ...flags], { stdio: 'pipe', encoding: 'utf8' });
  // A Mac with Apple's processor runs nothing unsigned. This signature names nobody.
  codesign('--sign', '-');
}

/** The licences of what is inside ask that their notices travel with it. */
function writeLicences() {
  const node = dirname(fs.realpathSync(process.execPath));
  const { version, platform, arch } = process;
  const nodeLicence = [node, dirname(node), join(dirname(node), 'share', 'doc', 'nodejs')]
    .map((folder) => join(folder, 'LICENSE'))
    .find(fs.existsSync);
  const packages = ['libsql', 'detect-libc', '@neon-rs/load', '@napi-rs/keyring'];
  if (platform === 'win32') packages.push(`@koromix/koffi-win32-${arch}`);
  const parts = [
    fs.readFileSync(join(root, 'LICENSE'), 'utf8'),
    nodeLicence
      ? fs.readFileSync(nodeLicence, 'utf8')
      : `Node.js ${version}: https://github.com/nodejs/node/blob/${version}/LICENSE`,
    licencesOf(packages.map((name) => `node_modules/${name}`)),
    fs.readFileSync(join(root, 'dist', 'THIRD-PARTY-LICENCES.txt'), 'utf8'),
  ];
  fs.writeFileSync(join(output, 'LICENCES.txt'), parts.join(LICENCE_DIVIDER));
}

/**
 * Fails if V8 refuses a code cache, or if NODE_OPTIONS is still read.
 * @param {string} home
 */
function tryExecutable(home) {
  const env = { ...process.env, ZEROFEE_HOME: home, NODE_OPTIONS: '--no-such-option' };
  for (const command of ['--help', 'config profiles', 'listen --local --print-secret']) {
    const args = [...command.split(' '), '--debug'];
    const { status, stderr } = spawnSync(executable, args, { cwd: home, env, encoding: 'utf8' });
    assert.equal(status, 0, stderr);
    assert.doesNotMatch(stderr, /code cache/);
  }
}

requireWholeNode();
const scratch = fs.mkdtempSync(join(tmpdir(), 'zerofee-binary-'));
process.on('exit', () => fs.rmSync(scratch, { recursive: true, force: true }));

/** @type {Record<string, Buffer>} */
const files = {
  ...packageFiles(),
  'node_modules/libsql.js': await bundle(require.resolve('libsql')),
};
for (const [name, file] of Object.entries(nativeFiles()))
  files[`node_modules/${name}.node`] = fs.readFileSync(file);
const list = Buffer.from(JSON.stringify(Object.keys(files)));
const assets = { ...files, ...(await warmCaches(scratch)), 'files.json': list };
writeExecutable(await packProgram(assets, scratch));
writeLicences();
tryExecutable(scratch);
console.error(`Built ${executable} (${Math.round(fs.statSync(executable).size / 2 ** 20)} MiB).`);
