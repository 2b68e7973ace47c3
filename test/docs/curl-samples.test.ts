// Runs each shell block of the stand-ins' docs that calls curl, against a sandbox of its own.
import { execFile } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { STAND_INS } from '../../src/providers/index.js';
import { openStandIn } from '../stand-ins/harness.js';
import { ROOT } from '../support/cli.js';

const FOLDER = join(ROOT, 'docs', 'stand-ins');

const PAGES = readdirSync(FOLDER)
  .map((file) => ({
    name: file.replace(/\.md$/, ''),
    blocks: [...readFileSync(join(FOLDER, file), 'utf8').matchAll(/```sh\n([^]*?)```/g)]
      .map(([, block]) => block)
      .filter((block) => /\bcurl /.test(block)),
  }))
  .filter(({ blocks }) => blocks.length > 0);

it('has a sample on the page of every stand-in', () => {
  const withPages = Object.keys(STAND_INS).filter((name) => name !== 'zerofee');
  expect(PAGES.map(({ name }) => name)).toEqual(expect.arrayContaining(withPages));
});

it.skipIf(process.platform === 'win32').each(PAGES)(
  'runs the samples of $name, and none is refused',
  async ({ name, blocks }) => {
    const api = await openStandIn(name in STAND_INS ? name : 'paystack');
    const { host } = new URL(api.sandbox.url);
    const script = [
      'set -e -o pipefail',
      // The test has started the sandbox, and curl can reach nothing else.
      'zerofee() { :; }',
      `curl() { command curl --show-error --fail-with-body --noproxy '*' --connect-to ::${host} "$@"; }`,
      ...blocks,
    ]
      .join('\n')
      .replaceAll('127.0.0.1:4020', host)
      .replaceAll('localhost:3000', `localhost:${api.handler.port}`);
    const run = promisify(execFile)('bash', ['-c', script], { timeout: 30_000 });
    const { stdout } = await run.catch((error) => expect.fail(error.stdout + error.stderr));
    // Some providers refuse inside a 200.
    expect(await api.sandbox.requests('refused=true')).toEqual([]);
    const made = (await api.sandbox.get('/_sandbox/transactions')).json.data;
    expect(made, stdout).not.toEqual([]);
  },
);
