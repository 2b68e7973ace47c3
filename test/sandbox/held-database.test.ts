// Imitates Windows, which can't rename a file that libsql still holds open.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { joinLocalSandbox } from '../../src/sandbox/local.js';
import { temporaryFolder } from '../support/cli.js';
import { Account, SECRET } from './account.js';

const held = vi.hoisted(() => ({ path: '' }));
vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>();
  const renameSync = (from: string, to: string) => {
    if (from === held.path)
      throw Object.assign(new Error('EBUSY: resource busy'), { code: 'EBUSY' });
    fs.renameSync(from, to);
  };
  return { ...fs, default: { ...fs, renameSync } };
});

it("sets aside a damaged sandbox.db that it couldn't rename, at the next start", async () => {
  const home = temporaryFolder();
  const run = async () => {
    const warnings: string[] = [];
    const sandbox = await joinLocalSandbox({
      home,
      secret: SECRET,
      server: { port: 0 },
      onWarning: (text) => warnings.push(text),
    });
    const api = new Account(sandbox.url);
    await api.pay(10000);
    const { data } = (await api.get('/v1/payments')).json;
    await sandbox.close();
    return { warnings, payments: data.length };
  };
  held.path = join(home, 'sandbox.db');
  writeFileSync(held.path, 'damaged '.repeat(200));
  expect(await run()).toEqual({
    warnings: [expect.stringContaining('The next start moves')],
    payments: 1,
  });
  held.path = '';
  expect([await run(), await run()]).toEqual([
    { warnings: [], payments: 1 },
    { warnings: [], payments: 2 },
  ]);
  expect(readdirSync(home)).toContainEqual(expect.stringContaining('sandbox.db.corrupt'));
});
