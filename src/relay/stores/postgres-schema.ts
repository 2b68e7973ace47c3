import type { ClientBase } from 'pg';
import { checkFormatVersion } from '../../platform/errors.js';

/** Any number would do. Every version of zerofee must use the same one. */
const MIGRATION_LOCK = 4030_4030;

/** Entry n takes version n to n + 1. Released entries never change: append another. */
const MIGRATIONS = [
  `CREATE TABLE relay_settings (name text PRIMARY KEY, value text NOT NULL);
   INSERT INTO relay_settings VALUES ('channels_revision', ''), ('version', '0');
   CREATE TABLE relay_channels (
     id bigint PRIMARY KEY,
     name text NOT NULL UNIQUE,
     url_key text NOT NULL UNIQUE,
     hostname text UNIQUE,
     token_hash text NOT NULL,
     retention_ms bigint NOT NULL,
     rate integer NOT NULL,
     allow_ips text NOT NULL,
     wait_for_reply text NOT NULL,
     created_at bigint NOT NULL,
     last_seq bigint NOT NULL DEFAULT 0,
     fetched_seq bigint NOT NULL DEFAULT 0,
     dropped_seq bigint NOT NULL DEFAULT 0,
     bytes bigint NOT NULL DEFAULT 0,
     listener_seen_at bigint
   ) WITH (fillfactor = 20);
   CREATE FUNCTION relay_new_revision() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
     UPDATE relay_settings SET value = md5(random()::text) WHERE name = 'channels_revision';
     RETURN NULL;
   END $$;
   CREATE TRIGGER relay_channels_changed AFTER INSERT OR DELETE OR UPDATE OF token_hash
     ON relay_channels EXECUTE FUNCTION relay_new_revision();
   CREATE TABLE relay_batches (
     channel_id bigint NOT NULL REFERENCES relay_channels ON DELETE CASCADE,
     last_seq bigint NOT NULL,
     last_id text NOT NULL,
     count integer NOT NULL,
     size integer NOT NULL,
     received_at bigint NOT NULL,
     records bytea NOT NULL,
     PRIMARY KEY (channel_id, last_seq)
   );
   -- Compressing a batch would take longer than writing it, with the channel's row locked.
   ALTER TABLE relay_batches ALTER records SET STORAGE EXTERNAL;
   CREATE TABLE relay_replies (
     channel_id bigint NOT NULL,
     request_id text NOT NULL,
     status integer NOT NULL,
     content_type text,
     stored_at bigint NOT NULL,
     body bytea NOT NULL,
     PRIMARY KEY (channel_id, request_id)
   );`,
];

/** Brings the tables up to date. Of nodes that start together, one migrates while the others wait. */
export async function migrate(client: ClientBase): Promise<void> {
  if ((await readVersion(client)) === MIGRATIONS.length) return;
  // The lock is taken before the transaction, which then sees the tables that another node made.
  await client.query('SELECT pg_advisory_lock($1)', [MIGRATION_LOCK]);
  await client.query('BEGIN');
  for (const step of MIGRATIONS.slice(await readVersion(client))) await client.query(step);
  await client.query("UPDATE relay_settings SET value = $1 WHERE name = 'version'", [
    MIGRATIONS.length,
  ]);
  await client.query('COMMIT');
  await client.query('SELECT pg_advisory_unlock($1)', [MIGRATION_LOCK]);
}

async function readVersion(client: ClientBase): Promise<number> {
  const tables = await client.query("SELECT WHERE to_regclass('relay_settings') IS NOT NULL");
  if (tables.rowCount === 0) return 0;
  const { rows } = await client.query<{ value: string }>(
    "SELECT value FROM relay_settings WHERE name = 'version'",
  );
  const version = Number(rows[0]?.value);
  const hint = 'Upgrade zerofee, or name another database.';
  return checkFormatVersion("The relay's database", version, MIGRATIONS.length, hint);
}
