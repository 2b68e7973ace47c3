import type { Schema } from '../../platform/sqlite.js';

const VERSION_3_ENGINE = `
  ALTER TABLE accounts ADD COLUMN callbackUrls TEXT NOT NULL DEFAULT '{}';`;

// The request log, and the accounts that have a URL of their own.
const VERSION_3_REQUESTS = ``;

// Times are milliseconds since 1970. `dueAt`, `lapsesAt` and `advancedAt` are real time, so that one timer
// serves every account. Other times are on the account's own clock.
export const SCHEMA: Schema = {
  name: 'sandbox',
  migrations: [
    `CREATE TABLE store (id TEXT NOT NULL);
    INSERT INTO store VALUES (lower(hex(randomblob(6))));

    CREATE TABLE accounts (
      id TEXT PRIMARY KEY,
      offsetMs INTEGER NOT NULL DEFAULT 0,
      advancedAt INTEGER NOT NULL DEFAULT 0,
      invoiceDay INTEGER NOT NULL DEFAULT 0,
      invoiceCount INTEGER NOT NULL DEFAULT 0,
      faults TEXT NOT NULL DEFAULT '{}'
    );

    CREATE TABLE payments (
      seq INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, account TEXT NOT NULL, sessionId TEXT,
      status TEXT NOT NULL, amount TEXT NOT NULL, refundedAmount TEXT NOT NULL,
      currency TEXT NOT NULL, invoiceReference TEXT NOT NULL,
      createdAt INTEGER NOT NULL, updatedAt INTEGER NOT NULL, expiresAt INTEGER NOT NULL,
      completedAt INTEGER, settlesAt INTEGER, dueAt INTEGER,
      method TEXT, provider TEXT, providerReference TEXT, flow TEXT, failureReason TEXT,
      reference TEXT, customerEmail TEXT, customerPhone TEXT, customerFirstName TEXT,
      customerLastName TEXT, successUrl TEXT, cancelUrl TEXT, webhookUrl TEXT, baseUrl TEXT,
      metadata TEXT NOT NULL
    );
    CREATE INDEX payments_by_account ON payments (account, createdAt);
    CREATE INDEX payments_by_status ON payments (account, status, createdAt);
    CREATE INDEX payments_by_currency ON payments (account, currency, createdAt);
    CREATE INDEX payments_by_provider ON payments (account, provider, createdAt);
    CREATE INDEX payments_by_status_provider ON payments (account, status, provider, createdAt);
    CREATE INDEX payments_by_status_currency ON payments (account, status, currency, createdAt);
    CREATE INDEX payments_by_provider_currency ON payments (account, provider, currency, createdAt);
    CREATE INDEX payments_by_status_provider_currency
      ON payments (account, status, provider, currency, createdAt);
    CREATE INDEX payments_by_reference ON payments (account, reference, createdAt);
    CREATE UNIQUE INDEX payments_by_session ON payments (sessionId) WHERE sessionId IS NOT NULL;
    CREATE INDEX payments_due ON payments (dueAt) WHERE dueAt IS NOT NULL;
    CREATE INDEX payments_due_by_account ON payments (account, dueAt) WHERE dueAt IS NOT NULL;

    CREATE TABLE events (
      seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, account TEXT NOT NULL,
      type TEXT NOT NULL, createdAt INTEGER NOT NULL, signature TEXT NOT NULL, reference TEXT,
      body TEXT NOT NULL
    );
    CREATE INDEX events_by_account ON events (account);

    CREATE TABLE deliveries (
      seq INTEGER PRIMARY KEY AUTOINCREMENT, account TEXT NOT NULL, eventSeq INTEGER NOT NULL,
      attempts INTEGER NOT NULL DEFAULT 0, held INTEGER NOT NULL, dueAt INTEGER NOT NULL,
      url TEXT NOT NULL
    );
    CREATE INDEX deliveries_due ON deliveries (url, dueAt);

    CREATE TABLE replies (
      account TEXT NOT NULL, key TEXT NOT NULL, fingerprint TEXT NOT NULL, body TEXT NOT NULL,
      PRIMARY KEY (account, key)
    );`,

    `ALTER TABLE payments ADD COLUMN merchantName TEXT;
    ALTER TABLE payments ADD COLUMN description TEXT;
    ALTER TABLE payments ADD COLUMN retriedAs TEXT;
    ALTER TABLE payments ADD COLUMN requestedProvider TEXT;
    UPDATE payments SET requestedProvider = provider WHERE method IS NULL;
    ALTER TABLE payments ADD COLUMN isSample INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX deliveries_untried ON deliveries (eventSeq) WHERE attempts = 0;

    CREATE TABLE transactions (
      seq INTEGER PRIMARY KEY AUTOINCREMENT, account TEXT NOT NULL, provider TEXT NOT NULL,
      id TEXT NOT NULL, kind TEXT NOT NULL, direction TEXT NOT NULL,
      status TEXT NOT NULL, stage TEXT, reason TEXT,
      amount TEXT NOT NULL, fee TEXT NOT NULL, currency TEXT NOT NULL, wallet TEXT NOT NULL,
      createdAt INTEGER NOT NULL, updatedAt INTEGER NOT NULL, endedAt INTEGER, dueAt INTEGER,
      phone TEXT, prompt TEXT, plan TEXT NOT NULL, details TEXT NOT NULL
    );
    CREATE UNIQUE INDEX transactions_by_id ON transactions (account, id, provider, kind);
    CREATE INDEX transactions_due ON transactions (dueAt) WHERE dueAt IS NOT NULL;
    CREATE INDEX transactions_prompted ON transactions (account) WHERE prompt IS NOT NULL;

    CREATE TABLE transaction_keys (
      account TEXT NOT NULL, value TEXT NOT NULL, provider TEXT NOT NULL, name TEXT NOT NULL,
      seq INTEGER NOT NULL, PRIMARY KEY (account, value, provider, name, seq)
    ) WITHOUT ROWID;

    CREATE TABLE balances (
      account TEXT NOT NULL, provider TEXT NOT NULL, wallet TEXT NOT NULL, currency TEXT NOT NULL,
      available TEXT NOT NULL, reserved TEXT NOT NULL,
      PRIMARY KEY (account, provider, wallet, currency)
    ) WITHOUT ROWID;

    CREATE TABLE records (
      seq INTEGER PRIMARY KEY, account TEXT NOT NULL, provider TEXT NOT NULL, kind TEXT NOT NULL,
      id TEXT NOT NULL, content TEXT NOT NULL, UNIQUE (account, provider, kind, id)
    );
    CREATE INDEX records_in_order ON records (account, provider, kind);

    CREATE TABLE callbacks (
      eventSeq INTEGER PRIMARY KEY, account TEXT NOT NULL, provider TEXT NOT NULL,
      type TEXT NOT NULL, state TEXT NOT NULL, role TEXT NOT NULL, askedBy INTEGER, url TEXT,
      signed INTEGER NOT NULL, secret TEXT
    );
    CREATE INDEX callbacks_with_listener ON callbacks (account) WHERE state IN ('offered', 'taken');

    CREATE TABLE held_callbacks (
      account TEXT NOT NULL, provider TEXT NOT NULL, content TEXT NOT NULL, dueAt INTEGER NOT NULL,
      PRIMARY KEY (account, provider)
    );

    CREATE TABLE claims (
      account TEXT NOT NULL, id TEXT NOT NULL, types TEXT NOT NULL, afterSeq INTEGER NOT NULL,
      lapsesAt INTEGER NOT NULL, PRIMARY KEY (account, id)
    );`,

    [VERSION_3_ENGINE, VERSION_3_REQUESTS].join('\n'),
  ],
};
