import { cpSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Program, ROOT, temporaryFolder, zerofee } from '../support/cli.js';
import { KEY, PAYMENT, PublishedApi } from '../support/published-api.js';

/** A copy of the built package, whose cache no other test shares. */
function installation() {
  const [root, home] = [temporaryFolder(), temporaryFolder()];
  for (const name of ['bin', 'dist/cli.cjs', 'package.json', 'oclif.manifest.json'])
    cpSync(join(ROOT, name), join(root, name), { recursive: true });
  const cache = join(root, 'dist', 'cache');
  const help = async () => {
    const run = await new Program(
      [process.execPath, join(root, 'bin', 'run.js'), '--help', '--debug'],
      { home },
    ).ended;
    expect(run).toMatchObject({ code: 0, stdout: expect.stringContaining('USAGE') });
    return run;
  };
  return { root, home, cache, help };
}

describe('the code cache', () => {
  it('is rebuilt when it is damaged', async () => {
    const { cache, help } = installation();
    await help();
    const file = join(cache, readdirSync(cache)[0]);
    const sound = readFileSync(file);
    for (const damaged of [
      Buffer.from(sound).fill(7, 5000, 50_000),
      sound.subarray(0, 9000),
      Buffer.from('null\n'),
      Buffer.alloc(0),
    ]) {
      writeFileSync(file, damaged);
      expect((await help()).stderr).toContain('code cache');
      expect((await help()).stderr).toBe('');
    }
  });

  it('is not used for a bundle that changed, even to the same length', async () => {
    const { root, help } = installation();
    await help();
    const bundle = join(root, 'dist', 'cli.cjs');
    writeFileSync(bundle, readFileSync(bundle, 'utf8').replaceAll('"TOPICS"', '"GROUPS"'));
    expect((await help()).stdout).toContain('GROUPS');
  });

  it("goes to the user's cache folder when the package can't be written, and else is done without", async () => {
    const { home, cache, help } = installation();
    writeFileSync(cache, '');
    await help();
    expect(readdirSync(join(home, '.cache', 'zerofee'))).toHaveLength(1);
    rmSync(join(home, '.cache'), { recursive: true });
    writeFileSync(join(home, '.cache'), '');
    await help();
  });
});

it.each([
  ['lisen', 'Did you mean "zerofee listen"?'],
  ['paymnts get txn_1', 'Did you mean "zerofee payments get"?'],
  ['sandbox reslove txn_1', 'Did you mean "zerofee sandbox resolve"?'],
  ['tail', 'Did you mean "zerofee logs tail"?'],
  ['payments zzz', 'command.\nRun "zerofee payments --help"'],
  ['frobnicate', 'command.\nRun "zerofee --help"'],
])('answers the unknown command "%s" with exit 2 and a next step', async (typed, hint) => {
  expect(await zerofee(typed.split(' '))).toMatchObject({
    code: 2,
    stdout: '',
    stderr: expect.stringContaining(hint),
  });
});

it.skipIf(process.platform === 'win32')('completes commands and flags in bash', async () => {
  const home = temporaryFolder();
  mkdirSync(join(home, '.cache'));
  expect((await zerofee(['autocomplete', 'bash'], { home })).code).toBe(0);
  const setup = (await zerofee(['autocomplete', 'script', 'bash'], { home })).stdout;
  const complete = async (...words: string[]) => {
    const script = `${setup}\nCOMP_WORDS=(zerofee ${words.join(' ')}); COMP_CWORD=${words.length}; _zerofee_autocomplete; echo "\${COMPREPLY[*]}"`;
    return (await new Program(['bash', '-c', script], { home }).ended).stdout.trim();
  };
  expect(await complete('payments', 'ref')).toBe('refund');
  expect(await complete('listen', '--forw')).toBe('--forward-to');
});

it('keeps the key out of the output when DEBUG=* is set for another program', async () => {
  const api = await PublishedApi.start();
  const run = await zerofee(
    ['payments', 'get', PAYMENT.id, '--api-key', KEY, '--api-url', api.url],
    { env: { DEBUG: '*' } },
  );
  expect(run).toMatchObject({ code: 0, stderr: '' });
});
