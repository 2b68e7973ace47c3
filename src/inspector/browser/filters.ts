import { groupDigits, printable } from '../../platform/text.js';
import type { ListenerStatus } from '../protocol.js';
import { button, byId, element, setText, renderList } from './dom.js';

const OUTCOMES = [
  { outcome: 'all', label: 'All' },
  { outcome: 'failed', label: 'Failed' },
  { outcome: 'waiting', label: 'Waiting' },
  { outcome: 'delivered', label: 'Delivered' },
] as const;
type Choice = (typeof OUTCOMES)[number]['outcome'];

export class Filters {
  readonly search = byId('search', HTMLInputElement);
  readonly #type = byId('type', HTMLSelectElement);
  #outcome: Choice = 'all';
  readonly #segments = OUTCOMES.map(({ outcome, label }) => {
    const number = element('span', 'number');
    const node = button(`${label} `, () => this.choose(outcome));
    node.append(number);
    return { outcome, node, number };
  });

  constructor(private readonly onChange: () => void) {
    byId('outcomes').append(...this.#segments.map(({ node }) => node));
    this.search.addEventListener('input', onChange);
    this.#type.addEventListener('change', onChange);
    this.#markOutcome();
  }

  get query(): Record<string, string> {
    const outcome = this.#outcome === 'all' ? '' : this.#outcome;
    return { text: this.search.value, type: this.#type.value, outcome };
  }

  show({ counts, types }: ListenerStatus): void {
    for (const { outcome, number } of this.#segments) setText(number, groupDigits(counts[outcome]));
    renderList(
      this.#type,
      ['', ...types],
      (type) => new Option(printable(type) || 'All types', type),
    );
  }

  choose(outcome: Choice): void {
    this.#outcome = outcome;
    this.#markOutcome();
    this.onChange();
  }

  toggleFailed(): void {
    this.choose(this.#outcome === 'failed' ? 'all' : 'failed');
  }

  clear(): void {
    this.search.value = '';
    this.#type.value = '';
    this.choose('all');
  }

  #markOutcome(): void {
    for (const { outcome, node } of this.#segments)
      node.setAttribute('aria-pressed', String(outcome === this.#outcome));
  }
}
