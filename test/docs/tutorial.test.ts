// Follows docs/tutorial.md: it saves each file, runs each command, and looks for the words shown.
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, it } from 'vitest';
import { BIN, Program, ROOT, temporaryFolder } from '../support/cli.js';
import { freePort } from '../support/ports.js';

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

it.skipIf(process.platform === 'win32')(
  'works as it is written',
  { timeout: 180_000 },
  async () => {
    const page = readFileSync(join(ROOT, 'docs', 'tutorial.md'), 'utf8').replaceAll(
      '3000',
      String(await freePort()),
    );
    const options = {
      home: temporaryFolder(),
      cwd: temporaryFolder(),
      env: installedUnder(temporaryFolder()),
    };
    let firstTerminal: Program | undefined;
    let commands = 0;

    for (const [step, language, block] of page.matchAll(/```(\w+)\n([^]*?)```|Press Ctrl-C/g)) {
      if (step === 'Press Ctrl-C') expect((await firstTerminal!.stop()).code).toBe(0);
      else if (language !== 'console')
        writeFileSync(join(options.cwd, /^\/\/ (\S+)/.exec(block)![1]), block);
      else {
        const [line, ...shown] = block.trimEnd().split('\n');
        const program = new Program(['sh', '-c', `exec ${line.slice('$ '.length)}`], options);
        commands++;
        if (line.startsWith('$ zerofee listen')) firstTerminal = program;
        else
          expect((await program.ended).code, program.output).toBe(block.includes('FAIL') ? 5 : 0);
        for (const words of shown) await program.prints(words);
        if (line.includes('payments create'))
          await firstTerminal!.prints(/payment\.completed .* 200 OK .* A1/);
      }
    }
    expect(commands).toBe(8);
    expect(existsSync(join(options.cwd, 'report.xml'))).toBe(true);
  },
);
