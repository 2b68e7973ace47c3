// Wraps libsql, which is loaded when the first database is opened.
import { existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import type Libsql from 'libsql';
import { ZeroFeeError, checkFormatVersion, codeOf, messageOf } from './errors.js';
import { isJsonObject, printJson, textOf, tryParseJson } from './json.js';
import { isHeldOpen, renameWithRetries, touchPrivateFile, writePrivateFile } from './files.js';
import { sleepBlocking } from './waiting.js';

export const IN_MEMORY = ':memory:';
const BUSY_DEADLINE_MS = 10_000;

/** libsql aborts the process on any other kind of parameter, such as a boolean or undefined. */
export type SqlValue = string | number | Buffer | null;

export interface Schema {
  /** What users call this store, for errors. */
  name: string;
  /** Entry n takes version n to n + 1. Released entries never change: append another. */
  migrations: readonly (string | ((database: Database) => void))[];
}

export class Database {
  readonly #connection: Libsql.Database;
  readonly #statements = new Map<string, Libsql.Statement<[SqlValue[]]>>();
  #inTransaction = false;

  /** Opens a file with no schema and no log, as a lock needs. A store uses `open`. */
  constructor(path: string, busyDeadlineMs = BUSY_DEADLINE_MS) {
    const Connection = loadLibsql();
    if (path !== IN_MEMORY) touchPrivateFile(path);
    this.#connection = new Connection(path);
    this.exec(`PRAGMA busy_timeout = ${busyDeadlineMs}`);
  }

  /** Opens or creates a store and brings it up to date. A newer one is refused untouched. */
  static open(path: string, schema: Schema): Database {
    if (path !== IN_MEMORY) finishSettingAside(path);
    const database = new Database(path);
    try {
      const version = database.#version(path, schema);
      database.#useWriteAheadLog();
      if (version < schema.migrations.length) database.#migrate(path, schema);
      return database;
    } catch (error) {
      database.close();
      throw error;
    }
  }

  exec(sql: string): void {
    this.#connection.exec(sql);
  }

  /**
   * Runs a statement that returns no rows. For one with RETURNING use `get` or `all`, or it stays
   * unfinished.
   */
  run(sql: string, parameters: SqlValue[] = []): { changes: number; lastId: number } {
    const { changes, lastInsertRowid } = this.#use(sql, (statement) =>
      statement.run(bindable(parameters)),
    );
    return { changes, lastId: Number(lastInsertRowid) };
  }

  /** Returns the first row. `Row` is not checked, since the schema is ours. A BLOB is a Buffer. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
  get<Row>(sql: string, parameters: SqlValue[] = []): Row | undefined {
    return this.all<Row>(sql, parameters)[0];
  }

  all<Row>(sql: string, parameters: SqlValue[] = []): Row[] {
    const rows = this.#use(sql, (statement) => statement.all(bindable(parameters)));
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions
    for (const row of rows as Record<string, unknown>[]) {
      for (const column in row) {
        const value = row[column];
        if (value instanceof ArrayBuffer) row[column] = Buffer.from(value);
      }
    }
    // eslint-disable-next-line @typescript-eslint/consistent-type-assertions
    return rows as Row[];
  }

  /** Returns the values of a query that selects one column. */
  column<Value>(sql: string, parameters: SqlValue[] = []): Value[] {
    return this.all<Record<string, Value>>(sql, parameters).flatMap((row) => Object.values(row));
  }

  /** Returns the first of those values, or nothing if there is no row or the value is NULL. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
  value<Value = number>(sql: string, parameters: SqlValue[] = []): Value | undefined {
    return this.column<Value | null>(sql, parameters)[0] ?? undefined;
  }

  hasRow(sql: string, parameters: SqlValue[] = []): boolean {
    return this.all(sql, parameters).length > 0;
  }

  /** Adds a row whose keys are the table's columns, and returns its id. */
  insert(
    table: string,
    row: Record<string, SqlValue>,
    onConflict: 'ABORT' | 'IGNORE' | 'REPLACE' = 'ABORT',
  ): number {
    const columns = Object.keys(row);
    const sql = `INSERT OR ${onConflict} INTO ${table} (${columns.join()}) VALUES (${columns.map(() => '?').join()})`;
    return this.run(sql, Object.values(row)).lastId;
  }

  /** Stores all of `work` or none of it. A transaction that starts inside another joins it. */
  transaction<Result>(work: () => Result): Result {
    if (this.#inTransaction) return work();
    this.run('BEGIN IMMEDIATE');
    this.#inTransaction = true;
    try {
      const result = work();
      this.run('COMMIT');
      return result;
    } catch (error) {
      // After some errors, such as a full disk, SQLite has rolled back already.
      if (this.#connection.inTransaction) this.exec('ROLLBACK');
      throw error;
    } finally {
      this.#inTransaction = false;
    }
  }

  close(): void {
    this.#statements.clear();
    if (this.#connection.open) this.#connection.close();
  }

  #use<Result>(sql: string, work: (statement: Libsql.Statement<[SqlValue[]]>) => Result): Result {
    // libsql aborts the process when a closed connection is used.
    if (!this.#connection.open) throw new Error('The database is closed.');
    let statement = this.#statements.get(sql);
    if (!statement)
      this.#statements.set(sql, (statement = this.#connection.prepare<[SqlValue[]]>(sql)));
    return work(statement);
  }

  #version(path: string, { name, migrations }: Schema): number {
    const version = this.value('PRAGMA user_version') ?? 0;
    return checkFormatVersion(`The ${name} at ${path}`, version, migrations.length);
  }

  /** A commit then survives the death of the process, without waiting for the disk. */
  #useWriteAheadLog(): void {
    const deadline = Date.now() + BUSY_DEADLINE_MS;
    for (;;) {
      try {
        this.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL');
        return;
      } catch (error) {
        // The switch ignores busy_timeout when two processes create the file at once.
        if (!isBusy(error) || Date.now() > deadline) throw error;
        sleepBlocking(5);
      }
    }
  }

  #migrate(path: string, schema: Schema): void {
    this.transaction(() => {
      // Read again under the lock: another process may have migrated meanwhile.
      for (const step of schema.migrations.slice(this.#version(path, schema))) {
        if (typeof step === 'string') this.exec(step);
        else step(this);
      }
      this.exec(`PRAGMA user_version = ${schema.migrations.length}`);
    });
  }
}

/**
 * libsql reads text back only as far as its first NUL. So a NUL becomes U+FFFD, as a lone surrogate
 * does. What must come back exactly is stored as a Buffer.
 */
function bindable(parameters: SqlValue[]): SqlValue[] {
  if (!parameters.some(hasNul)) return parameters;
  return parameters.map((value) => (hasNul(value) ? value.replaceAll('\0', '\ufffd') : value));
}

function hasNul(value: SqlValue): value is string {
  return typeof value === 'string' && value.includes('\0');
}

export function isBusy(error: unknown): boolean {
  return codeOf(error)?.startsWith('SQLITE_BUSY') ?? false;
}

export function isDiskFull(error: unknown): boolean {
  // 53100 is PostgreSQL's code. SQLite reports a quota, and no room for its index of the log, as I/O errors.
  return /^(53100|SQLITE_FULL|SQLITE_IOERR_(WRITE|SHMSIZE)|ENOSPC|EDQUOT|EFBIG)$/.test(
    codeOf(error) ?? '',
  );
}

export function isCorrupt(error: unknown): boolean {
  return /SQLITE_(CORRUPT|NOTADB)|disk image is malformed|not a database/.test(
    `${codeOf(error) ?? ''} ${messageOf(error)}`,
  );
}

let loaded: typeof Libsql | undefined;

/**
 * Loads libsql on first use, since it is native and slow to load. On a system that has no binary
 * for it, this throws a ZeroFeeError with the code `no_sqlite`.
 */
function loadLibsql(): typeof Libsql {
  // A bundler doesn't follow this `require`, so a program that opens no database bundles cleanly.
  const load: (name: 'libsql') => typeof Libsql = createRequire(import.meta.url);
  try {
    return (loaded ??= withoutNetworkReport(() => load('libsql')));
  } catch (cause) {
    const [reason = ''] = messageOf(cause).split('\n');
    // The single executable names its own cure.
    const hint = codeOf(cause) === 'not_unpacked' ? undefined : hintFor(process);
    throw new ZeroFeeError(
      `This needs SQLite, and libsql can't be loaded on ${process.platform}-${process.arch}: ${reason}`,
      { code: 'no_sqlite', hint, cause },
    );
  }
}

/**
 * libsql picks its binary with `process.report.getReport()`, which otherwise blocks on a reverse
 * DNS query for each open socket.
 */
function withoutNetworkReport<Result>(work: () => Result): Result {
  const before: unknown = Reflect.get(process.report, 'excludeNetwork');
  Reflect.set(process.report, 'excludeNetwork', true);
  try {
    return work();
  } finally {
    Reflect.set(process.report, 'excludeNetwork', before);
  }
}

function hintFor({ platform, arch }: NodeJS.Process): string {
  const reinstall = 'Install zerofee again on this machine, with its optional packages.';
  if (platform === 'darwin') return `${reinstall} libsql is built for macOS 14 and later.`;
  if (platform !== 'win32') return reinstall;
  return arch === 'arm64'
    ? 'libsql has no binary for Windows on Arm. Use the x64 build of Node.js, or WSL.'
    : `${reinstall} libsql also needs Microsoft's Visual C++ runtime.`;
}

interface SetAsideResult {
  /** Where the corrupt file is, or will be. */
  movedTo: string;
  /** True if the file is still in its place, and the next start will move it. */
  pending: boolean;
}

/**
 * Renames a corrupt database, with its log, to `<path>.corrupt-<time>`. Close the database first.
 *
 * libsql keeps a file open after `close()`, and Windows can't rename an open file. In that case this
 * leaves a note beside the file and returns `pending: true`: go on in memory for this run. The next
 * `Database.open(path)` finishes the move by itself, so the next start needs no code of its own.
 */
export function setAsideCorrupt(path: string): SetAsideResult {
  const time = readNote(path) ?? String(Date.now());
  const movedTo = `${path}.corrupt-${time}`;
  try {
    // The log goes first, so that it is never found beside a new database.
    for (const suffix of ['-wal', '-shm', '']) {
      if (existsSync(path + suffix)) renameWithRetries(path + suffix, movedTo + suffix);
    }
  } catch (error) {
    if (!isHeldOpen(error)) throw error;
    writePrivateFile(
      notePath(path),
      `${printJson({ version: 1, time, file: fileIdentity(path) })}\n`,
    );
    return { movedTo, pending: true };
  }
  rmSync(notePath(path), { force: true });
  return { movedTo, pending: false };
}

/** Moves a database that an earlier run could not move. */
function finishSettingAside(path: string): void {
  if (!existsSync(notePath(path))) return;
  if (readNote(path) === undefined) rmSync(notePath(path), { force: true });
  else setAsideCorrupt(path);
}

function notePath(path: string): string {
  return `${path}.set-aside`;
}

/** Returns the time in the note. A note about a file that has since been replaced is ignored. */
function readNote(path: string): string | undefined {
  try {
    const note = tryParseJson(readFileSync(notePath(path), 'utf8'));
    if (!isJsonObject(note) || textOf(note.version) !== '1') return undefined;
    return note.file === fileIdentity(path)
      ? /^\d+$/.exec(textOf(note.time) ?? '')?.[0]
      : undefined;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

function fileIdentity(path: string): string {
  const { ino, birthtimeNs } = statSync(path, { bigint: true });
  return `${ino.toString()}-${birthtimeNs.toString()}`;
}
