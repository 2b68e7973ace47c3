import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { FileLock, withLock } from '../../src/platform/lock.js';
import { Database, IN_MEMORY, type SqlValue, isCorrupt } from '../../src/platform/sqlite.js';

const FIRST = { name: 'store', migrations: ['CREATE TABLE notes (value UNIQUE)'] };
const SECOND = { name: 'store', migrations: [...FIRST.migrations, 'ALTER TABLE notes ADD tag'] };
const INSERT = 'INSERT INTO notes (value) VALUES (?)';
const folder = mkdtempSync(join(tmpdir(), 'zerofee-'));
afterAll(() => rmSync(folder, { recursive: true }));

const valuesIn = (database: Database): SqlValue[] =>
  database.all<{ value: SqlValue }>('SELECT value FROM notes').map(({ value }) => value);

describe('values', () => {
  it.each<[string, SqlValue]>([
    ['text', 'Aïcha 😀'],
    ['empty text', ''],
    ['bytes', Buffer.from([0, 255, 0])],
    ['no bytes', Buffer.alloc(0)],
    ['the largest safe integer', Number.MAX_SAFE_INTEGER],
    ['null', null],
  ])('gives back %s as stored', (_, value) => {
    const database = Database.open(IN_MEMORY, FIRST);
    database.run(INSERT, [value]);
    expect(database.get('SELECT value FROM notes')).toEqual({ value });
  });

  it.each(['a\0b', 'a\ud800b'])('keeps the rest of %j, and finds it again', (value) => {
    const database = Database.open(IN_MEMORY, FIRST);
    database.run(INSERT, [value]);
    expect(database.get('SELECT value FROM notes WHERE value = ?', [value])).toEqual({
      value: 'a\ufffdb',
    });
  });
});

describe('transactions', () => {
  it('store nothing after an error, and leave the statement usable', () => {
    const database = Database.open(IN_MEMORY, FIRST);
    const twice = (): void => {
      database.transaction(() => database.run(INSERT, ['a']));
      database.run(INSERT, ['a']);
    };
    expect(() => database.transaction(twice)).toThrow('UNIQUE');
    database.transaction(() => database.run(INSERT, ['b']));
    expect(valuesIn(database)).toEqual(['b']);
  });

  it('throw, and do not abort the process, once the database is closed', () => {
    const database = Database.open(IN_MEMORY, FIRST);
    database.close();
    expect(() => database.transaction(() => 1)).toThrow('closed');
  });
});

describe('a stored file', () => {
  it('is migrated with its rows, and then refused by the older schema', () => {
    const path = join(folder, 'migrated.db');
    const old = Database.open(path, FIRST);
    old.run(INSERT, ['kept']);
    old.close();
    const current = Database.open(path, SECOND);
    expect(current.all('SELECT * FROM notes')).toEqual([{ value: 'kept', tag: null }]);
    current.close();
    expect(() => Database.open(path, FIRST)).toThrow('format version 2');
  });

  it('is left as it was by a migration that fails halfway', () => {
    const path = join(folder, 'halfway.db');
    const broken = { name: 'store', migrations: [...FIRST.migrations, 'NOT SQL'] };
    expect(() => Database.open(path, broken)).toThrow('syntax error');
    expect(valuesIn(Database.open(path, FIRST))).toEqual([]);
  });

  it('is recognised as corrupt, and left alone', () => {
    const path = join(folder, 'corrupt.db');
    writeFileSync(path, 'junk'.repeat(1000));
    expect(() => Database.open(path, FIRST)).toThrow(expect.toSatisfy(isCorrupt));
    expect(readFileSync(path, 'utf8')).toBe('junk'.repeat(1000));
  });

  it.skipIf(process.platform === 'win32')("is its owner's alone, and so is its log", () => {
    const path = join(folder, 'home', 'private.db');
    const database = Database.open(path, FIRST);
    const modes = [join(folder, 'home'), path, `${path}-wal`].map((p) => statSync(p).mode & 0o777);
    database.close();
    expect(modes).toEqual([0o700, 0o600, 0o600]);
  });
});

describe('a lock', () => {
  it('has one holder at a time', () => {
    const [first, second] = [1, 2].map(() => new FileLock(join(folder, 'one.lock')));
    expect([first?.tryAcquire(), second?.tryAcquire()]).toEqual([true, false]);
    first?.close();
    expect(second?.tryAcquire()).toBe(true);
    second?.close();
  });

  it('lets no update be lost, and is freed by work that throws', async () => {
    const path = join(folder, 'counter.lock');
    await expect(withLock(path, () => Promise.reject(new Error('no')))).rejects.toThrow('no');
    let total = 0;
    const add = async (): Promise<void> => {
      const seen = total;
      await new Promise(setImmediate);
      total = seen + 1;
    };
    await Promise.all(Array.from({ length: 10 }, () => withLock(path, add)));
    expect(total).toBe(10);
  });
});
