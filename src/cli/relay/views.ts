import type { ChannelAccess, ChannelSummary } from '../../actions/relay-channels.js';
import { formatSize } from '../../platform/limits.js';
import { count, groupDigits, printable } from '../../platform/text.js';
import { formatAge, formatDuration, isoTime, isoTimeOrNull } from '../../platform/time.js';
import { UNTIL_FETCHED } from '../../relay/channel.js';
import { REFUSAL_REASONS, type RelayNotice } from '../../relay/server/log.js';
import { table } from '../tables.js';
import type { Terminal } from '../terminal.js';

/** Prints a new token. This is the one time that it is shown, so it is not masked. */
export function showAccess(terminal: Terminal, access: ChannelAccess): void {
  const { name, url, token } = access;
  if (terminal.json) return terminal.reveal(terminal.formatJson(access, 2));
  terminal.reveal(`Channel: ${name}\nURL:     ${url}\nToken:   ${token}`);
  terminal.note('\nSave the token now: it is not shown again. Your provider needs only the URL.');
  terminal.note('To get the requests, put the token in ZEROFEE_RELAY_TOKEN and run:');
  terminal.noteVerbatim(`  zerofee listen --relay ${url} --forward-to localhost:3000`);
}

export function channelsView(channels: ChannelSummary[], terminal: Terminal): string {
  if (channels.length === 0)
    return 'There are no channels. Add one with "zerofee relay channels add <name>".';
  const rows = channels.map((channel) => [
    channel.name,
    channel.url,
    groupDigits(channel.unfetched),
    groupDigits(channel.stored),
    formatSize(channel.bytes),
    channel.listenerSeenAt === null
      ? 'never'
      : `${formatAge(Date.now() - channel.listenerSeenAt)} ago`,
    rulesOf(channel),
  ]);
  const head = ['Name', 'URL', 'Unfetched', 'Stored', 'Size', 'Listener', 'Rules'];
  return table(terminal, head, rows, { drop: ['Rules', 'Size', 'Stored', 'Listener'] });
}

function rulesOf({ retentionMs, rate, allowIps, waitForReply }: ChannelSummary): string {
  const kept = retentionMs === UNTIL_FETCHED ? 'until fetched' : formatDuration(retentionMs);
  const rules = [`keeps ${kept}`, rate > 0 ? `${rate}/s` : 'any rate'];
  if (allowIps.length > 0) rules.push(`from ${allowIps.join(' ')}`);
  if (waitForReply.length > 0) rules.push(`replies to ${printable(waitForReply.join(' '))}`);
  return rules.join(', ');
}

export function channelJson(channel: ChannelSummary): object {
  const { name, url, hostname, rate, stored, unfetched, bytes, listenerSeenAt } = channel;
  return {
    name,
    url,
    hostname,
    retention: channel.retentionMs === UNTIL_FETCHED ? null : formatDuration(channel.retentionMs),
    rate,
    allow_ip: channel.allowIps,
    wait_for_reply: channel.waitForReply,
    stored,
    unfetched,
    bytes,
    listener_seen_at: isoTimeOrNull(listenerSeenAt),
    created_at: isoTime(channel.createdAt),
  };
}

export function showRelayNotice(terminal: Terminal, notice: RelayNotice): void {
  const time = new Date().toISOString();
  if (terminal.json) terminal.result(terminal.formatJson({ time, ...notice }));
  else terminal.note(`${time} ${printable(describe(notice))}`);
}

function describe(notice: RelayNotice): string {
  switch (notice.kind) {
    case 'store_down':
      return `The store failed: ${notice.reason}. Senders get 503 while it can't be written.`;
    case 'store_up':
      return 'The store works again.';
    case 'refused': {
      const refused = notice.channel === null ? 'Refused' : `${notice.channel}: refused`;
      return `${refused} ${count(notice.count, 'request')}: ${REFUSAL_REASONS[notice.reason]}.`;
    }
    case 'expired_unfetched':
      return `${notice.channel}: retention removed ${count(notice.count, 'request')} that no listener had fetched.`;
    case 'certificate_reloaded':
      return 'The renewed certificate is in use.';
    case 'error':
      return `Error: ${notice.reason}`;
  }
}
