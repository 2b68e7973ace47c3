import type { EventDetail, Status } from '../wire.js';
import { Latest, Refusal, api } from './api.js';
import { showAttempts } from './attempts.js';
import { BodyView } from './body-view.js';
import { byId, element, pair, setText, showAll } from './dom.js';
import { timeOf } from './times.js';
import { showTimeline } from './timeline.js';

export interface OpenEvent {
  detail: EventDetail;
  content: Blob;
  text: string;
}

/** Shows the chosen event. */
export class EventPane {
  readonly body = new BodyView(byId('request-body'));
  readonly #target = byId('target', HTMLSelectElement);
  readonly #loads = new Latest();
  #chosen: number | undefined;
  #open: OpenEvent | undefined;
  #signs = true;

  constructor(private readonly onChoose: (seq: number) => void) {
    this.#target.addEventListener('change', () => {
      if (this.#open) this.#drawRequest(this.#open.detail);
    });
  }

  get chosen(): number | undefined {
    return this.#chosen;
  }

  /** Nothing while the chosen event loads, so that no key acts on the one before it. */
  get open(): OpenEvent | undefined {
    return this.#open?.detail.seq === this.#chosen ? this.#open : undefined;
  }

  /** Where the actions send, as a place in `Status.targets`. */
  get target(): number {
    return Number(this.#target.value);
  }

  show({ targets, signs }: Status): void {
    this.#signs = signs;
    this.#target.hidden = targets.length < 2;
    showAll(this.#target, [...targets.entries()], ([at, url]) => new Option(url, String(at)));
  }

  choose(seq: number): Promise<void> {
    this.#chosen = seq;
    return this.refresh();
  }

  refresh(): Promise<void> {
    return this.#loads.run(async (signal) => {
      const seq = this.#chosen;
      if (seq === undefined) return;
      try {
        await this.#load(seq, signal);
        showTimeline(await api.timeline(seq, signal), seq, this.onChoose);
      } catch (error) {
        if (!(error instanceof Refusal && error.status === 404)) throw error;
        this.#open = undefined;
        setText(byId('no-event'), error.message);
        this.#reveal(false);
      }
    });
  }

  async #load(seq: number, signal: AbortSignal): Promise<void> {
    const known = this.open;
    const [detail, content] = await Promise.all([
      api.event(seq, signal),
      known?.content ?? api.body(seq, signal),
    ]);
    const text = known?.text ?? (await content.text());
    signal.throwIfAborted();
    if (!known) {
      this.body.show(content, text, `zerofee-event-${seq}.json`);
      const ours = detail.deliveries.filter(({ target }) => target !== undefined);
      const likeliest = ours.find(({ outcome }) => outcome === detail.outcome) ?? ours[0];
      this.#target.value = String(likeliest?.target ?? 0);
      if (detail.reference !== this.#open?.detail.reference) byId('timeline').replaceChildren();
    }
    this.#open = { detail, content, text };
    this.#drawHeading(detail);
    this.#drawRequest(detail);
    showAttempts(detail);
    this.#reveal(true);
  }

  #reveal(found: boolean): void {
    byId('event').hidden = !found;
    byId('no-event').hidden = found;
  }

  #drawHeading({ type, outcome, id, reference, amount, time }: EventDetail): void {
    setText(byId('event-type'), type);
    setText(byId('event-outcome'), outcome);
    byId('event-outcome').className = `pill ${outcome}`;
    const facts = { Event: id, Reference: reference, Amount: amount, Time: timeOf(time) };
    showAll(
      byId('facts'),
      Object.entries(facts).flatMap(([name, value]) => (value ? [{ name, value }] : [])),
      ({ name, value }) => pair(name, value),
    );
  }

  #drawRequest({ deliveries }: EventDetail): void {
    const chosen = deliveries.find(({ target }) => target === this.target) ?? deliveries[0];
    const request = chosen ? [{ url: chosen.url, headers: chosen.headers }] : [];
    showAll(byId('request-head'), request, ({ url, headers }) =>
      element('div', '', [
        element('p', 'line', [element('strong', '', 'POST '), element('span', '', url)]),
        element(
          'dl',
          'headers',
          headers.map(({ name, value }) => pair(name, value)),
        ),
        !this.#signs &&
          element(
            'p',
            'note',
            "listen passes on the server's signature, which most handlers refuse after five minutes. Start it with --secret to sign each resend afresh.",
          ),
      ]),
    );
  }
}
