// Imitates Windows, which can't rename a file that libsql still holds open.
import { readdirSync, writeFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { Journal, journalPath } from '../../src/listen/journal/journal.js';
import { temporaryFolder } from '../support/cli.js';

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

it("sets aside a corrupt journal that it couldn't rename, at the next start", () => {
  const home = temporaryFolder();
  const open = () => {
    const notices: unknown[] = [];
    const journal = new Journal({
      home,
      mode: 'replayable',
      onNotice: (notice) => notices.push(notice),
    });
    journal.close();
    return { notices, isOnDisk: journal.isOnDisk };
  };
  held.path = journalPath(home);
  writeFileSync(held.path, 'damaged '.repeat(200));
  expect(open()).toEqual({
    notices: [{ kind: 'journal_in_memory', reason: expect.stringContaining('the next start') }],
    isOnDisk: false,
  });
  held.path = '';
  expect(open()).toEqual({ notices: [], isOnDisk: true });
  expect(readdirSync(home)).toContainEqual(expect.stringContaining('journal.db.corrupt'));
});
