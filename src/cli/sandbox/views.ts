import { maskUrl } from '../../http/credentials.js';
import { answerFields, describeAnswer } from '../../http/reply.js';
import { formatMoney } from '../../payments/money.js';
import { type JsonObject, textOf } from '../../platform/json.js';
import { count, excerpt, printable } from '../../platform/text.js';
import { formatAge, formatDuration } from '../../platform/time.js';
import type { AdvanceResult, StandInSetting } from '../../sandbox/controls.js';
import type { Faults } from '../../sandbox/engine/faults.js';
import type { SandboxNotice } from '../../sandbox/notices.js';
import { eventLabel } from '../listen/lines.js';
import { paintStatus } from '../payments/views.js';
import { table } from '../tables.js';
import type { Terminal } from '../terminal.js';

/** Prints one line for each event, webhook and refused request. Other requests show with --debug. */
export function showNotice(terminal: Terminal, notice: SandboxNotice): void {
  const { paint } = terminal;
  const label = (what: string, about: string): string => eventLabel(paint, Date.now(), what, about);
  const line = (text: string, json: object): void =>
    terminal.resultItem({ kind: notice.kind, ...json }, text);
  if (notice.kind === 'event') {
    const { id, type, reference } = notice;
    line(label(type, reference ?? ''), { event_id: id, type, reference });
  } else if (notice.kind === 'request') {
    const { method, path, status, durationMs } = notice;
    const text = `${label(method, path)} -> ${status}`;
    if (status < 400) terminal.debug(`${text} (${durationMs}ms)`);
    else line(paint.yellow(text), { method, path, status, duration_ms: durationMs });
  } else if (notice.kind === 'webhook') {
    const { eventId, type, url, attempt, answer, accepted, retryInMs } = notice;
    const outcome = `${excerpt(describeAnswer(answer))} (${answer.durationMs}ms)`;
    const next = retryInMs === undefined ? 'not retried' : `retry in ${formatDuration(retryInMs)}`;
    const verdict = accepted ? paint.green(outcome) : `${paint.red(outcome)}, ${next}`;
    line(`${label(type, maskUrl(url, terminal.reveals))} -> ${verdict}`, {
      event_id: eventId,
      type,
      target: maskUrl(url, terminal.reveals),
      ...answerFields(answer),
      attempt,
      retry_in_ms: retryInMs,
    });
  } else if (notice.kind === 'unsent') {
    const { eventId, type, url } = notice;
    const text = `${label(type, maskUrl(url ?? 'no URL', terminal.reveals))} -> ${paint.yellow(`not sent. ${unsentHint(type, url)}`)}`;
    line(text, {
      event_id: eventId,
      type,
      target: url === undefined ? null : maskUrl(url, terminal.reveals),
    });
  }
}

function unsentHint(type: string, url: string | undefined): string {
  const callbackFlag = `--callback ${type.replace(/\..*/s, '')}=<url>`;
  if (url === undefined) return `Add ${callbackFlag}, or run "zerofee listen --local".`;
  return `That is another machine. Add ${callbackFlag}, or --allow-host ${new URL(url).hostname}.`;
}

export function transactionsTable(transactions: JsonObject[], terminal: Terminal): string {
  const now = Date.now();
  const rows = transactions.map((transaction) => {
    const text = (name: string): string => printable(textOf(transaction[name]) ?? '-');
    return [
      text('id'),
      text('provider'),
      paintStatus(text('status'), terminal.paint),
      printable(formatMoney(text('amount'), text('currency'))),
      text('kind'),
      formatAge(Math.max(0, now - Date.parse(text('created_at')))),
      text(transaction.failure_reason === null ? 'stage' : 'failure_reason'),
    ];
  });
  const head = ['ID', 'Provider', 'Status', 'Amount', 'Kind', 'Age', 'Detail'];
  return table(terminal, head, rows, { drop: ['Age', 'Detail', 'Kind'] });
}

export function settingsTable(settings: StandInSetting[], terminal: Terminal): string {
  if (settings.length === 0) return 'This stand-in has no settings.';
  const rows = settings.map(({ name, value, values, summary }) =>
    [name, value, `${summary}. One of ${values.join(', ')}.`].map(printable),
  );
  return table(terminal, ['Setting', 'Value', 'Effect'], rows);
}

export function advancedView({ now, completed, expired }: AdvanceResult): string {
  return `The sandbox's clock now reads ${excerpt(now)}. ${count(completed, 'payment')} completed and ${expired} expired.`;
}

function describeRequests(times: number | null): string {
  if (times === null) return 'every request';
  return times === 1 ? 'the next request' : `the next ${times} requests`;
}

export function faultsView(faults: Faults): string {
  const { latency_ms: latency, status, times } = faults;
  const lines = [
    faults.block_websocket && 'WebSockets are blocked.',
    latency > 0 && `Requests wait ${formatDuration(latency)}.`,
    status !== null && `The API answers ${status} to ${describeRequests(times)}.`,
    faults.repeat_webhooks && 'Each webhook is sent twice.',
    faults.reorder_webhooks && 'Each pair of webhooks is swapped.',
    faults.drop_webhooks && 'No webhook is sent.',
    faults.early_webhooks && 'The final webhook comes before the reply.',
    faults.lose_reply && 'The next write takes effect, and gets a 500.',
  ].filter(Boolean);
  return lines.join('\n') || 'No faults are on.';
}
