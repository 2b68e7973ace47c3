// Runs the example test suites in other languages, as their own comments say to.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { openSandbox } from '../sandbox/account.js';
import { Program, ROOT } from '../support/cli.js';
import { describeWithRuntime } from '../support/runtimes.js';

/** Debian's packages are for Debian's own Python, which may not be the first on PATH. */
const PYTEST = ['/usr/bin/python3', '-B', '-m', 'pytest', '-p', 'no:cacheprovider'];

async function run(example: string, command: string[]) {
  const env = { ZEROFEE_API_URL: (await openSandbox()).url };
  const { code, output } = await new Program(command, { cwd: join(ROOT, 'examples', example), env })
    .ended;
  expect(code, output).toBe(0);
  return output;
}

describeWithRuntime('the pytest example', [PYTEST[0], '-c', 'import pytest'], () => {
  it('passes, with an account for each test', async () => {
    expect(await run('pytest', PYTEST)).toContain('3 passed');
  });
});

describeWithRuntime('the PHPUnit example', ['phpunit', '--version'], () => {
  it('passes, with an account for each test', async () => {
    const command = ['phpunit', '--do-not-cache-result', 'ShopTest.php'];
    expect(await run('phpunit', command)).toContain('OK (3 tests');
  });
});
