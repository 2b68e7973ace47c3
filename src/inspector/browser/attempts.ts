import { count } from '../../platform/text.js';
import type { AttemptDetail, DeliveryDetail, EventDetail } from '../protocol.js';
import { api } from './api.js';
import { textView } from './body-view.js';
import { button, byId, element, definitionList, renderList } from './dom.js';
import { toastOnError } from './feedback.js';
import { formatElapsed, formatTime } from './times.js';

interface AttemptEntry {
  kind: 'attempt';
  seq: number;
  delivery: number;
  attempt: AttemptDetail;
  latest: boolean;
}
type Entry = AttemptEntry | { kind: 'target' | 'note'; delivery: number; text: string };

export function showAttempts({ seq, deliveries }: EventDetail): void {
  const entries = deliveries.flatMap((each) => entriesOf(seq, each, deliveries.length > 1));
  if (entries.length === 0)
    entries.push({
      kind: 'note',
      delivery: 0,
      text: 'No route matched this request. You can still send it with Resend.',
    });
  renderList(byId('attempts'), entries, (entry) =>
    entry.kind === 'attempt' ? attemptCard(entry) : element('p', entry.kind, entry.text),
  );
}

function entriesOf(seq: number, view: DeliveryDetail, namesTarget: boolean): Entry[] {
  const { id: delivery, url, target, outcome, attempts } = view;
  const line = (kind: 'target' | 'note', text: string): Entry => ({ kind, delivery, text });
  const earlier = (attempts.at(-1)?.number ?? 1) - 1;
  return [
    namesTarget && line('target', url),
    target === undefined && line('note', `An earlier run of listen forwarded this to ${url}.`),
    outcome === 'settled' &&
      line('note', 'This delivery is marked as dealt with, so it is no longer failed or waiting.'),
    outcome === 'waiting' &&
      attempts.length === 0 &&
      line('note', 'Not sent yet. If it came before this listener started, --resume sends it.'),
    ...attempts.map((attempt, at): Entry => ({
      kind: 'attempt',
      seq,
      delivery,
      attempt,
      latest: at === 0,
    })),
    earlier > 0 && line('note', `And ${count(earlier, 'earlier attempt')}.`),
  ].filter((entry) => entry !== false);
}

function attemptCard(entry: AttemptEntry): HTMLElement {
  const { number, accepted, summary, edited, durationMs, sentAt } = entry.attempt;
  const card = element('details', `card attempt ${accepted ? 'delivered' : 'failed'}`, [
    element('summary', '', [
      element('span', 'number', `#${number}`),
      element('strong', '', summary),
      edited && element('span', 'badge', 'edited'),
      element('span', 'time', `${formatElapsed(durationMs)} · ${formatTime(sentAt)}`),
    ]),
  ]);
  // Replies may be 64 KiB each, so only those that are opened are drawn.
  const fill = (): void => {
    if (card.childElementCount === 1) card.append(attemptBody(entry));
  };
  card.addEventListener('toggle', fill);
  card.open = entry.latest;
  if (card.open) fill();
  return card;
}

function attemptBody({ seq, delivery, attempt }: AttemptEntry): HTMLElement {
  const { number, hint, problem, reply, replyText, replyHeaders, location, signature, edited } =
    attempt;
  const sent = element('div', 'sent');
  const showSent = async (): Promise<void> => {
    const text = await (await api.editedBody(seq, delivery, number)).text();
    sent.replaceChildren(element('p', 'note', 'The body that was sent:'), textView(text));
  };
  sent.append(button('Show the body that was sent', () => toastOnError(showSent()), 'quiet'));
  return element('div', '', [
    problem !== undefined && element('p', 'hint', problem),
    hint !== undefined && element('p', 'hint', hint),
    reply === '' && element('p', 'note', 'The reply had no body.'),
    reply !== undefined && reply !== '' && replyView(reply, replyText),
    definitionList([
      ...(replyHeaders.length === 0 && location !== undefined
        ? [{ name: 'Location', value: location }]
        : replyHeaders),
      { name: 'Signed as', value: signature ?? 'No signature' },
    ]),
    edited && sent,
  ]);
}

/** Shows a reply. An HTML reply is shown as text, with a button for its markup. */
function replyView(reply: string, pageText: string | undefined): HTMLElement {
  if (pageText === undefined) return textView(reply);
  const view = element('div', 'sent', [textView(pageText, true)]);
  view.append(button('Show the HTML', () => view.replaceChildren(textView(reply, true)), 'quiet'));
  return view;
}
