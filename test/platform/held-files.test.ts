// Windows refuses to rename a file that is open elsewhere. These tests imitate that answer.
import { readFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { writePrivateFile } from '../../src/platform/files.js';
import { Database, isCorrupt, setAsideCorrupt } from '../../src/platform/sqlite.js';
import { temporaryFolder } from '../support/cli.js';

const held = vi.hoisted(() => ({ path: '', refusals: 0 }));
vi.mock('node:fs', async (original) => {
  const fs = await original<typeof import('node:fs')>();
  const renameSync = (from: string, to: string) => {
    if ([from, to].includes(held.path) && held.refusals-- > 0)
      throw Object.assign(new Error('EPERM: operation not permitted'), { code: 'EPERM' });
    fs.renameSync(from, to);
  };
  return { ...fs, default: { ...fs, renameSync } };
});
afterEach(() => void (held.refusals = 0));

describe('a file that another process is reading', () => {
  it('is replaced once the reader lets go', () => {
    const path = join(temporaryFolder(), 'sandbox.json');
    Object.assign(held, { path, refusals: 3 });
    writePrivateFile(path, 'new');
    expect(readFileSync(path, 'utf8')).toBe('new');
  });

  it('stays whole, with no draft beside it, if the reader never does', () => {
    const folder = temporaryFolder();
    const path = join(folder, 'sandbox.json');
    writeFileSync(path, 'old');
    Object.assign(held, { path, refusals: Infinity });
    expect(() => writePrivateFile(path, 'new')).toThrow('EPERM');
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['sandbox.json'], 'old']);
  });
});

describe('a corrupt database', () => {
  const SCHEMA = { name: 'store', migrations: ['CREATE TABLE notes (value)'] };
  const JUNK = 'junk'.repeat(1000);
  function corrupt() {
    const folder = temporaryFolder();
    const path = join(folder, 'store.db');
    writeFileSync(path, JUNK);
    expect(() => Database.open(path, SCHEMA)).toThrow(expect.toSatisfy(isCorrupt));
    return { folder, path };
  }

  it('is set aside at once, with its log', () => {
    const { folder, path } = corrupt();
    writeFileSync(`${path}-wal`, 'log');
    const { movedTo, pending } = setAsideCorrupt(path);
    expect(pending).toBe(false);
    expect(readdirSync(folder).sort()).toEqual([basename(movedTo), `${basename(movedTo)}-wal`]);
  });

  it('is set aside by the next start when it is still held open', () => {
    const { folder, path } = corrupt();
    Object.assign(held, { path, refusals: Infinity });
    const { movedTo, pending } = setAsideCorrupt(path);
    expect(pending).toBe(true);

    held.refusals = 0;
    expect(Database.open(path, SCHEMA).all('SELECT * FROM notes')).toEqual([]);
    expect(readFileSync(movedTo, 'utf8')).toBe(JUNK);
    expect(readdirSync(folder)).not.toContain('store.db.set-aside');
  });

  it('takes no healthy database with it, if one has replaced it meanwhile', () => {
    const { folder, path } = corrupt();
    Object.assign(held, { path, refusals: Infinity });
    setAsideCorrupt(path);
    held.refusals = 0;
    const healthy = new Database(join(folder, 'healthy.db'));
    healthy.exec(
      "CREATE TABLE notes (value); INSERT INTO notes VALUES ('kept'); PRAGMA user_version = 1",
    );
    healthy.close();
    rmSync(path);
    renameSync(join(folder, 'healthy.db'), path);
    expect(Database.open(path, SCHEMA).all('SELECT * FROM notes')).toEqual([{ value: 'kept' }]);
  });
});
