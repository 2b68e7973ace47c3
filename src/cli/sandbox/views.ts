// Shows the sandbox's notices, its lists and its request log.
import type { ChalkInstance } from 'chalk';
import { maskUrl } from '../../http/credentials.js';
import { answerFields, describeAnswer } from '../../http/reply.js';
import { formatMoney } from '../../payments/money.js';
import { printJson, tryParseJson } from '../../platform/json.js';
import { count, excerpt, printable, printableLines } from '../../platform/text.js';
import { formatAge, formatDuration } from '../../platform/time.js';
import type { AdvanceResult } from '../../sandbox/controls/client.js';
import type { ControlOutput } from '../../sandbox/controls/schemas.js';
import type {
  ListedCallback,
  ListedTransaction,
  LoggedRequest,
} from '../../sandbox/controls/shapes.js';
import type { SandboxNotice } from '../../sandbox/notices.js';
import { eventLabel } from '../listen/lines.js';
import { paintStatus } from '../payments/views.js';
import { fieldTable, itemTable, table } from '../tables.js';
import type { Terminal } from '../terminal.js';

/** Further lines start under the method. */
const INDENT = ' '.repeat('[00:00:00] '.length);
const MAX_SENTENCE = 500;

type ShownRequest = Omit<Extract<SandboxNotice, { kind: 'request' }>, 'kind' | 'durationMs'>;

/** Prints one line for each event, webhook and request with a problem. Other requests show with --debug. */
export function showNotice(terminal: Terminal, notice: SandboxNotice): void {
  const { paint } = terminal;
  const label = (what: string, about: string): string => eventLabel(paint, Date.now(), what, about);
  const line = (text: string, json: object): void => {
    terminal.gather();
    terminal.resultItem({ kind: notice.kind, ...json }, text);
  };
  if (notice.kind === 'event') {
    const { id, type, reference } = notice;
    line(label(type, reference ?? ''), { event_id: id, type, reference });
  } else if (notice.kind === 'request') {
    const { id, method, path, status, durationMs, reason, field, warnings = [] } = notice;
    const json = { method, path, status, duration_ms: durationMs, id, reason, field, warnings };
    const hasProblem = reason || warnings.length > 0 || (status ?? 0) >= 400;
    if (hasProblem) line(terminal.wrap(requestLines(paint, notice)), json);
    else if (terminal.debugging) terminal.debug(`${requestLines(paint, notice)} (${durationMs}ms)`);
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
    const target = url === undefined ? null : maskUrl(url, terminal.reveals);
    const outcome = paint.yellow(`not sent. ${unsentHint(type, url)}`);
    line(`${label(type, target ?? 'no URL')} -> ${outcome}`, { event_id: eventId, type, target });
  }
}

function unsentHint(type: string, url: string | undefined): string {
  const callbackFlag = `--callback ${type.replace(/\..*/s, '')}=<url>`;
  if (url === undefined) return `Add ${callbackFlag}, or run "zerofee listen --local".`;
  return `That is another machine. Add ${callbackFlag}, or --allow-host ${new URL(url).hostname}.`;
}

export function transactionsTable(transactions: ListedTransaction[], terminal: Terminal): string {
  const rows = transactions.map((transaction) => [
    printable(transaction.id),
    printable(transaction.provider),
    paintStatus(printable(transaction.status), terminal.paint),
    printable(formatMoney(transaction.amount.text, transaction.currency)),
    printable(transaction.kind),
    // An account's clock may be ahead of ours.
    formatAge(Math.max(0, Date.now() - Date.parse(transaction.created_at))),
    printable(transaction.failure_reason ?? transaction.stage ?? '-'),
  ]);
  const head = ['ID', 'Provider', 'Status', 'Amount', 'Kind', 'Age', 'Detail'];
  return table(terminal, head, rows, { drop: ['Age', 'Detail', 'Kind'] });
}

