// relay-1 holds a relay's two stores as version 1 left them, dumped as SQL. Its tokens open nothing else.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import type { StoreLocation } from '../../src/relay/stores/store.js';
import {
  channels,
  describeEachStore,
  execute,
  fetchPage,
  sendAll,
  startRelay,
  storedIn,
} from '../relay/support.js';

const fixture = (name: string) => readFileSync(join(import.meta.dirname, 'relay-1', name), 'utf8');

/** A node of version 1 deletes from the channels that this finds. Here a year has passed. */
const EXPIRED_FOR_VERSION_1 = `SELECT name FROM relay_channels WHERE bytes > 0 AND retention_ms + (
  SELECT received_at FROM relay_batches WHERE channel_id = id AND last_seq > dropped_seq
  ORDER BY last_seq LIMIT 1) < created_at + 31536000000`;

async function restore(location: StoreLocation) {
  await execute(location, fixture(`${location.kind}.sql`));
  const [pawapay, shop] = (await channels(location, 'list --json')).json;
  vi.spyOn(Date, 'now').mockReturnValue(Date.parse(shop.listener_seen_at) + 60_000);
  const relay = await startRelay(location);
  const token = JSON.parse(fixture('tokens.json'))[location.kind];
  return { relay, pawapay, shop, channel: relay.via({ ...shop, token }) };
}

describeEachStore((newLocation) => {
  it('opens a store of version 1 with its channels, tokens and requests', async () => {
    const { pawapay, shop, channel } = await restore(await newLocation());
    expect(pawapay).toMatchObject({
      url: 'https://pay.example.test',
      retention: '30d',
      rate: 5,
      allow_ip: ['203.0.113.0/24'],
      wait_for_reply: ['/ask'],
    });
    expect(shop).toMatchObject({ retention: '7d', rate: 200, stored: 3, unfetched: 2 });
    await sendAll(channel, 'new');
    expect((await fetchPage(channel)).requests).toMatchObject([
      { method: 'POST', path: '/mpesa', query: '?order=7', body: Buffer.from('Aïcha') },
      { path: '/bytes', body: Buffer.from([0, 255, 13, 10]) },
      { body: Buffer.from('new') },
    ]);
    expect((await storedIn(channel))[0].body.toString()).toBe('fetched');
  });

  it("can share it with a node of version 1, which leaves a new channel's requests alone", async () => {
    const location = await newLocation();
    const { relay } = await restore(location);
    await sendAll(relay.via((await channels(location, 'add new --json')).json), 'kept');
    expect(await execute(location, EXPIRED_FOR_VERSION_1)).toEqual([{ name: 'shop' }]);
    const version =
      location.kind === 'sqlite'
        ? 'SELECT user_version AS version FROM pragma_user_version'
        : "SELECT value::integer AS version FROM relay_settings WHERE name = 'version'";
    expect(await execute(location, version)).toEqual([{ version: 1 }]);
  });
});
