import { readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BIN, Program, ROOT, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';

const SCRIPT = join(ROOT, 'examples', 'ci', 'check-webhooks.sh');
const TRUSTING = `require('http').createServer((_, response) => response.end()).listen(process.env.PORT, '127.0.0.1')`;

async function runScript(...server: string[]) {
  const cwd = temporaryFolder();
  symlinkSync(BIN, join(cwd, 'zerofee'));
  const vacated = await Handler.start();
  await vacated.down();
  const env = { PATH: cwd + delimiter + process.env.PATH, PORT: String(vacated.port) };
  const run = await new Program(['sh', SCRIPT, process.execPath, ...server], { cwd, env }).ended;
  // The port is free only if the server was ended.
  await vacated.up();
  return { run, report: () => readFileSync(join(cwd, 'webhooks.xml'), 'utf8') };
}

describe.skipIf(process.platform === 'win32')('the CI script', () => {
  it('passes the example shop, and leaves no server behind', async () => {
    const { run, report } = await runScript(join(ROOT, 'examples', 'shop', 'server.js'));
    expect(run.code, run.output).toBe(0);
    expect(run.stdout).toContain('15 passed, 0 failed, 1 skipped');
    expect(report()).toContain('tests="16" failures="0"');
  });

  it('exits 5 for a server that verifies nothing', async () => {
    const { run, report } = await runScript('-e', TRUSTING);
    expect(run.code, run.output).toBe(5);
    expect(report()).toContain('failures="6"');
  });

  it('exits 5, with a report, for a server that crashes as it starts', async () => {
    const { run, report } = await runScript('-e', 'throw new Error("broken")');
    expect(run.code, run.output).toBe(5);
    expect(report()).toContain('The command exited with code 1');
  });
});

it.each(['check-webhooks.sh', 'github-actions.yml', 'gitlab-ci.yml'])(
  'docs/ci.md shows %s as it is',
  (name) => {
    const page = readFileSync(join(ROOT, 'docs', 'ci.md'), 'utf8');
    expect(page).toContain(readFileSync(join(ROOT, 'examples', 'ci', name), 'utf8'));
  },
);
