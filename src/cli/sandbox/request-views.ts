// Shows the sandbox's request log.
import type { ChalkInstance } from 'chalk';
import { printJson, tryParseJson } from '../../platform/json.js';
import { excerpt, printable, printableLines } from '../../platform/text.js';
import type { LoggedRequest } from '../../sandbox/controls/shapes.js';
import type { SandboxNotice } from '../../sandbox/notices.js';
import { eventLabel } from '../listen/lines.js';
import { fieldTable, itemTable } from '../tables.js';
import type { Terminal } from '../terminal.js';

/** Further lines start under the method. */
const INDENT = ' '.repeat('[00:00:00] '.length);
const MAX_SENTENCE = 500;

type ShownRequest = Omit<Extract<SandboxNotice, { kind: 'request' }>, 'kind' | 'durationMs'>;

/** Gives a line for the request, and one under it for its reason and for each warning. */
export function requestLines(
  paint: ChalkInstance,
  request: ShownRequest,
  time = Date.now(),
): string {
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
