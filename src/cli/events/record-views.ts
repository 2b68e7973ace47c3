// What `events list` and `events get` print for a person.
import { warningFor } from '../../actions/event-json.js';
import type { DeliveryHistory, EventDetails, EventSummary } from '../../actions/recorded-events.js';
import { maskHeader, maskQuery } from '../../http/credentials.js';
import { type WebhookEvent, isAccountEvent } from '../../http/event.js';
import type { Header } from '../../http/headers.js';
import { hexDump, readBody } from '../../http/body.js';
import { describeAnswer } from '../../http/reply.js';
import { printableTarget } from '../../http/target.js';
import type { DeliveryState, EventState, NumberedAttempt } from '../../listen/journal/types.js';
import { tryParseJson } from '../../platform/json.js';
import { count, excerpt, printable, printableLines } from '../../platform/text.js';
import { formatAge, isoTime } from '../../platform/time.js';
import { hintForAttempt } from '../../providers/refusal-hints.js';
import { detailOf, requestLine } from '../listen/lines.js';
import { type Column, fieldTable, itemTable } from '../tables.js';
import type { Terminal } from '../terminal.js';

function paintState({ paint }: Terminal, state: EventState | DeliveryState): string {
  const colours = {
    delivered: paint.green,
    waiting: paint.yellow,
    failed: paint.red,
    settled: paint.dim,
    unrouted: paint.dim,
  };
  return colours[state](state);
}

function paintVerified({ paint }: Terminal, verified: boolean | null): string | undefined {
  if (verified === null) return undefined;
  return verified ? paint.green('yes') : paint.red('NO');
}

export function eventsTable(events: EventSummary[], terminal: Terminal): string {
  const columns: Column<EventSummary>[] = [
    ['ID', ({ record }) => printable(record.id)],
    ['Type', ({ record }) => printable(record.type)],
    ['Reference', ({ record }) => printable(record.reference ?? '-')],
    ['State', ({ record }) => paintState(terminal, record.state)],
    ['Answer', lastAnswer],
    ['Age', ({ record }) => formatAge(Date.now() - record.receivedAt)],
    ['Verified', ({ record }) => paintVerified(terminal, record.verified)],
    ['Order', ({ merchantReference }) => merchantReference],
    ['Request', ({ record }) => (isAccountEvent(record) ? undefined : requestLine(record))],
  ];
  return itemTable(terminal, events, columns, {
    shorten: ['Order', 'Request'],
    drop: ['Reference', 'Request', 'Answer', 'Age', 'Order'],
  });
}

function lastAnswer({ record, deliveries }: EventSummary): string {
  const last = deliveries.find(({ state }) => state === record.state)?.history.at(-1)?.answer;
  if (!last) return '-';
  return last.kind === 'reply' ? String(last.status) : last.cause;
}

/** Credentials are masked unless `reveal` is set. */
export function eventDetails(details: EventDetails, terminal: Terminal, reveal: boolean): string {
  const { event, record, merchantReference, amount } = details;
  const isReceived = !isAccountEvent(event);
  const fields = fieldTable(terminal, [
    ['ID', printable(event.id)],
    ['Type', printable(event.type)],
    ['Reference', printable(event.reference ?? '')],
    ['Order', merchantReference],
    [event.type === 'payment.refunded' ? 'Refunded' : 'Amount', amount],
    ['Received', isoTime(event.receivedAt)],
    ['Provider', isReceived ? (event.provider ?? 'not recognised') : undefined],
    [
      'Verified',
      isReceived ? (paintVerified(terminal, event.verified) ?? 'not checked') : undefined,
    ],
    ['Callback URL', event.callbackUrl && printable(event.callbackUrl)],
    ['State', record.state === 'unrouted' ? 'unrouted: no target wanted it' : undefined],
  ]);
  const headerLines = (headers: readonly Header[]): string[] =>
    (reveal ? headers : headers.map(maskHeader)).map(([name, value]) =>
      printable(`${name}: ${value}`),
    );
  const query = reveal ? event.query : maskQuery(event.query);
  const head = [
    terminal.paint.bold(printable(`${event.method} ${event.path}${query}`)),
    ...headerLines(event.headers),
  ];
  return [
    fields,
    ...details.deliveries.map((delivery) =>
      deliverySection(terminal, event, delivery, headerLines),
    ),
    ...(isReceived ? [head.join('\n')] : []),
    bodySection(terminal, event),
  ].join('\n\n');
}

function deliverySection(
  terminal: Terminal,
  event: WebhookEvent,
  { target, state, history, isCopy }: DeliveryHistory,
  headerLines: (headers: readonly Header[]) => string[],
): string {
  const { paint } = terminal;
  const attempt = history.at(-1);
  const last = attempt?.answer;
  const hint = state !== 'delivered' && attempt && hintForAttempt(event, attempt, target);
  const attemptText = ({ number, sentAt, answer, editedBody }: NumberedAttempt): string => {
    const outcome = `${describeAnswer(answer)} (${answer.durationMs}ms)${editedBody ? ' with an edited body' : ''}`;
    const detail = paint.dim(warningFor(event, answer) ?? detailOf(answer));
    return terminal.wrap(`  ${number}. ${isoTime(sentAt)} ${outcome} ${detail}`.trimEnd(), 5);
  };
  return [
    `${paint.bold(printableTarget(target, terminal.reveals))}: ${paintState(terminal, state)}${isCopy ? ' (a copy)' : ''}`,
    ...history.map(attemptText),
    ...headerLines(last?.kind === 'reply' ? (last.headers ?? []) : []).map((line) =>
      paint.dim(`     ${excerpt(line)}`),
    ),
    ...(hint ? [terminal.wrap(`  Hint: ${printable(hint)}`)] : []),
  ].join('\n');
}

function bodySection(terminal: Terminal, event: WebhookEvent): string {
  if (event.body.length === 0) return terminal.paint.dim('(no body)');
  const body = readBody(event);
  const note =
    body.compression === undefined
      ? ''
      : `${terminal.paint.dim(`(sent as ${count(event.body.length, 'byte')} of ${excerpt(body.compression, 40)})`)}\n`;
  if (body.kind === 'binary') return note + hexDump(body.bytes);
  if (body.kind === 'form')
    return note + body.fields.map(([name, value]) => printable(`${name} = ${value}`)).join('\n');
  const json = tryParseJson(body.text);
  return note + (json === undefined ? printableLines(body.text) : terminal.formatJson(json, 2));
}
