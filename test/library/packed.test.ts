// The library as `npm pack` ships it, used from a project that has nothing else but libsql.
import {
  mkdirSync,
  readdirSync,
  realpathSync,
  renameSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import spawn from 'cross-spawn';
import { expect, it } from 'vitest';
import { Program, ROOT, temporaryFolder } from '../support/cli.js';

const USE = `
async function main(): Promise<void> {
  const sandbox = await startSandbox();
  const zerofee = new ZeroFee(sandbox.apiKey, { apiUrl: sandbox.url });
  const payment: Payment = await zerofee.payments.create({ amount: 5000, currency: 'XOF' });
  // @ts-expect-error: amounts are text.
  const wrong: number | null = payment.amount;
  const missing = await zerofee.payments.get('none').catch((error) => error instanceof ApiError);
  const page = await fetch(payment.checkout_url ?? '');
  await sandbox.close();
  console.log(JSON.stringify([wrong, missing, page.status]));
}
void main();
`;
const IMPORT = "import { ApiError, type Payment, ZeroFee, startSandbox } from 'zerofee-cli';";

const WATCH_LOADING = `
const fs = require('node:fs');
const entry = require.resolve('zerofee-cli');
const touched = [];
for (const owner of [fs, fs.promises]) {
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
    if (typeof value !== 'function' || /^[A-Z]/.test(name)) continue;
    owner[name] = (...args) => {
      if (typeof args[0] === 'string' && !args[0].startsWith(require('node:path').dirname(entry))) touched.push(args[0]);
      return value(...args);
    };
  }
}
const { ZeroFee } = require(entry);
import('zerofee-cli').then((imported) => console.log(JSON.stringify({
  touched,
  loaded: Object.keys(require.cache).filter((path) => path !== __filename && path !== entry),
  hasCliCode: /src\\/(cli|commands)\\/|@oclif\\/core\\/lib/.test(fs.readFileSync(entry, 'utf8')),
  oneCopy: imported.ZeroFee === ZeroFee,
})));
`;

function run(command: string, args: string[], cwd: string) {
  const { status, stdout, stderr } = spawn.sync(command, args, { cwd, encoding: 'utf8' });
  expect(status, stdout + stderr).toBe(0);
}

function install() {
  const project = realpathSync(temporaryFolder());
  const modules = join(project, 'node_modules');
  mkdirSync(modules);
  run('npm', ['pack', '--ignore-scripts', '--offline', '--pack-destination', project], ROOT);
  run('tar', ['-xzf', readdirSync(project).find((name) => name.endsWith('.tgz'))!], project);
  renameSync(join(project, 'package'), join(modules, 'zerofee-cli'));
  symlinkSync(join(ROOT, 'node_modules', 'libsql'), join(modules, 'libsql'), 'junction');
  return project;
}

it('type-checks, runs and lets go of the process, by import and by require', async () => {
  const cwd = install();
  const node = (...args: string[]) => new Program([process.execPath, ...args], { cwd }).ended;
  const compilerOptions = {
    strict: true,
    exactOptionalPropertyTypes: true,
    module: 'node16',
    lib: ['es2020', 'dom'],
    types: [],
    skipDefaultLibCheck: true,
  };
  writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  for (const name of ['use.mts', 'use.cts']) writeFileSync(join(cwd, name), IMPORT + USE);
  const compiled = await node(join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc'));
  expect(compiled).toMatchObject({ stdout: '', code: 0 });

  // Each ends by itself, though its payment is pending and a connection was kept alive.
  for (const name of ['use.mjs', 'use.cjs']) {
    const used = await node(name);
    expect(used).toMatchObject({ stdout: '["5000",true,200]\n', stderr: '', code: 0 });
    expect(readdirSync(used.home)).toEqual([]);
  }

  writeFileSync(join(cwd, 'watch.cjs'), WATCH_LOADING);
  expect((await node('watch.cjs')).json).toEqual({
    touched: [],
    loaded: [],
    hasCliCode: false,
    oneCopy: true,
  });
}, 120_000);