export function callbacksTable(callbacks: ListedCallback[], terminal: Terminal): string {
  const { green, red, yellow } = terminal.paint;
  const colours = {
    delivered: green,
    failed: red,
    unsent: red,
    waiting: yellow,
    dropped: yellow,
    unknown: String,
  };
  const lastAnswer = ({ attempts }: ListedCallback): string | undefined => {
    const last = attempts.at(-1);
    return (
      last && excerpt(last.error ?? `${last.status ?? ''} ${last.accepted ? '' : last.reply}`, 60)
    );
  };
  return itemTable(
    terminal,
    callbacks,
    [
      ['ID', ({ id }) => printable(id)],
      ['Type', ({ type }) => printable(type)],
      ['Transaction', ({ transaction_id: id }) => (id === null ? undefined : printable(id))],
      ['State', ({ state }) => colours[state](state)],
      ['Attempts', ({ attempt_count: attempts }) => String(attempts)],
      ['URL', ({ attempts, url }) => printable(attempts.at(-1)?.url ?? url ?? '') || undefined],
      ['Last answer', lastAnswer],
    ],
    { shorten: ['URL', 'Last answer'], drop: ['URL', 'ID', 'Attempts'] },
  );
}

export function settingsTable(
  settings: ControlOutput<'configure'>['data'],
  terminal: Terminal,
): string {
  if (settings.length === 0) return 'This stand-in has no settings.';
  const rows = settings.map(({ name, value, values, summary }) =>
    [name, value, `${summary}. One of ${values.join(', ')}.`].map(printable),
  );
  return table(terminal, ['Setting', 'Value', 'Effect'], rows);
}

export function advancedView({ now, completed, expired }: AdvanceResult): string {
  return `The sandbox's clock now reads ${excerpt(now)}. ${count(completed, 'payment')} completed and ${expired} expired.`;
}

/** Gives a line for the request, and one under it for its reason and for each warning. */
function requestLines(paint: ChalkInstance, request: ShownRequest, time = Date.now()): string {
  const { id, method, path, status, reason, warnings = [] } = request;
  const sentences = [
    ...(reason ? [reason] : []),
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
  const colour = sentences.length > 0 || (status ?? 0) >= 400 ? paint.yellow : paint.green;
  const outcome = colour(status ?? 'no reply');
  return [
    `${eventLabel(paint, time, method, path)} -> ${outcome}${id ? ` ${paint.dim(id)}` : ''}`,
    ...sentences.map((sentence) => INDENT + excerpt(sentence, MAX_SENTENCE)),
  ].join('\n');
}

export function loggedRequestLines(
  paint: ChalkInstance,
  request: LoggedRequest,
  time?: number,
): string {
  return requestLines(paint, { ...request, path: wholePath(request) }, time);
}

export function requestsTable(requests: LoggedRequest[], terminal: Terminal): string {
  const { paint } = terminal;
  return itemTable(
    terminal,
    requests,
    [
      ['ID', ({ id }) => printable(id)],
      ['Provider', ({ provider }) => printable(provider)],
      ['Request', ({ method, path }) => excerpt(`${method} ${path}`, 80)],
      [
        'Status',
        (request) => (request.refused ? paint.red(outcomeOf(request)) : outcomeOf(request)),
      ],
      ['Transaction', ({ transaction_id: id }) => (id === null ? undefined : printable(id))],
      ['Problem', ({ reason, warnings }) => excerpt(reason ?? warnings.join(' ')) || undefined],
    ],
    { shorten: ['Problem'], drop: ['Transaction', 'Provider'] },
  );
}

export function requestDetails(request: LoggedRequest, terminal: Terminal): string {
  const { bold } = terminal.paint;
  const facts: [string, string | null][] = [
    ['ID', request.id],
    ['Time', request.at],
    ['Status', outcomeOf(request)],
    ['Reason', request.reason],
    ['Field', request.field],
    ...request.warnings.map((warning): [string, string] => ['Warning', warning]),
    ['Fault', request.fault],
    ['Transaction', request.transaction_id],
  ];
  const head = [
    bold(
      printable(`${request.method} ${wholePath(request)}${request.query && `?${request.query}`}`),
    ),
    ...Object.entries(request.headers).map(([name, value]) => printable(`${name}: ${value}`)),
  ];
  return [
    fieldTable(
      terminal,
      facts.map(([name, value]) => [name, printable(value ?? '')]),
    ),
    head.join('\n'),
    bodyView(request.body),
    request.reply && `${bold('Reply')}\n${bodyView(request.reply)}`,
  ]
    .filter(Boolean)
    .join('\n\n');
}

function outcomeOf({ status, refused }: LoggedRequest): string {
  if (status === null) return 'no reply';
  return refused && status < 400 ? `${status}, refused` : String(status);
}

function wholePath({ provider, path }: LoggedRequest): string {
  return provider === 'zerofee' ? path : `/${provider}${path}`;
}

function bodyView(text: string): string {
  const json = tryParseJson(text);
  return printableLines(json === undefined ? text : printJson(json, { indent: 2 }));
}
