import type { Schema } from '../../platform/sqlite.js';

// 0fee's payments join the other providers' transactions.
const VERSION_3_LEDGER = `
  ALTER TABLE transactions ADD COLUMN refundedAmount TEXT NOT NULL DEFAULT '0';
  ALTER TABLE transactions ADD COLUMN channel TEXT;
  ALTER TABLE transactions ADD COLUMN parentSeq INTEGER;
  ALTER TABLE transactions ADD COLUMN requested TEXT;
  ALTER TABLE transactions ADD COLUMN history TEXT NOT NULL DEFAULT '[]';
  UPDATE transactions SET refundedAmount = amount WHERE status = 'refunded';

  INSERT INTO transactions (
    account, provider, id, kind, direction, status, reason, amount, fee, refundedAmount, currency,
    wallet, channel, phone, createdAt, updatedAt, endedAt, dueAt, prompt, plan, details)
  SELECT account, 'zerofee', id, iif(isSample, 'sample', 'payment'), 'in', status, failureReason,
    amount, '0', refundedAmount, currency, '', provider, customerPhone, createdAt, updatedAt,
    iif(status IN ('pending', 'processing'), NULL, ifnull(completedAt, updatedAt)), dueAt,
    iif(dueAt IS NOT NULL AND (flow != 'redirect' OR method GLOB 'PAYIN_WAVE_*'), json_patch('{}', json_object(
      'sender', replace(substr(method, 7), '_', ' '), 'code', iif(flow = 'otp', '123456', NULL))), NULL),
    CASE WHEN dueAt IS NULL THEN '[]'
      WHEN settlesAt < expiresAt THEN json_array(json_object('at', settlesAt, 'status', 'completed'))
      ELSE json_array(json_object('at', expiresAt, 'status', 'expired', 'isTimeout', json('true'))) END,
    json_object(
      'payment_reference', reference, 'requestedProvider', requestedProvider, 'customer_email', customerEmail,
      'customer_first_name', customerFirstName, 'customer_last_name', customerLastName,
      'success_url', successUrl, 'cancel_url', cancelUrl, 'webhookUrl', webhookUrl, 'baseUrl', baseUrl,
      'metadata', metadata, 'merchantName', merchantName, 'description', description,
      'checkout_session_id', sessionId, 'invoice_reference', invoiceReference, 'payment_method', method,
      'provider_reference', providerReference, 'flow', flow, 'expiresAt', expiresAt,
      'retriedAs', retriedAs)
  FROM payments ORDER BY seq;
  DROP TABLE payments;

  UPDATE transactions SET prompt = json_set(prompt, '$.timesOutAtOffset',
    900000 + ifnull((SELECT offsetMs FROM accounts WHERE id = account), 0))
  WHERE prompt IS NOT NULL AND CAST(amount AS REAL) IN (55555, 555.55);
  -- The states that a row still tells of: its start, its completion before a refund, and its present one.
  UPDATE transactions SET history = (
    SELECT json_group_array(json_object('at', at, 'status', was, 'stage', wasStage, 'reason', why,
      'recordedAt', at - ifnull((SELECT offsetMs FROM accounts WHERE id = account), 0),
      'refundedAmount', refunded))
    FROM (
      SELECT createdAt AS at, 'pending' AS was, NULL AS wasStage, NULL AS why, '0' AS refunded
        WHERE status != 'pending'
      UNION ALL SELECT endedAt, 'completed', NULL, NULL, '0' WHERE refundedAmount GLOB '*[1-9]*'
      UNION ALL SELECT iif(status = 'pending', createdAt, updatedAt), status, stage, reason, refundedAmount));

  DROP INDEX transactions_by_id;
  DROP INDEX transactions_due;
  DROP INDEX transactions_prompted;
  CREATE UNIQUE INDEX transactions_by_id ON transactions (id, account, provider, kind);
  CREATE INDEX transactions_due ON transactions (dueAt, seq, account) WHERE dueAt IS NOT NULL;
  CREATE INDEX transactions_prompted ON transactions (seq) WHERE prompt IS NOT NULL;
  CREATE INDEX transactions_by_parent ON transactions (parentSeq) WHERE parentSeq IS NOT NULL;
  CREATE INDEX transactions_by_time ON transactions (account, createdAt, seq, provider, kind);
  CREATE INDEX transactions_by_currency
    ON transactions (account, currency, createdAt, seq, provider, kind);
  CREATE INDEX transactions_by_channel
    ON transactions (account, channel, createdAt, seq, provider, kind, currency)
    WHERE channel IS NOT NULL;
  CREATE INDEX transactions_by_status
    ON transactions (account, status, createdAt, seq, provider, kind, currency, channel);

  ALTER TABLE transaction_keys RENAME TO old_keys;
  CREATE TABLE transaction_keys (
    value TEXT NOT NULL, account TEXT NOT NULL, provider TEXT NOT NULL, name TEXT NOT NULL,
    seq INTEGER NOT NULL, PRIMARY KEY (value, account, provider, name, seq)
  ) WITHOUT ROWID;
  INSERT INTO transaction_keys SELECT value, account, provider, name, seq FROM old_keys;
  INSERT INTO transaction_keys
    SELECT details ->> column1, account, provider, column2, seq
    FROM transactions, (VALUES ('checkout_session_id', 'session'), ('payment_reference', 'reference'))
    WHERE provider = 'zerofee' AND details ->> column1 IS NOT NULL;
  DROP TABLE old_keys;

  INSERT INTO records (account, provider, kind, id, content)
    SELECT id, 'zerofee', 'invoices', 'last', json_object('day', invoiceDay, 'count', invoiceCount)
    FROM accounts WHERE invoiceCount > 0;
  ALTER TABLE accounts DROP COLUMN invoiceDay;
  ALTER TABLE accounts DROP COLUMN invoiceCount;
  ALTER TABLE accounts ADD COLUMN callbackUrls TEXT NOT NULL DEFAULT '{}';
  ALTER TABLE accounts ADD COLUMN settings TEXT NOT NULL DEFAULT '{}';
  INSERT INTO accounts (id, settings)
    SELECT account, json_group_object(provider, json(settings)) FROM (
      SELECT account, provider, json_group_object(id, json(content)) AS settings FROM records
      WHERE kind = 'engine.setting' GROUP BY account, provider) GROUP BY account
    ON CONFLICT (id) DO UPDATE SET settings = excluded.settings;
  DELETE FROM records WHERE kind = 'engine.setting';

  -- A key with no provider was 0fee's or a control's. Its fingerprint tells which.
  INSERT INTO replies
    SELECT account, 'zerofee' || char(10) || key, fingerprint, json_object('status', 200, 'text', body)
    FROM replies WHERE NOT instr(key, char(10));`;

