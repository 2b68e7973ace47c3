// Adds, lists and removes a relay's channels. These work on the store, beside any running relay.
import { InputError } from '../platform/errors.js';
import { quoted } from '../platform/text.js';
import {
  type ChannelSettings,
  DEFAULT_PUBLIC_URL,
  channelUrl,
  hashToken,
  newChannel,
  newToken,
} from '../relay/channel.js';
import type { StoredChannel } from '../relay/stores/tables.js';
import type { RelayStore } from '../relay/stores/store.js';

/** Holds a new token. It can't be read again later, since the store has only its hash. */
export interface ChannelAccess {
  name: string;
  url: string;
  token: string;
}

export interface ChannelSummary extends StoredChannel {
  url: string;
  /** How many requests the store holds, and how many of those no listener has fetched. */
  stored: number;
  unfetched: number;
}

export async function addChannel(
  store: RelayStore,
  settings: ChannelSettings,
): Promise<ChannelAccess> {
  const token = newToken();
  const channel = newChannel(settings, token);
  if (await store.channels.add(channel))
    return { name: channel.name, url: channelUrl(channel, await publicUrlOf(store)), token };
  if ((await store.channels.list()).some(({ name }) => name === settings.name)) {
    throw new InputError(`There is a channel named ${quoted(settings.name)} already.`, {
      code: 'channel_exists',
      hint: `For a new token, run "zerofee relay channels rotate ${settings.name}".`,
    });
  }
  throw new InputError(`Another channel has the host name ${quoted(settings.hostname ?? '')}.`, {
    code: 'hostname_taken',
    hint: 'See which with "zerofee relay channels list".',
  });
}

export async function listChannels(store: RelayStore): Promise<ChannelSummary[]> {
  const publicUrl = await publicUrlOf(store);
  return (await store.channels.list()).map((channel) => ({
    ...channel,
    url: channelUrl(channel, publicUrl),
    stored: channel.lastSeq - channel.droppedSeq,
    unfetched: channel.lastSeq - Math.max(channel.fetchedSeq, channel.droppedSeq),
  }));
}

/** Gives the channel a new token. Its URL and its requests stay. */
export async function rotateToken(store: RelayStore, name: string): Promise<ChannelAccess> {
  const { id, url } = await findChannel(store, name);
  const token = newToken();
  if (!(await store.channels.replaceToken(id, hashToken(token)))) throw unknownChannel(name);
  return { name, url, token };
}

export async function removeChannel(
  store: RelayStore,
  { id, lastSeq }: StoredChannel,
): Promise<void> {
  await store.requests.dropOldest(id, { throughSeq: lastSeq });
  await store.channels.remove(id);
  await store.shrink();
}

export async function findChannel(store: RelayStore, name: string): Promise<ChannelSummary> {
  const channel = (await listChannels(store)).find((each) => each.name === name);
  if (!channel) throw unknownChannel(name);
  return channel;
}

function unknownChannel(name: string): InputError {
  return new InputError(`There is no channel named ${quoted(name)}.`, {
    code: 'unknown_channel',
    hint: 'List them with "zerofee relay channels list". Use the same ZEROFEE_HOME or --database as the relay.',
  });
}

async function publicUrlOf(store: RelayStore): Promise<string> {
  return (await store.get('public_url')) ?? DEFAULT_PUBLIC_URL;
}
