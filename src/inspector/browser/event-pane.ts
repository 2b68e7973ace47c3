import type { BodyDetail, EventDetail, ListenerStatus } from '../protocol.js';
import { LatestLoad, ResponseError, api } from './api.js';
import { showAttempts } from './attempts.js';
import { BodyPanel } from './body-view.js';
import { byId, definitionRow, setText, renderList } from './dom.js';
import { toastOnError } from './feedback.js';
import { showRequestHead } from './request-head.js';
import { formatTime } from './times.js';
import { showTimeline } from './timeline.js';

export interface OpenEvent {
  detail: EventDetail;
  content: Blob;
  readable: BodyDetail;
}

export class EventPane {
  readonly body = new BodyPanel(byId('request-body'));
  chosen: number | undefined;
  readonly #target = byId('target', HTMLSelectElement);
  readonly #loads = new LatestLoad();
  #open: OpenEvent | undefined;
  /** Credentials are shown for one event at a time, and only until another is chosen. */
  #revealedSeq: number | undefined;

  constructor(private readonly onChoose: (seq: number) => void) {
    this.#target.addEventListener('change', () => {
      if (this.#open) this.#drawRequest(this.#open.detail);
    });
  }

  /** The loaded event. It is undefined during a load, so that no shortcut acts on the previous event. */
  get open(): OpenEvent | undefined {
    return this.#open?.detail.seq === this.chosen ? this.#open : undefined;
  }

  /** The chosen target, as an index in `ListenerStatus.targets`. */
  get target(): number {
    return Number(this.#target.value);
  }

  get isRevealed(): boolean {
    return this.chosen !== undefined && this.#revealedSeq === this.chosen;
  }

  show({ targets }: ListenerStatus): void {
    this.#target.hidden = targets.length < 2;
    renderList(this.#target, [...targets.entries()], ([at, url]) => new Option(url, String(at)));
  }

  choose(seq: number): Promise<void> {
    if (seq !== this.chosen) this.#revealedSeq = undefined;
    this.chosen = seq;
    return this.refresh();
  }

  refresh(): Promise<void> {
    return this.#loads.run(async (signal) => {
      const seq = this.chosen;
      if (seq === undefined) return;
      try {
        await this.#load(seq, signal);
        showTimeline(await api.timeline(seq, signal), seq, this.onChoose);
      } catch (error) {
        if (!(error instanceof ResponseError && error.status === 404)) throw error;
        this.#open = undefined;
        setText(byId('no-event'), error.message);
        this.#showEvent(false);
      }
    });
  }

  async #load(seq: number, signal: AbortSignal): Promise<void> {
    const known = this.open;
    const [detail, content, readable] = await Promise.all([
      api.event(seq, this.isRevealed, signal),
      known?.content ?? api.body(seq, signal),
      known?.readable ?? api.readableBody(seq, signal),
    ]);
    signal.throwIfAborted();
    if (!known) {
      this.body.show(
        content,
        readable,
        `zerofee-event-${seq}.${detail.received ? 'body' : 'json'}`,
      );
      const ours = detail.deliveries.filter(({ target }) => target !== undefined);
      const likeliest = ours.find(({ outcome }) => outcome === detail.outcome) ?? ours[0];
      this.#target.value = String(likeliest?.target ?? 0);
      if (detail.reference !== this.#open?.detail.reference) byId('timeline').replaceChildren();
    }
    this.#open = { detail, content, readable };
    this.#drawHeading(detail);
    this.#drawRequest(detail);
    showAttempts(detail);
    this.#showEvent(true);
  }

  #showEvent(found: boolean): void {
    byId('event').hidden = !found;
    byId('no-event').hidden = found;
  }

  #drawHeading(detail: EventDetail): void {
    const { type, outcome, id, reference, merchantReference, amount, time, received } = detail;
    setText(byId('event-type'), type);
    setText(byId('event-outcome'), outcome);
    byId('event-outcome').className = `pill ${outcome}`;
    const facts = {
      Event: id,
      Reference: reference,
      Order: merchantReference,
      [type === 'payment.refunded' ? 'Refunded' : 'Amount']: amount,
      Provider: received && (detail.provider ?? 'not recognised'),
      Signature: received && describeVerified(detail.verified),
      Time: formatTime(time),
    };
    renderList(
      byId('facts'),
      Object.entries(facts).flatMap(([name, value]) => (value ? [{ name, value }] : [])),
      definitionRow,
    );
  }

  #drawRequest(detail: EventDetail): void {
    const { deliveries, seq } = detail;
    const toggle = (): void => {
      this.#revealedSeq = this.isRevealed ? undefined : this.chosen;
      toastOnError(this.refresh());
    };
    const delivery = deliveries.find(({ target }) => target === this.target) ?? deliveries[0];
    showRequestHead(detail, delivery, { isOn: this.#revealedSeq === seq, toggle });
  }
}

function describeVerified(verified: boolean | null): string {
  if (verified === null) return 'not checked';
  return verified ? 'verified' : 'bad';
}
