// The journal's tables and locks, and how an older journal becomes today's. Times are milliseconds since 1970.
// The `account` columns hold a source's key.
import { existsSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { handlerKey } from '../../http/target.js';
import { ZeroFeeError } from '../../platform/errors.js';
import { tryParseLoosely } from '../../platform/json.js';
import { FileLock } from '../../platform/lock.js';
import { Database, IN_MEMORY } from '../../platform/sqlite.js';
import { digestOf } from './types.js';

/** No listener owns this slot, so a copy that a resend records in it is never sent by --resume. */
export const COPY_SLOT = -1;
/** Holds the waiting deliveries that a listener's filter left out, until one starts that wants them. */
export const PARKED_SLOT = -2;

const VERSION_1 = `
    CREATE TABLE events (
      seq INTEGER PRIMARY KEY AUTOINCREMENT,
      account TEXT NOT NULL, -- a digest of the API URL and the key
      id TEXT NOT NULL,
      type TEXT NOT NULL,
      reference TEXT,
      signature TEXT,
      created_at INTEGER,
      received_at INTEGER NOT NULL,
      body BLOB NOT NULL,
      UNIQUE (id, account)
    );
    CREATE TABLE queues (
      id INTEGER PRIMARY KEY,
      account TEXT NOT NULL,
      target TEXT NOT NULL,
      slot INTEGER NOT NULL, -- tells apart listeners that run at once; -1 for resends
      cursor TEXT,
      saved_at INTEGER, -- NULL until a listener has stored its place
      gap_from TEXT, -- these three are a Gap, or NULL
      gap_until TEXT,
      gap_delivery INTEGER,
      UNIQUE (account, target, slot)
    );
    CREATE TABLE deliveries (
      id INTEGER PRIMARY KEY AUTOINCREMENT, -- the order of sending
      event INTEGER NOT NULL,
      queue INTEGER NOT NULL,
      state TEXT NOT NULL DEFAULT 'waiting',
      attempts INTEGER NOT NULL DEFAULT 0,
      UNIQUE (event, queue)
    );
    CREATE TABLE attempts (
      delivery INTEGER NOT NULL,
      number INTEGER NOT NULL,
      sent_at INTEGER NOT NULL,
      duration_ms INTEGER NOT NULL,
      signature TEXT,
      status INTEGER,
      reply TEXT NOT NULL, -- the body, or with no status the failure in words
      location TEXT,
      cause TEXT,
      edited_body BLOB,
      PRIMARY KEY (delivery, number)
    ) WITHOUT ROWID;
    `;

const VERSION_2 = `
    CREATE TABLE requests ( -- an event with no row here is one of 0fee's own
      event INTEGER PRIMARY KEY,
      provider TEXT,
      verified INTEGER,
      size INTEGER NOT NULL, -- the bytes of the whole request
      method TEXT NOT NULL,
      path TEXT NOT NULL,
      query TEXT NOT NULL,
      headers TEXT NOT NULL -- a JSON array of [name, value]
    );
    CREATE TRIGGER delete_request AFTER DELETE ON events
      BEGIN DELETE FROM requests WHERE event = old.seq; END;
    CREATE TABLE skipped_ranges ( -- takes over from the gap columns of queues
      queue INTEGER NOT NULL,
      after_id TEXT NOT NULL,
      until_id TEXT NOT NULL,
      includes_until INTEGER NOT NULL,
      last_delivery INTEGER NOT NULL, -- later deliveries are of events that came after the range
      refusals INTEGER NOT NULL DEFAULT 0,
      PRIMARY KEY (queue, after_id, until_id)
    );
    CREATE TABLE queue_owners (queue INTEGER PRIMARY KEY, pid INTEGER NOT NULL);
    CREATE TABLE deletions (account TEXT PRIMARY KEY, latest_event_at INTEGER NOT NULL);
    ALTER TABLE attempts ADD COLUMN reply_headers TEXT; -- a JSON array of [name, value]
    `;

const VERSION_3 = `
    INSERT OR IGNORE INTO skipped_ranges (queue, after_id, until_id, includes_until, last_delivery)
      SELECT id, gap_from, gap_until, 1, gap_delivery FROM queues WHERE gap_from IS NOT NULL;
    ALTER TABLE queues RENAME TO old_queues;
    CREATE TABLE queues (
      id INTEGER PRIMARY KEY,
      account TEXT NOT NULL,
      handler TEXT NOT NULL, -- the same for every spelling of the target
      target TEXT NOT NULL, -- as it was last spelled
      slot INTEGER NOT NULL, -- tells apart listeners that run at once
      cursor TEXT,
      saved_at INTEGER, -- NULL until a listener has stored its place
      pid INTEGER NOT NULL DEFAULT 0 -- of the listener that held it last
    );
    -- Two spellings of a target become two slots, which the next listener merges.
    INSERT INTO queues
      SELECT id, account, target, target, iif(slot < 0, slot, id), cursor, saved_at, 0 FROM old_queues;
    DROP TABLE old_queues;
    DROP TABLE queue_owners;
    -- In a burst these three hold a success until its row in attempts is written.
    ALTER TABLE deliveries ADD COLUMN sent_at INTEGER;
    ALTER TABLE deliveries ADD COLUMN duration_ms INTEGER;
    ALTER TABLE deliveries ADD COLUMN status INTEGER;
    ALTER TABLE requests ADD COLUMN callback_url TEXT; -- where the app told a stand-in to call
    ALTER TABLE attempts ADD COLUMN request TEXT; -- a SentRequest in JSON
    CREATE TABLE unrouted ( -- the requests that no target wanted, until one gets them
      event INTEGER PRIMARY KEY,
      servers TEXT -- a JSON array of those that may get it unasked; NULL lets any
    );
    -- Version 2 didn't record which servers a run had, so its received requests wait for a resend.
    INSERT INTO unrouted SELECT seq, iif(account = 'receive', '[]', NULL)
      FROM requests r JOIN events ON seq = r.event WHERE NOT EXISTS (
        SELECT 1 FROM deliveries d JOIN queues q ON q.id = d.queue
        WHERE d.event = seq AND (slot >= 0 OR state = 'delivered'));
    CREATE TRIGGER delete_unrouted AFTER DELETE ON events
      BEGIN DELETE FROM unrouted WHERE event = old.seq; END;
    `;

/** Versions 1 and 2 wrote each success as a line in one of these folders, and later to the database. */
const RECEIPT_FOLDERS = ['receipts-1', 'receipts-2'];
const RECEIPT_SHAPE = /^number,string,number,number,(string|null),number,string$/;

type Receipt = [
  delivery: number,
  eventId: string,
  sentAt: number,
  durationMs: number,
  signature: string | null,
  status: number,
  reply: string,
  replyHeaders?: unknown,
];

export function journalPath(home: string): string {
  return join(home, 'journal.db');
}

/** Opens or creates a home's journal, and brings it up to date. With no home it is in memory. */
export function openDatabase(home: string | undefined): Database {
  const folders = home === undefined ? [] : RECEIPT_FOLDERS.map((name) => join(home, name));
  const toVersion3 = (database: Database): void => {
    if (home !== undefined && database.value('PRAGMA user_version') !== 0) assertNoListener(home);
    database.exec(VERSION_3);
    joinSpellings(database);
    for (const receipt of folders.flatMap(readReceipts)) importReceipt(database, receipt);
  };
  const database = Database.open(home === undefined ? IN_MEMORY : journalPath(home), {
    name: 'journal',
    migrations: [VERSION_1, VERSION_2, toVersion3],
  });
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
  return database;
}

function assertNoListener(home: string): void {
  if (!lockNames(home).some((name) => isLocked(home, name))) return;
  throw new ZeroFeeError(`An older zerofee is listening with the journal in ${home}.`, {
    code: 'older_zerofee_running',
    hint: 'Stop that "zerofee listen", and run this command again. Its events are kept.',
  });
}

function joinSpellings(database: Database): void {
  for (const target of database.column<string>('SELECT DISTINCT target FROM queues'))
    database.run('UPDATE queues SET handler = ? WHERE target = ?', [handlerKey(target), target]);
  // A merge keeps the later cursor, and a plain start under the other spelling may have jumped to it.
  database.run(
    `INSERT OR IGNORE INTO skipped_ranges (queue, after_id, until_id, includes_until, last_delivery)
     SELECT earlier.id, earlier.cursor, later.cursor, 1, (SELECT coalesce(max(id), 0) FROM deliveries)
     FROM queues earlier JOIN queues later USING (account, handler)
     WHERE earlier.target != later.target AND earlier.cursor != later.cursor
       AND earlier.saved_at < later.saved_at AND account NOT LIKE 'relay-%'`,
  );
}

/** Leaves out a part of a line: it was written over, or its event was in flight at a crash. */
function readReceipts(folder: string): Receipt[] {
  const shapeOf = (field: unknown): string => (field === null ? 'null' : typeof field);
  const isReceipt = (line: unknown): line is Receipt =>
    Array.isArray(line) && RECEIPT_SHAPE.test(line.slice(0, 7).map(shapeOf).join());
  return (existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [])
    .filter((entry) => entry.isFile())
    .flatMap(({ name }) => readFileSync(join(folder, name), 'utf8').split('\n'))
    .map(tryParseLoosely)
    .filter(isReceipt);
}

function importReceipt(database: Database, receipt: Receipt): void {
  const [delivery, eventId, sentAt, durationMs, signature, status, reply, headers] = receipt;
  // The event's id is checked because a journal that was replaced reuses delivery ids.
  const { changes } = database.run(
    `UPDATE deliveries SET attempts = attempts + 1, state = 'delivered'
     WHERE id = ?1 AND (SELECT id FROM events WHERE seq = event) = ?2
       AND NOT EXISTS (SELECT 1 FROM attempts WHERE delivery = ?1 AND sent_at = ?3 AND status = ?4)`,
    [delivery, eventId, sentAt, status],
  );
  if (changes === 0) return;
  const replyHeaders = Array.isArray(headers) ? JSON.stringify(headers) : null;
  database.run(
    `INSERT INTO attempts (delivery, number, sent_at, duration_ms, signature, status, reply, reply_headers)
     SELECT id, attempts, ?, ?, ?, ?, ?, ? FROM deliveries WHERE id = ?`,
    [sentAt, durationMs, signature, status, reply, replyHeaders, delivery],
  );
}

// A listener holds a lock for each of its queues, and the system frees it when the listener dies.
// Locks are taken and deleted only inside a transaction of the journal. Otherwise one process could
// lock a file that another has just deleted.

export function lockName(sourceKey: string, handler: string, slot: number): string {
  return `${digestOf(sourceKey, handler)}-${slot}`;
}

function lockNames(home: string): string[] {
  const folder = join(home, 'locks');
  return (existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [])
    .filter((entry) => entry.isFile() && /^[\da-f]{20}-\d+$/.test(entry.name))
    .map(({ name }) => name);
}

/** Returns nothing while another listener holds it. */
export function tryLock(home: string, name: string): FileLock | undefined {
  const lock = new FileLock(join(home, 'locks', name));
  if (lock.tryAcquire()) return lock;
  lock.close();
  return undefined;
}

export function isLocked(home: string, name: string): boolean {
  const lock = tryLock(home, name);
  lock?.close();
  return lock === undefined;
}

export function removeFreeLocks(home: string): void {
  for (const name of lockNames(home))
    if (!isLocked(home, name)) rmSync(join(home, 'locks', name), { force: true });
}
