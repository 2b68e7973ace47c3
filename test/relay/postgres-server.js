// A PostgreSQL of its own for a test file or the benchmark, on loopback and in a temporary folder.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import pg from 'pg';
import { freePort } from '../support/ports.js';
import {
  DOWNLOAD_FOLDER,
  SERVER_USER,
  findInstalledPostgres,
  findUnpackedPostgres,
} from './find-postgres.js';

const START_DEADLINE_MS = 45_000;

export class PostgresServer {
  port = 0;
  /** @type {import('node:child_process').ChildProcess | undefined} */
  #process;
  #folder = mkdtempSync(join(tmpdir(), 'zerofee-postgres-'));
  #programs = findPrograms(this.#folder);
  #schemas = 0;

  static async start() {
    const server = new PostgresServer();
    server.#createDataFolder();
    server.port = await freePort();
    await server.up();
    return server;
  }

  get url() {
    return `postgres://relay@127.0.0.1:${this.port}/postgres`;
  }

  /** The server's process, and the processes that it has started. */
  get pids() {
    const pid = this.#process?.pid;
    if (pid === undefined) return [];
    const rows = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' })
      .trim()
      .split('\n');
    const pairs = rows.map((row) => row.trim().split(/\s+/).map(Number));
    return [pid, ...pairs.flatMap(([child, parent]) => (child && parent === pid ? [child] : []))];
  }

  /** Returns the URL of an empty schema, which is much quicker to make than a database. */
  async newDatabaseUrl() {
    const schema = `relay_${++this.#schemas}`;
    await runSql(this.url, `CREATE SCHEMA ${schema}`);
    return `${this.url}?options=${encodeURIComponent(`-c search_path=${schema}`)}`;
  }

  async up() {
    const settings = [
      'listen_addresses=127.0.0.1',
      `port=${this.port}`,
      'unix_socket_directories=',
      'jit=off',
    ];
    const args = ['-D', join(this.#folder, 'data'), ...settings.flatMap((each) => ['-c', each])];
    const child = spawn(this.#program('postgres'), args, {
      ...this.#spawnOptions(),
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.#process = child;
    let log = '';
    child.stderr.on('data', (chunk) => (log = `${log}${chunk}`.slice(-4000)));
    for (const deadline = Date.now() + START_DEADLINE_MS; ; await setTimeout(50)) {
      try {
        return void (await runSql(this.url, 'SELECT 1'));
      } catch (cause) {
        if (child.exitCode !== null || Date.now() > deadline)
          throw new Error(`PostgreSQL did not start:\n${log}`, { cause });
      }
    }
  }

  /** @param {{ certPath: string, keyPath: string }} files */
  async useTls({ certPath, keyPath }) {
    for (const [from, name] of Object.entries({
      [certPath]: 'server.crt',
      [keyPath]: 'server.key',
    })) {
      const to = join(this.#folder, 'data', name);
      cpSync(from, to);
      chmodSync(to, 0o600);
      if (SERVER_USER) chownSync(to, SERVER_USER.uid, SERVER_USER.gid);
    }
    await runSql(this.url, 'ALTER SYSTEM SET ssl = on');
    await runSql(this.url, 'SELECT pg_reload_conf()');
    while ((await runSql(this.url, 'SHOW ssl'))[0]?.ssl !== 'on') await setTimeout(10);
  }

  /** Ends every process with no checkpoint, so the next start has to recover from the log. */
  async crash() {
    const child = this.#process;
    this.#process = undefined;
    if (!child || child.exitCode !== null) return;
    child.kill('SIGQUIT');
    await once(child, 'exit');
  }

  /** Pauses every process, so connections stay open and get no answer. Returns the function that resumes them. */
  freeze() {
    /** @type {number[]} */
    const paused = [];
    for (const pid of this.pids) {
      try {
        process.kill(pid, 'SIGSTOP');
        paused.push(pid);
      } catch (error) {
        // A connection's process may have ended since it was listed.
        if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'ESRCH') throw error;
      }
    }
    return () => paused.forEach((pid) => process.kill(pid, 'SIGCONT'));
  }

  async remove() {
    await this.crash();
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }

  #createDataFolder() {
    const data = join(this.#folder, 'data');
    mkdirSync(data);
    if (SERVER_USER) {
      chmodSync(this.#folder, 0o755);
      chownSync(data, SERVER_USER.uid, SERVER_USER.gid);
    }
    const options = [
      '--username=relay',
      '--auth=trust',
      '--encoding=UTF8',
      '--no-locale',
      '--no-sync',
    ];
    execFileSync(this.#program('initdb'), ['-D', data, ...options], {
      ...this.#spawnOptions(),
      stdio: 'pipe',
    });
  }

  #spawnOptions() {
    const env = { ...this.#programs.env, PATH: process.env.PATH, LC_ALL: 'C' };
    return { ...SERVER_USER, cwd: this.#folder, env };
  }

  /** @param {string} name */
  #program(name) {
    return join(this.#programs.binFolder, name);
  }
}

/** @param {string} temporaryFolder */
function findPrograms(temporaryFolder) {
  const installed = findInstalledPostgres();
  if (installed) return installed;
  let unpacked = findUnpackedPostgres(DOWNLOAD_FOLDER);
  if (unpacked && SERVER_USER) {
    // `nobody` may not be able to read the project's folder, as under /root, so it gets a copy.
    const copy = join(temporaryFolder, 'programs');
    cpSync(DOWNLOAD_FOLDER, copy, { recursive: true, verbatimSymlinks: true });
    execFileSync('chmod', ['-R', 'a+rX', copy]);
    unpacked = findUnpackedPostgres(copy);
  }
  if (!unpacked) throw new Error('PostgreSQL is not installed: there is no "initdb" on the PATH.');
  return unpacked;
}

/**
 * @param {string} url
 * @param {string} sql
 * @returns {Promise<Record<string, unknown>[]>}
 */
export async function runSql(url, sql) {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 });
  // The call that is running fails with the same error.
  client.on('error', () => undefined);
  try {
    await client.connect();
    return (await client.query(sql)).rows;
  } finally {
    await client.end();
  }
}
