import type { Schema } from '../../platform/sqlite.js';

export type DeliveryState = 'waiting' | 'delivered' | 'failed';

/** Times are milliseconds since 1970. */
export const JOURNAL_SCHEMA: Schema = {
  name: 'journal',
  migrations: [
    `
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
    `,
  ],
};
