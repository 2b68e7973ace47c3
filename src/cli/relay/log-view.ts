import { count, printable } from '../../platform/text.js';
import type { RefusalReason, RelayNotice } from '../../relay/server/log.js';
import type { Terminal } from '../terminal.js';

const REFUSALS: Record<RefusalReason, string> = {
  rate_limit: 'over the rate limit (429)',
  address_not_allowed: 'from an address that --allow-ip leaves out (403)',
  channel_full: 'the channel is full of requests that no listener has fetched (503)',
  too_busy: 'too many at once (503)',
  bad_request: 'the body was too large, too slow or cut short',
  no_reply: 'no handler replied in time (504)',
  wrong_token: 'a listener gave a wrong token (401)',
};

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
    case 'refused':
      return `${notice.channel}: refused ${count(notice.count, 'request')}: ${REFUSALS[notice.reason]}.`;
    case 'expired_unfetched':
      return `${notice.channel}: retention removed ${count(notice.count, 'request')} that no listener had fetched.`;
    case 'certificate_reloaded':
      return 'The renewed certificate is in use.';
    case 'error':
      return `Error: ${notice.reason}`;
  }
}
