// Follows docs/tutorial.md: in each language, it runs each command and looks for the words shown.
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { expect, it } from 'vitest';
import { BIN, Program, ROOT, temporaryFolder } from '../support/cli.js';
import { freePort } from '../support/ports.js';
import { describeWithRuntime } from '../support/runtimes.js';

/**
 * Lays a folder out as a global install would. It holds only the files that are published, so a
 * command that needs the repository's own scripts fails here as it would for a user.
 */
function installedUnder(prefix: string) {
  const installed = join(prefix, 'lib', 'node_modules', 'zerofee-cli');
  for (const folder of [join(prefix, 'bin'), installed]) mkdirSync(folder, { recursive: true });
  copyFileSync(join(ROOT, 'package.json'), join(installed, 'package.json'));
  symlinkSync(join(ROOT, 'dist'), join(installed, 'dist'));
  symlinkSync(BIN, join(prefix, 'bin', 'zerofee'));
  return {
    PATH: [join(prefix, 'bin'), process.env.PATH].join(delimiter),
    npm_config_prefix: prefix,
    // npm must not reach its registry.
    npm_config_offline: 'true',
    npm_config_audit: 'false',
    npm_config_update_notifier: 'false',
  };
}

/** Follows the page with the files and the command of that row of its table. */
async function follow(language: string) {
  const port = String(await freePort());
  const read = (path: string) =>
    readFileSync(join(ROOT, 'docs', path), 'utf8').replaceAll('3000', port);
  const cwd = temporaryFolder();
  const options = { home: temporaryFolder(), cwd, env: installedUnder(temporaryFolder()) };
  const run = (line: string) => new Program(['sh', '-c', `exec ${line}`], options);

  const page = read('tutorial.md');
  const row = page.split('\n').find((line) => line.startsWith(`| ${language}`))!;
  const [, , files, command] = row.split('|');
  const paths = [...files.matchAll(/\]\((.*?)\)/g)].map(([, path]) => path);
  for (const path of paths) writeFileSync(join(cwd, basename(path)), read(path));
  for (const [, line] of files.matchAll(/`(.*?)`/g)) expect((await run(line).ended).code).toBe(0);
  const shop = join(cwd, basename(paths[0]));

  let firstTerminal: Program | undefined;
  let commands = 0;
  for (const [, block, step] of page.matchAll(
    /```console\n([^]*?)```|`# (Step \d: )`|Press Ctrl-C/g,
  )) {
    if (step)
      writeFileSync(shop, readFileSync(shop, 'utf8').replace(new RegExp(`(#|//) ${step}`), ''));
    else if (!block) expect((await firstTerminal!.stop()).code).toBe(0);
    else {
      const [line, ...shown] = block.trimEnd().split('\n');
      const program = run(
        line
          .slice('$ '.length)
          .replace('python3 shop.py', command.replaceAll('`', ''))
          // The shop that has the bug would be given ten seconds to put it right.
          .replace('zerofee audit', '$& --recover-within 2s')
          // One whole audit is enough.
          .replace('--amount 5000 -- ', language === 'Python' ? '$&' : '--only lost_callback $&'),
      );
      commands++;
      if (line.startsWith('$ zerofee listen')) firstTerminal = program;
      else expect((await program.ended).code, program.output).toBe(block.includes('FAIL') ? 5 : 0);
      for (const words of shown) await program.prints(words);
      if (line.includes('payments create'))
        await firstTerminal!.prints(/payment\.completed .* 200 OK .* A1/);
    }
  }
  expect(commands).toBe(6);
}

const RUNTIMES = [
  'sh',
  '-c',
  `python3 -c 'import sqlite3' && php -r 'new PDO("sqlite::memory:");'`,
];

describeWithRuntime('the tutorial', RUNTIMES, () => {
  // An audit mostly waits, so the three go side by side.
  it('works as it is written, in each language', { timeout: 240_000 }, async () => {
    await Promise.all(['Python', 'PHP', 'Node'].map(follow));
  });
});
