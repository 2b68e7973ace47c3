// What a channel deletes as time passes, and as the clock only seems to.
import { expect, it, vi } from 'vitest';
import type { ChannelAccess } from '../../src/actions/relay-channels.js';
import { DAY_MS } from '../../src/platform/time.js';
import type { StoreLocation } from '../../src/relay/stores/store.js';
import {
  bodiesIn,
  channels,
  confirm,
  describeEachStore,
  fetchPage,
  sendAll,
  startRelay,
} from './support.js';

const realNow = Date.now;

function setClock(daysAhead: number) {
  vi.spyOn(Date, 'now').mockImplementation(() => realNow() + daysAhead * DAY_MS);
}

async function start(location: StoreLocation) {
  const relay = await startRelay(location, { limits: { retentionCheckMs: 10 } });
  // Each round of the retention job ends with this call.
  const rounds = vi.spyOn(relay.store.replies, 'dropOlderThan').mock.calls;
  return {
    ...relay,
    add: async (line: string) => (await channels(location, `add ${line} --json`)).json,
    async keptIn(channel: ChannelAccess) {
      const before = rounds.length;
      await expect.poll(() => rounds.length).toBeGreaterThan(before + 1);
      return bodiesIn(relay.via(channel));
    },
  };
}

async function restartOnDay(day: number, relay: Awaited<ReturnType<typeof start>>) {
  await relay.close();
  setClock(day);
  return start(relay.location);
}

describeEachStore((newLocation) => {
  it('keeps a request until it is fetched, and then for a week, unless --retention is given', async () => {
    let relay = await start(await newLocation());
    const [channel, brief] = [await relay.add('shop'), await relay.add('brief --retention 7d')];
    await sendAll(channel, 'fetched late');
    const { end } = await fetchPage(channel);
    await sendAll(channel, 'never fetched');
    await sendAll(brief, 'expires');

    relay = await restartOnDay(400, relay);
    expect(await relay.keptIn(channel)).toEqual(['fetched late', 'never fetched']);
    expect(await relay.keptIn(brief)).toEqual([]);
    await confirm(relay.via(channel), end);
    expect(await relay.keptIn(channel)).toHaveLength(2);

    relay = await restartOnDay(406, relay);
    expect(await relay.keptIn(channel)).toHaveLength(2);
    relay = await restartOnDay(408, relay);
    expect(await relay.keptIn(channel)).toEqual(['never fetched']);
    expect(relay.notices).toEqual([]);
  });

  it('deletes nothing when the clock jumps, and goes on with what is really old', async () => {
    const relay = await start(await newLocation());
    const [hour, usual, second] = [
      await relay.add('hour --retention 1h'),
      await relay.add('usual'),
      await relay.add('second --retention 1s'),
    ];
    for (const channel of [hour, usual, second]) await sendAll(channel, 'a');
    await confirm(usual, (await fetchPage(usual)).end);
    await relay.keptIn(usual);

    setClock(30);
    await sendAll(second, 'b');
    expect([await relay.keptIn(hour), await relay.keptIn(usual)]).toEqual([['a'], ['a']]);
    await expect.poll(() => bodiesIn(second)).toEqual([]);
    expect(await relay.keptIn(hour)).toEqual(['a']);
  });

  it('keeps a request that came while the clock was behind for a moment', async () => {
    const relay = await start(await newLocation());
    const channel = await relay.add('shop --retention 1h');
    setClock(-30);
    await sendAll(channel, 'a');
    setClock(0);
    expect(await relay.keptIn(channel)).toEqual(['a']);
  });
});
