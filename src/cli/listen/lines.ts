// The line that `listen` prints for each attempt.
import type { ChalkInstance } from 'chalk';
import { warningFor } from '../../actions/event-json.js';
import { maskQuery } from '../../http/credentials.js';
import { type WebhookEvent, isAccountEvent, isStandInCallback } from '../../http/event.js';
import { type Answer, describeAnswer, summariseReply } from '../../http/reply.js';
import { parseTarget, printableTarget, pathAndQuery } from '../../http/target.js';
import type { AttemptNotice } from '../../listen/notices.js';
import { excerpt, printable } from '../../platform/text.js';
import { amountOf, merchantReferenceOf } from '../../providers/payment-summary.js';
import type { Terminal } from '../terminal.js';
import { widthOf } from '../wrap.js';

const COLOURS = { delivered: 'green', waiting: 'yellow', failed: 'red' } as const;
const TYPE_WIDTH = 18;
/** Further lines start under the type. */
const INDENT = ' '.repeat('[00:00:00] '.length);

/** Gives `[14:35:02] payment.created     txn_749b`, in local time. */
export function eventLabel(
  paint: ChalkInstance,
  time: number | undefined,
  type: string,
  about: string,
): string {
  const clock = time === undefined ? '--:--:--' : clockAt(time);
  return `${paint.dim(`[${clock}]`)} ${excerpt(type, 60).padEnd(TYPE_WIDTH)} ${excerpt(about, 60)}`;
}

/** A burst prints thousands of lines in each second, so that second's text is made once. */
let lastClock = { second: NaN, text: '' };

function clockAt(time: number): string {
  const second = Math.floor(time / 1000);
  if (second !== lastClock.second)
    lastClock = { second, text: new Date(time).toTimeString().slice(0, 8) };
  return lastClock.text;
}

export function attemptLine(
  terminal: Terminal,
  notice: AttemptNotice,
  showsTarget: boolean,
): string {
  const { paint } = terminal;
  const { event, attempt, next, number } = notice;
  const { answer } = attempt;
  const problem = warningFor(event, answer);
  const colour = paint[problem ? 'yellow' : COLOURS[next.state]];
  const remarks = [
    showsTarget && `to ${printableTarget(notice.target, terminal.reveals)}`,
    number > 1 && `attempt ${number}`,
    attempt.editedBody && 'edited body',
    next.state === 'waiting' &&
      (next.why === 'down'
        ? 'waiting for the handler'
        : `retrying in ${(next.waitMs / 1000).toFixed(1)}s`),
  ].filter(Boolean);
  const line = layOut(terminal, [
    labelOf(paint, attempt.sentAt, event),
    `-> ${colour(describeAnswer(answer))} (${answer.durationMs}ms)`,
    ...factsAbout(paint, event, shownPath(notice)),
    ...(remarks.length > 0 ? [paint.dim(remarks.join(', '))] : []),
  ]);
  const detail = next.state === 'delivered' ? problem : detailOf(answer);
  return detail ? `${line}\n${terminal.wrap(INDENT + paint.dim(detail))}` : line;
}

export function notSentLine(
  terminal: Terminal,
  event: WebhookEvent,
  state: 'unrouted' | 'failed',
): string {
  const { paint } = terminal;
  const outcome =
    state === 'unrouted'
      ? paint.yellow('no target wants it')
      : paint.red('not sent, since its sender had stopped waiting');
  return layOut(terminal, [
    labelOf(paint, event.receivedAt, event),
    `-> ${outcome}`,
    ...factsAbout(paint, event),
  ]);
}

/** Gives where a redirect points, or else what the handler said. */
export function detailOf(answer: Answer): string {
  if (answer.kind === 'failure') return '';
  return answer.location === undefined
    ? summariseReply(answer)
    : excerpt(`Location: ${maskQuery(answer.location)}`);
}

export function requestLine({ method, path }: Pick<WebhookEvent, 'method' | 'path'>): string {
  return `${printable(method)} ${excerpt(path, 60)}`;
}

/** A received request shows the path that its sender called. A stand-in may have had no URL to call. */
function shownPath({ event, target }: AttemptNotice): string {
  if (!isStandInCallback(event)) return event.path;
  return pathAndQuery(event, parseTarget(target)).path;
}

function labelOf(paint: ChalkInstance, time: number, event: WebhookEvent): string {
  return eventLabel(paint, time, event.type, event.reference ?? event.id);
}

function factsAbout(paint: ChalkInstance, event: WebhookEvent, path = event.path): string[] {
  const refunded = event.type === 'payment.refunded' ? amountOf(event) : undefined;
  return [
    merchantReferenceOf(event),
    refunded && `refunded ${refunded}`,
    !isAccountEvent(event) && paint.dim(requestLine({ method: event.method, path })),
    event.verified === true && paint.green('verified'),
    event.verified === false && paint.red('BAD SIGNATURE'),
  ].filter((fact) => typeof fact === 'string');
}

/** Joins the parts with spaces. On a terminal, a part that doesn't fit starts a new line. */
function layOut(terminal: Terminal, parts: string[]): string {
  const width = terminal.width('stdout');
  if (width === undefined) return parts.join(' ');
  const [first = '', ...rest] = parts;
  const lines: string[] = [];
  let line = first;
  for (const part of rest) {
    const fits = widthOf(line) + 1 + widthOf(part) <= width;
    if (!fits) lines.push(line);
    line = fits ? `${line} ${part}` : INDENT + part;
  }
  return [...lines, line]
    .map((each) => (widthOf(each) > width ? terminal.wrap(each, INDENT) : each))
    .join('\n');
}
