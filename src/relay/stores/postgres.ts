import { randomUUID } from 'node:crypto';
import { Socket } from 'node:net';
import { describeFailure } from '../../http/network-failure.js';
import {
  ConnectionError,
  InputError,
  ZeroFeeError,
  codeOf,
  messageOf,
} from '../../platform/errors.js';
import { type SqlValue, isDiskFull } from '../../platform/sqlite.js';
import { pause } from '../../platform/waiting.js';
import { migrate } from './postgres-schema.js';
import type { NewBatch, RelayDatabase } from './tables.js';
import pg, { type Client, type ClientBase, type ClientConfig, type Pool } from 'pg';

const POOL_SIZE = 10;
/** This is short, so that senders get a 503 within seconds when the database hangs. */
const DEADLINE_MS = 3000;
/** A hosted database may take a while to wake, and a node may wait for another's migration. */
const FIRST_CONNECT_DEADLINE_MS = 15_000;
const LONG_QUERY_DEADLINE_MS = 600_000;
/** A database that hangs never closes its side of a connection, and a command has two seconds to stop. */
const CLOSE_DEADLINE_MS = 1000;

/** A stricter setting, such as `remote_apply`, is left as it is. */
const SESSION_SETTINGS = `SET default_transaction_isolation = 'read committed';
  SELECT set_config('synchronous_commit', 'on', false)
  WHERE current_setting('synchronous_commit') = 'off'`;

/**
 * The update locks the channel's row until the commit, so numbers commit in order. Numbers from a
 * sequence would not, and a listener would pass over the ones that commit late.
 */
const APPEND = `WITH channel AS (
    UPDATE relay_channels SET last_seq = last_seq + $2::integer, bytes = bytes + $3::integer
    WHERE id = $1 AND bytes + $3::integer <= $4 RETURNING id, last_seq
  )
  INSERT INTO relay_batches (channel_id, last_seq, last_id, count, size, received_at, records)
  SELECT id, last_seq, $5, $2, $3, $6, $7 FROM channel RETURNING last_seq`;

/** Each delete leaves dead rows until a vacuum, and the lower bound keeps the next delete from scanning them. */
const DROP = `WITH dropped AS (
    DELETE FROM relay_batches WHERE channel_id = $1 AND last_seq <= $2
      AND last_seq > (SELECT dropped_seq FROM relay_channels WHERE id = $1)
    RETURNING size
  )
  UPDATE relay_channels SET dropped_seq = greatest(dropped_seq, $2),
    bytes = bytes - (SELECT coalesce(sum(size), 0) FROM dropped) WHERE id = $1`;

const NO_TLS = 'does not support SSL';
const VACUUM = 'VACUUM (SKIP_LOCKED) relay_batches';

export class PostgresDatabase implements RelayDatabase {
  readonly wakeups: PostgresWakeups;
  readonly #pool: Pool;
  /** A statement with a name is planned once for each connection. */
  readonly #statementNames = new Map<string, string>();
  readonly #sockets = new Set<Socket>();