// One table takes the place of 0fee's deliveries, the stand-ins' callbacks and those that were held.
const VERSION_3_OUTBOX = `
  CREATE TABLE outbox (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, eventSeq INTEGER,
    account TEXT NOT NULL, provider TEXT NOT NULL, type TEXT NOT NULL, role TEXT NOT NULL,
    isBare INTEGER NOT NULL, reference TEXT, transactionSeq INTEGER,
    state TEXT NOT NULL, sender TEXT, isAwaited INTEGER NOT NULL DEFAULT 0,
    tries INTEGER NOT NULL DEFAULT 0, dueAt INTEGER,
    createdAt INTEGER NOT NULL, recordedAt INTEGER NOT NULL DEFAULT 0,
    method TEXT NOT NULL, url TEXT, signed INTEGER NOT NULL, secret TEXT, fault TEXT,
    headers TEXT NOT NULL, body TEXT NOT NULL, attempts TEXT NOT NULL DEFAULT '[]'
  );
  CREATE INDEX outbox_by_id ON outbox (id);
  CREATE INDEX outbox_by_account ON outbox (account);
  CREATE INDEX outbox_by_transaction ON outbox (transactionSeq);
  CREATE INDEX outbox_lost ON outbox (account) WHERE state IN ('failed', 'unsent');
  CREATE INDEX outbox_queued ON outbox (account, url, dueAt) WHERE state = 'queued';
  CREATE INDEX outbox_held ON outbox (dueAt) WHERE state IN ('planned', 'held');
  CREATE INDEX outbox_awaited ON outbox (account) WHERE isAwaited;

  INSERT INTO outbox (
    id, eventSeq, account, provider, type, role, isBare, reference, transactionSeq, state, sender,
    isAwaited, tries, dueAt, createdAt, method, url, signed, secret, headers, body)
  SELECT events.id, events.seq, events.account, ifnull(provider, 'zerofee'), events.type,
    ifnull(role, 'notice'), provider IS NULL, reference, askedBy,
    CASE WHEN deliveries.seq IS NOT NULL THEN 'queued'
      WHEN state IN ('sandbox', 'answered') THEN 'unknown' ELSE state END,
    CASE WHEN deliveries.seq IS NOT NULL OR state = 'sandbox' THEN 'sandbox'
      WHEN state != 'unsent' THEN 'listener' END,
    ifnull(state IN ('offered', 'taken'), 0),
    ifnull(deliveries.attempts, role IS 'question' AND askedBy IS NULL), dueAt, createdAt,
    iif(provider IS NULL, 'POST', body ->> 'method'), ifnull(deliveries.url, callbacks.url),
    ifnull(signed, 1), secret,
    iif(provider IS NULL, json_array(json_array('Content-Type', 'application/json'),
      json_array('X-ZeroFee-Event', events.type), json_array('X-ZeroFee-Event-Id', events.id)),
      body -> 'headers'),
    iif(provider IS NULL, '', body ->> 'body')
  FROM events LEFT JOIN callbacks ON callbacks.eventSeq = events.seq
    LEFT JOIN deliveries ON deliveries.eventSeq = events.seq
  WHERE provider IS NOT NULL OR deliveries.seq IS NOT NULL ORDER BY events.seq, deliveries.seq;

  INSERT INTO outbox (
    id, account, provider, type, role, isBare, reference, state, dueAt, createdAt, method, url,
    signed, secret, headers, body)
  SELECT 'evt_' || lower(hex(randomblob(12))), account, provider, content ->> 'type',
    content ->> 'role', 0, content ->> 'reference', 'held', dueAt,
    dueAt + ifnull((SELECT offsetMs FROM accounts WHERE id = account), 0), content ->> 'method',
    content ->> 'url', content ->> 'signed', content ->> 'secret', content -> 'headers',
    content ->> 'body'
  FROM held_callbacks;
  UPDATE outbox SET
    recordedAt = createdAt - ifnull((SELECT offsetMs FROM accounts WHERE accounts.id = account), 0),
    transactionSeq = ifnull(transactionSeq, (SELECT max(seq) FROM transactions AS t
      WHERE t.id = reference AND t.account = outbox.account AND t.provider = outbox.provider));
  DROP TABLE deliveries;
  DROP TABLE callbacks;
  DROP TABLE held_callbacks;`;

// The request log, and the accounts that have a URL of their own.
const VERSION_3_REQUESTS = `
  CREATE TABLE requests (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, account TEXT NOT NULL, provider TEXT NOT NULL,
    path TEXT NOT NULL, transactionId TEXT, refused INTEGER NOT NULL, hasProblem INTEGER NOT NULL,
    bytes INTEGER NOT NULL, content TEXT NOT NULL
  );
  CREATE INDEX requests_by_account ON requests (account);
  CREATE INDEX requests_by_transaction ON requests (transactionId);
  CREATE INDEX requests_with_problems ON requests (account) WHERE hasProblem;

  CREATE TABLE account_urls (account TEXT PRIMARY KEY, hasRandomKey INTEGER NOT NULL) WITHOUT ROWID;`;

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

    [VERSION_3_LEDGER, VERSION_3_OUTBOX, VERSION_3_REQUESTS].join('\n'),
  ],
};
