// Runs the commands that docs/relay.md gives for a backup and a restore.
import { readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import type { StoreLocation } from '../../src/relay/stores/store.js';
import { Program, ROOT, type RunOptions, temporaryFolder } from '../support/cli.js';
import { describeWithRuntime } from '../support/runtimes.js';
import { bodiesIn, describeWithPostgres, sendAll, startRelay } from './support.js';

const BLOCKS = readFileSync(join(ROOT, 'docs', 'relay.md'), 'utf8')
  .split('```')
  .filter((block) => block.startsWith('sh\n'));

/** Runs the block that holds these words, with the usual umask of a shell. */
async function runDocumented(words: string, options: RunOptions) {
  const script = BLOCKS.find((block) => block.includes(words))!.slice('sh\n'.length);
  // With no URL, PostgreSQL's tools would try this machine's own server.
  const env = { PGHOST: temporaryFolder(), ...options.env };
  const command = ['timeout', '30', 'sh', '-ec', `umask 022\n${script}`];
  const run = await new Program(command, { ...options, env }).ended;
  expect(run).toMatchObject({ stderr: '', code: 0 });
}

async function testBackup(
  location: StoreLocation,
  [backUp, restore]: string[],
  options: RunOptions,
) {
  const relay = await startRelay(location);
  const [channel, busy] = [await relay.add(), await relay.add({ name: 'busy' })];
  await sendAll(channel, 'in the backup');
  // SQLite's other way to copy starts again at each write, and needs some size to fall behind.
  if (location.kind === 'sqlite') await sendAll(busy, ...Array(8).fill(Buffer.alloc(8_000_000)));
  let isSending = true;
  onTestFinished(() => void (isSending = false));
  const load = (async () => {
    for (let sent = 0; isSending && sent < 50_000; sent++) await sendAll(busy, 'load');
  })();
  const cwd = temporaryFolder();
  await runDocumented(backUp, { ...options, cwd });
  isSending = false;
  await load;
  expect(readdirSync(cwd).map((name) => statSync(join(cwd, name)).mode & 0o777)).toEqual([0o600]);

  await sendAll(channel, 'after the backup');
  await runDocumented(backUp, { ...options, cwd });
  await sendAll(channel, 'after the second backup');
  await relay.close();
  await runDocumented(restore, { ...options, cwd });
  expect(await bodiesIn((await startRelay(location)).via(channel))).toEqual([
    'in the backup',
    'after the backup',
  ]);
}

describeWithRuntime('a backup of SQLite', ['sqlite3', '--version'], () => {
  it('ends under load, is private, and can be restored', async () => {
    const user = temporaryFolder();
    const home = join(user, '.zerofee');
    await testBackup({ kind: 'sqlite', home }, ['sqlite3 ', 'relay.db-shm'], {
      home,
      env: { HOME: user },
    });
    expect(statSync(join(home, 'relay.db')).mode & 0o777).toBe(0o600);
  });
});

describeWithRuntime('a backup', ['pg_dump', '--version'], () => {
  describeWithPostgres('of PostgreSQL', (postgres) => {
    it('ends under load, is private, and can be restored', async () => {
      const { url } = postgres.server;
      await testBackup({ kind: 'postgres', url }, ['pg_dump ', 'pg_restore '], {
        env: { ZEROFEE_RELAY_DATABASE: url },
      });
    });
  });
});