  private constructor(
    private readonly config: ClientConfig,
    deadlineMs: number,
  ) {
    // Our numbers are counts, sizes and times, which a JavaScript number holds exactly.
    const types = new pg.TypeOverrides();
    types.setTypeParser(pg.types.builtins.INT8, Number);
    const limited = {
      ...config,
      connectionTimeoutMillis: deadlineMs,
      query_timeout: deadlineMs,
      stream: () => this.#newSocket(),
    };
    const onConnect = (client: ClientBase): unknown =>
      client.query(`SET statement_timeout = ${deadlineMs}; ${SESSION_SETTINGS}`);
    this.#pool = new pg.Pool({ ...limited, types, onConnect, max: POOL_SIZE });
    // The pool drops an idle connection that fails. The next query reports the outage, if there is one.
    this.#pool.on('error', () => undefined);
    this.wakeups = new PostgresWakeups(this.#pool, () => new pg.Client(limited));
  }

  static async open(url: string, deadlineMs = DEADLINE_MS): Promise<PostgresDatabase> {
    // The driver checks the certificate in these modes too, and would warn of that at length.
    const connectionString = url.includes('uselibpqcompat=true')
      ? url
      : url.replace(/(?<=[?&]sslmode=)(prefer|require|verify-ca)\b/, 'verify-full');
    let config: ClientConfig = {
      connectionString,
      application_name: 'zerofee-relay',
      keepAlive: true,
    };
    try {
      if (!/[?&]ssl(mode)?=/.test(url)) config = await withTlsIfOffered(config);
      await withOwnConnection(config, async (client) => {
        await migrate(client);
        await makeReserve(client);
      });
    } catch (error) {
      throw explainOpeningFailure(error);
    }
    return new PostgresDatabase(config, deadlineMs);
  }

  async query<Row extends object>(text: string, values: SqlValue[] = []): Promise<Row[]> {
    let name = this.#statementNames.get(text);
    if (!name) this.#statementNames.set(text, (name = `relay_${this.#statementNames.size}`));
    return (await this.#pool.query<Row>({ name, text, values })).rows;
  }

  async append(batch: NewBatch, maxBytes: number): Promise<boolean> {
    const { channelId, count, lastId, receivedAt, records } = batch;
    const values = [channelId, count, records.length, maxBytes, lastId, receivedAt, records];
    return (await this.query(APPEND, values)).length > 0;
  }

  async dropThrough(channelId: number, seq: number): Promise<void> {
    await this.query(DROP, [channelId, seq]);
  }

  /** Until a vacuum, PostgreSQL can't even reuse the space. Its own comes a minute later at best. */
  shrink(): Promise<void> {
    return withOwnConnection(
      { ...this.config, stream: () => this.#newSocket() },
      async (client) => {
        await client.query(VACUUM).catch(async (error: unknown) => {
          if (!isDiskFull(error)) throw error;
          await client.query('DROP TABLE IF EXISTS relay_reserve');
          await client.query(VACUUM);
        });
        await makeReserve(client);
      },
    );
  }

  async close(): Promise<void> {
    // This timer also ends the idle connections, which the pool does not wait for.
    setTimeout(() => {
      for (const socket of this.#sockets) socket.destroy();
    }, CLOSE_DEADLINE_MS).unref();
    // Wakeups that are still unsent need the pool.
    await this.wakeups.close();
    await this.#pool.end();
  }

  #newSocket(): Socket {
    const socket = new Socket();
    this.#sockets.add(socket);
    return socket.once('close', () => this.#sockets.delete(socket));
  }
}

/** Does what PostgreSQL's own clients do with no `sslmode`. The driver would send callbacks in the clear. */
async function withTlsIfOffered(config: ClientConfig): Promise<ClientConfig> {
  // PGSSLMODE has asked for TLS already.
  if (new pg.Client(config).ssl) return config;
  const encrypted = { ...config, ssl: { rejectUnauthorized: false } };
  try {
    await withOwnConnection(encrypted, () => Promise.resolve());
    return encrypted;
  } catch (error) {
    // 28000 is a rule in pg_hba.conf, which may allow only plain connections.
    if (codeOf(error) === '28000' || messageOf(error).includes(NO_TLS)) return config;
    throw error;
  }
}

/** A vacuum may need a few pages for its maps. This table holds nothing but the room for them. */
async function makeReserve(client: Client): Promise<void> {
  await client
    .query('CREATE TABLE IF NOT EXISTS relay_reserve AS SELECT generate_series(1, 5000)')
    .catch((error: unknown) => {
      // The relay works without it, as when the disk is full or another node is making it.
      if (!(error instanceof pg.DatabaseError)) throw error;
    });
}

/** Runs work that may take longer than the pool's connections allow. */
async function withOwnConnection(
  config: ClientConfig,
  work: (client: Client) => Promise<void>,
): Promise<void> {
  const client = new pg.Client({
    ...config,
    connectionTimeoutMillis: FIRST_CONNECT_DEADLINE_MS,
    query_timeout: LONG_QUERY_DEADLINE_MS,
  });
  // The query that is running fails with the same error.
  client.on('error', () => undefined);
  try {
    await client.connect();
    await work(client);
  } finally {
    // This also rolls back a migration that failed.
    await client.end();
  }
}

function explainOpeningFailure(cause: unknown): ZeroFeeError {
  if (cause instanceof ZeroFeeError) return cause;
  // PostgreSQL gives 57P03 while it starts or stops.
  if (cause instanceof pg.DatabaseError && codeOf(cause) !== '57P03') {
    return new ZeroFeeError(`PostgreSQL refused: ${messageOf(cause)}.`, {
      code: 'database_refused',
      hint: 'Check the user, password and database in the URL. The user must be allowed to create tables.',
      cause,
    });
  }
  if (cause instanceof Error && 'path' in cause) {
    return new InputError(`Can't read a file that the database's URL names: ${cause.message}.`, {
      code: 'invalid_database_url',
      hint: 'Check the paths in sslrootcert, sslcert and sslkey.',
      cause,
    });
  }
  const failure = describeFailure(cause);
  let problem = "Can't reach PostgreSQL";
  let hint = 'Check that it runs, and the host and port in --database or ZEROFEE_RELAY_DATABASE.';
  if (failure.cause === 'certificate') {
    problem = "PostgreSQL's certificate is not trusted";
    hint =
      "For a private authority, add sslrootcert=<its PEM file> to the database's URL. The URL's host must be a name that is in the certificate.";
  } else if (failure.message.includes(NO_TLS)) {
    hint = "The URL's sslmode asks for TLS. Turn on ssl in PostgreSQL's settings.";
  }
  return new ConnectionError(`${problem}: ${failure.message}.`, {
    code: 'database_unreachable',
    hint,
    cause,
  });
}

/** Under load, this pause lets one NOTIFY stand for many commits. */
const NOTIFY_SPACING_MS = 5;
/** A payload may have 8,000 bytes, and a wakeup has fewer than 80. */
const MAX_WAKEUPS_AT_ONCE = 90;
const LINK_CHECK_MS = 10_000;
const RECONNECT_MS = 500;

/**
 * Carries wakeups between nodes with NOTIFY. Its failures are not reported: whoever waits also polls,
 * so a lost wakeup costs only time, and the polling reports an outage.
 */
class PostgresWakeups {
  readonly #nodeId = randomUUID();
  readonly #unsent = new Set<string>();
  readonly #closed = new AbortController();
  #sending: Promise<void> | undefined;
  #listening: Promise<void> | undefined;

  constructor(
    private readonly pool: Pool,
    private readonly newClient: () => Client,
  ) {}

  /**
   * Sends the wakeup in a transaction of its own. NOTIFY holds a lock on the whole server until its transaction has
   * committed, so inside an append it would make all channels take turns at the disk.
   */
  announce(wakeup: string): void {
    if (this.#closed.signal.aborted) return;
    this.#unsent.add(wakeup);
    this.#sending ??= this.#sendAll();
  }

  subscribe(onWakeup: (wakeup: string) => void): void {
    this.#listening = this.#keepListening(onWakeup);
  }

  async close(): Promise<void> {
    this.#closed.abort();
    await Promise.all([this.#sending, this.#listening]);
  }

  async #sendAll(): Promise<void> {
    while (this.#unsent.size > 0) {
      const wakeups = [...this.#unsent].slice(0, MAX_WAKEUPS_AT_ONCE);
      for (const wakeup of wakeups) this.#unsent.delete(wakeup);
      await this.pool
        .query("SELECT pg_notify('zerofee_relay', $1)", [[this.#nodeId, ...wakeups].join(' ')])
        .catch(() => this.#unsent.clear());
      await pause(NOTIFY_SPACING_MS, this.#closed.signal);
    }
    this.#sending = undefined;
  }

  async #keepListening(onWakeup: (wakeup: string) => void): Promise<void> {
    const { signal } = this.#closed;
    while (!signal.aborted) {
      const client = this.newClient();
      client.on('notification', ({ payload = '' }) => {
        const [sender, ...wakeups] = payload.split(' ');
        if (sender !== this.#nodeId) wakeups.forEach(onWakeup);
      });
      await this.#listenUntilLost(client).catch(() => undefined);
      await client.end();
      await pause(RECONNECT_MS, signal);
    }
  }

  async #listenUntilLost(client: Client): Promise<void> {
    const lost = new AbortController();
    client.on('error', () => lost.abort());
    const signal = AbortSignal.any([this.#closed.signal, lost.signal]);
    await client.connect();
    while (!signal.aborted) {
      // Repeating LISTEN changes nothing, and detects a connection that was lost without an error.
      await client.query('LISTEN zerofee_relay');
      await pause(LINK_CHECK_MS, signal);
    }
  }
}
