// The relay's store on a disk that really fills.
import { randomBytes } from 'node:crypto';
import { statfsSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import type { ChannelAccess } from '../../src/actions/relay-channels.js';
import { BIN, Program } from '../support/cli.js';
import { describeWithRuntime } from '../support/runtimes.js';
import { SMALL_DISK_PROBE, smallDisk } from '../support/small-disk.js';
import { SERVER_USER } from './find-postgres.js';
import { runSql } from './postgres-server.js';
import {
  bodiesIn,
  channels,
  confirm,
  describeWithPostgres,
  fetchPage,
  send,
  sendAll,
  startRelay,
} from './support.js';

const DISK_MIB = 6;
const newBody = (bytes: number) => randomBytes(bytes / 2).toString('hex');

interface RelayOnDisk {
  disk: Awaited<ReturnType<typeof smallDisk>>;
  /** Runs `relay channels`, and returns its JSON. */
  manage: (line: string) => Promise<ChannelAccess>;
  stop: () => Promise<unknown>;
  execute: (sql: string) => Promise<unknown>;
}

/** Sends ever smaller bodies, until even a small one is refused. Returns those that were stored. */
async function fill({ url }: ChannelAccess) {
  const stored: string[] = [];
  for (const bytes of [200_000, 20_000, 1000]) {
    for (;;) {
      const body = newBody(bytes);
      const { status } = await send(url, body);
      if (status === 503) break;
      expect([status, stored.push(body) < 500]).toEqual([200, true]);
    }
  }
  return stored;
}

async function fetchAll(channel: ChannelAccess) {
  let page = await fetchPage(channel);
  while (page.end.seq < page.latest) page = await fetchPage(channel, page.end);
  expect((await confirm(channel, page.end)).status).toBe(200);
}

const freeShare = ({ outside }: RelayOnDisk['disk']) => {
  const { bavail, blocks } = statfsSync(outside);
  return bavail / blocks;
};

function testFullDisk(start: () => Promise<RelayOnDisk>) {
  it('keeps what is unfetched, and gives up what was fetched for any channel that needs the room', async () => {
    const { manage } = await start();
    const [channel, other] = [await manage('add shop'), await manage('add other')];
    const stored = await fill(channel);
    expect(stored.join('').length).toBeGreaterThan(DISK_MIB * 2 ** 19);
    expect((await bodiesIn(channel)).join() === stored.join()).toBe(true);

    await fetchAll(channel);
    await sendAll(other, newBody(1_000_000), 'small');
    await sendAll(channel, 'again');
    expect((await bodiesIn(channel)).at(-1)).toBe('again');
    expect((await send(new URL('/healthz', channel.url).href)).status).toBe(200);
  });

  it('frees the space and accepts again once what filled it has expired', async () => {
    const { manage, disk, execute } = await start();
    const channel = await manage('add shop --retention 1h');
    await fill(channel);
    await execute('UPDATE relay_channels SET retention_ms = 1');
    await expect.poll(() => freeShare(disk)).toBeGreaterThan(0.5);
    await sendAll(channel, newBody(1_000_000));
  });

  it('removes a channel when not a byte is left, and frees its space', async () => {
    const { manage, disk, stop } = await start();
    await fill(await manage('add shop'));
    await stop();
    disk.fillUp();
    expect(await manage('remove shop --yes')).toMatchObject({ removed: true });
    expect(freeShare(disk)).toBeGreaterThan(0.5);
  });
}

describeWithRuntime('a full disk', SMALL_DISK_PROBE, () => {
  testFullDisk(async () => {
    const disk = await smallDisk(DISK_MIB);
    const relay = (line: string) =>
      new Program([...disk.enter, process.execPath, BIN, 'relay', ...line.split(' '), '--json'], {
        home: disk.folder,
      });
    const serve = await relay('serve --port 0').prints('"ready"');
    const manage = async (line: string) => {
      const run = await relay(`channels ${line}`).ended;
      expect(run).toMatchObject({ stderr: '', code: 0 });
      return run.json;
    };
    const execute = async (sql: string) => {
      const command = ['sqlite3', '-cmd', '.timeout 10000', `${disk.folder}/relay.db`, sql];
      expect((await new Program([...disk.enter, ...command]).ended).stderr).toBe('');
    };
    return { disk, manage, execute, stop: () => serve.stop('SIGKILL') };
  });

  describeWithPostgres("under PostgreSQL's tables", (postgres) => {
    let spaces = 0;

    testFullDisk(async () => {
      const disk = await smallDisk(DISK_MIB, SERVER_USER);
      const space = `small_${++spaces}`;
      const { url } = await postgres.newLocation();
      await runSql(url, `CREATE TABLESPACE ${space} LOCATION '${disk.outside}'`);
      // PostgreSQL would stop at its next checkpoint if the disk went before its tables.
      onTestFinished(async () => {
        const [{ name }] = await runSql(url, 'SELECT current_schema() AS name');
        await runSql(url, `DROP SCHEMA ${String(name)} CASCADE`);
        await runSql(url, `DROP TABLESPACE ${space}`);
      });
      const options = encodeURIComponent(` -c default_tablespace=${space}`);
      const relay = await startRelay(
        { kind: 'postgres', url: url + options },
        { limits: { retentionCheckMs: 50 } },
      );
      const manage = async (line: string) => {
        const run = await channels(relay.location, `${line} --json`);
        expect(run).toMatchObject({ stderr: '', code: 0 });
        return run.json;
      };
      return { disk, manage, execute: (sql) => runSql(url, sql), stop: relay.close };
    });
  });
});
