import type { EventListPage, ListedEvent } from '../protocol.js';
import { LatestLoad, api } from './api.js';
import { byId, element, onClick, setText, renderList } from './dom.js';
import { toastOnError } from './feedback.js';
import { formatTime } from './times.js';

const PAGE_LINKS = ['newest', 'newer', 'older', 'oldest'] as const;
type PageLink = (typeof PAGE_LINKS)[number];

interface ListOptions {
  query: () => Record<string, string>;
  /** `opened` is true for a click, and false for a move with the keys. */
  onChoose: (seq: number, opened: boolean) => void;
}

/** Shows one page of events. The first page is live, and the others don't move when events arrive. */
export class EventListPane {
  readonly node = byId('rows');
  readonly #loads = new LatestLoad();
  #cursor: Record<string, string> = {};
  #page: EventListPage = { events: [], hasNewer: false, hasOlder: false };
  #chosen: number | undefined;

  constructor(private readonly options: ListOptions) {
    for (const link of PAGE_LINKS) onClick(link, () => toastOnError(this.goToPage(link)));
  }

  get first(): number | undefined {
    return this.#page.events[0]?.seq;
  }

  refresh(): Promise<void> {
    return this.#loads.run(async (signal) => {
      const query = this.options.query();
      let page = await api.events({ ...query, ...this.#cursor }, signal);
      const hasLeftHistory = 'after' in this.#cursor ? !page.hasNewer : page.events.length === 0;
      if (hasLeftHistory && Object.keys(this.#cursor).length > 0) {
        this.#cursor = {};
        page = await api.events(query, signal);
      }
      this.#page = page;
      this.#draw();
    });
  }

  async goToPage(link: PageLink): Promise<void> {
    const { events, hasNewer, hasOlder } = this.#page;
    if ((link === 'newer' && !hasNewer) || (link === 'older' && !hasOlder)) return;
    const cursors: Record<PageLink, Record<string, string>> = {
      newest: {},
      newer: { after: String(events[0]?.seq) },
      older: { before: String(events.at(-1)?.seq) },
      oldest: { after: '0' },
    };
    this.#cursor = cursors[link];
    await this.refresh();
    this.node.scrollTop = 0;
  }

  /** Chooses the next event down or up, on the next page if need be. */
  async selectNeighbour(by: 1 | -1): Promise<void> {
    const from = this.#chosen ?? Infinity;
    const neighbour = (): ListedEvent | undefined =>
      by === 1
        ? this.#page.events.find(({ seq }) => seq < from)
        : this.#page.events.findLast(({ seq }) => seq > from);
    const onPage = this.#page.events.some(({ seq }) => seq === from);
    if (onPage && !neighbour()) await this.goToPage(by === 1 ? 'older' : 'newer');
    const next = neighbour() ?? (onPage ? undefined : this.#page.events[0]);
    if (!next) return;
    this.options.onChoose(next.seq, false);
    document.getElementById(`row-${next.seq}`)?.scrollIntoView({ block: 'nearest' });
  }

  highlight(seq: number | undefined): void {
    this.#chosen = seq;
    this.node.removeAttribute('aria-activedescendant');
    for (const row of this.node.children) {
      const chosen = seq !== undefined && row.id === `row-${seq}`;
      row.setAttribute('aria-selected', String(chosen));
      if (chosen) this.node.setAttribute('aria-activedescendant', row.id);
    }
  }

  #draw(): void {
    const { events, hasNewer, hasOlder } = this.#page;
    renderList(this.node, events, (event) => this.#row(event));
    this.highlight(this.#chosen);
    byId('no-match').hidden = events.length > 0;
    for (const link of PAGE_LINKS)
      byId(link, HTMLButtonElement).disabled = !(link.startsWith('new') ? hasNewer : hasOlder);
    setText(byId('position'), hasNewer ? 'History' : 'Live');
  }

  #row(event: ListedEvent): HTMLElement {
    const { seq, type, outcome, amount } = event;
    const references = [event.merchantReference, event.reference ?? event.request ?? event.id];
    const row = element('li', outcome, [
      element('span', 'type', type),
      element('span', `badge ${outcome}`, badgeText(event)),
      element('span', 'reference', [
        event.verified === false && element('strong', 'forged', 'Bad signature'),
        element('span', '', references.filter(Boolean).join(' · ')),
        amount !== undefined && element('span', '', amount),
      ]),
      element('span', 'time', formatTime(event.time)),
    ]);
    row.id = `row-${seq}`;
    row.setAttribute('role', 'option');
    row.addEventListener('click', () => this.options.onChoose(seq, true));
    return row;
  }
}

export function badgeText({ outcome, answer }: Pick<ListedEvent, 'outcome' | 'answer'>): string {
  return outcome === 'waiting' || answer === undefined ? outcome : answer;
}
