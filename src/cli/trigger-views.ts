import { STATUS_CODES } from 'node:http';
import {
  type OutgoingCallback,
  type SentCallback,
  type TriggerOptions,
  errorTextOf,
  maskedHeadersOf,
  previewJson,
  sentJson,
  testEventJson,
  transactionJson,
} from '../actions/trigger.js';
import { type TestDelivery, type TestEvent, wasRefused } from '../api/test-events.js';
import { maskUrl } from '../http/credentials.js';
import { describeAnswer, replyCrash, replyProblem } from '../http/reply.js';
import { printableTarget } from '../http/target.js';
import { count, excerpt, printable, printableLines } from '../platform/text.js';
import type { Provider } from '../providers/provider.js';
import type { TriggerResult } from '../sandbox/controls/schemas.js';
import { align } from './tables.js';
import type { Terminal } from './terminal.js';

/** Prints one event and waits for a slow reader. As JSON an event is one line, so one event is one value. */
async function printEvent(terminal: Terminal, json: unknown, lines: string[]): Promise<void> {
  // Each part has been masked, except for a dry run's body, which must stay as it is.
  terminal.reveal(terminal.json ? terminal.formatJson(json) : lines.join('\n'));
  await terminal.drained();
}

export async function showSentCallbacks(
  terminal: Terminal,
  callbacks: AsyncIterable<SentCallback>,
): Promise<void> {
  for await (const sent of callbacks) {
    const { callback, target, answer, delivered } = sent;
    const colour =
      !delivered || replyCrash(answer) ? 'red' : replyProblem(answer) ? 'yellow' : 'green';
    const outcome = terminal.paint[colour](printable(describeAnswer(answer)));
    const line = `${callback.type}  ${excerpt(callback.id ?? callback.reference ?? '')} -> ${printableTarget(target.url, terminal.reveals)}  ${outcome} (${answer.durationMs}ms)`;
    const errorText = errorTextOf(answer);
    await printEvent(terminal, sentJson(sent, terminal.reveals), [
      terminal.wrap(line, 2),
      ...(errorText ? [terminal.wrap(`  ${errorText}`)] : []),
    ]);
  }
}

/** Shows the events that the API sent. If no webhook URL got the last one, it says where to look. */
export async function showTestEvents(
  terminal: Terminal,
  events: AsyncIterable<TestEvent>,
  type: string,
): Promise<void> {
  let last: TestEvent | undefined;
  for await (last of events) {
    await printEvent(terminal, testEventJson(type, last, terminal.reveals), [
      `${type}  ${excerpt(last.id)}`,
      ...last.deliveries.map((delivery) => deliveryLine(terminal, delivery)),
    ]);
  }
  if (!last || last.deliveries.length > 0 || terminal.json) return;
  terminal.note(
    last.listeners > 0
      ? `It went to ${count(last.listeners, 'listener')}. See the handler's answer there.`
      : 'No webhook URL or WebSocket got it, so only a listener that polls will. Start "zerofee listen" first if none runs, or add --forward-to.',
  );
}

/** Shows the transactions that a stand-in made, and then says who delivers the last one's callback. */
export async function showTransactions(
  terminal: Terminal,
  transactions: AsyncIterable<TriggerResult>,
): Promise<void> {
  let last: TriggerResult | undefined;
  for await (last of transactions) {
    const line = `${excerpt(last.type)}  ${excerpt(last.reference ?? '')}`;
    await printEvent(terminal, transactionJson(last, terminal.reveals), [line]);
  }
  if (!last || terminal.json) return;
  const notes = {
    listener: "It went to a listener. See the handler's answer there.",
    sandbox: `The sandbox sends it to ${last.url ? excerpt(maskUrl(last.url, terminal.reveals)) : 'your app'}.`,
    nobody: 'Nothing got the callback. Start "zerofee listen --local" first, or add --forward-to.',
  };
  terminal.note(
    last.id === null
      ? 'No callback was sent, because of the fault --drop-webhooks.'
      : notes[last.sent_by],
  );
}

function deliveryLine({ paint, reveals }: Terminal, delivery: TestDelivery): string {
  const { url, status, durationMs, error = '' } = delivery;
  const answer = status === undefined ? error : `${status} ${STATUS_CODES[status] ?? ''}`;
  const outcome = paint[wasRefused(delivery) ? 'red' : 'green'](excerpt(answer));
  const time = durationMs === undefined ? '' : ` (${durationMs}ms)`;
  return `  -> ${excerpt(maskUrl(url, reveals))}  ${outcome}${time}`;
}

/** Shows the requests of a dry run. */
export async function showPreviews(
  terminal: Terminal,
  requests: AsyncIterable<OutgoingCallback>,
  { headers }: TriggerOptions,
): Promise<void> {
  for await (const request of requests) {
    const { method, target, body } = request;
    await printEvent(terminal, previewJson(request, headers, terminal.reveals), [
      terminal.paint.bold(`${method} ${printableTarget(target.url, terminal.reveals)}`),
      ...maskedHeadersOf(request, headers).map(([name, value]) => printable(`${name}: ${value}`)),
      '',
      printableLines(body.toString()),
    ]);
  }
}

/** Lists one type a line. With several providers, each line starts with its provider's name. */
export function typeList(providers: readonly Provider[]): string {
  const rows = providers.flatMap(({ name, types, takesAnyType }) =>
    [...types, ...(takesAnyType ? ['<any type>'] : [])].map((type) =>
      providers.length > 1 ? [name, type] : [type],
    ),
  );
  return align(rows).join('\n');
}
