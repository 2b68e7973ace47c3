import { count } from '../../platform/text.js';
import type { BodyDetail } from '../protocol.js';
import { button, definitionList, element } from './dom.js';
import { copy, download, toastOnError } from './feedback.js';
import { type Token, formatJsonTokens, decodeUnicodeEscapes } from './json-layout.js';

/** Drawing more than this would freeze the page. */
const MAX_SHOWN = { characters: 200_000, tokens: 20_000, fields: 2000 };

/** Draws text in a box. JSON is indented and coloured, unless `raw` is set. */
export function textView(text: string, raw = false): HTMLElement {
  const tokens = raw ? undefined : formatJsonTokens(text, MAX_SHOWN.tokens + 1);
  const pieces = tokens ?? [{ kind: 'plain', text }];
  const shown: Token[] = [];
  let room = MAX_SHOWN.characters;
  for (const piece of pieces.slice(0, MAX_SHOWN.tokens)) {
    if (room > 0) shown.push({ kind: piece.kind, text: piece.text.slice(0, room) });
    room -= piece.text.length;
  }
  const box = element(
    'pre',
    tokens ? 'indented' : '',
    shown.map(({ kind, text: piece }) =>
      element(
        'span',
        kind,
        kind === 'key' || kind === 'string' ? decodeUnicodeEscapes(piece) : piece,
      ),
    ),
  );
  const cut = room < 0 || pieces.length > shown.length;
  return element('div', '', [
    box,
    cut && element('p', 'note', 'Only the start is shown. Copy or save it to see the rest.'),
  ]);
}

/** Shows a request's body, formatted or raw. The choice is kept from one event to the next. */
export class BodyPanel {
  #raw = false;
  #draw: (() => void) | undefined;

  constructor(private readonly parent: HTMLElement) {}

  show(content: Blob, { kind, text, fields, compression }: BodyDetail, fileName: string): void {
    const size =
      count(content.size, 'byte') + (compression === undefined ? '' : ` of ${compression}`);
    const modes = (['Formatted', 'Raw'] as const).map((label) =>
      button(label, () => this.#choose(label === 'Raw')),
    );
    const holder = element('div', 'body');
    this.parent.replaceChildren(
      element('div', 'bar', [
        element('div', 'segments', modes),
        element('span', 'size', size),
        kind !== 'binary' &&
          button('Copy', () => toastOnError(copy(text, 'Copied the body.')), 'quiet'),
        button('Save', () => download(content, fileName), 'quiet'),
      ]),
      holder,
    );
    this.#draw = () => {
      modes.forEach((mode, at) =>
        mode.setAttribute('aria-pressed', String((at === 1) === this.#raw)),
      );
      if (content.size === 0)
        holder.replaceChildren(element('p', 'note', 'The request has no body.'));
      else if (fields && !this.#raw && fields.length <= MAX_SHOWN.fields)
        holder.replaceChildren(definitionList(fields));
      else holder.replaceChildren(textView(text, this.#raw));
    };
    this.#draw();
  }

  toggle(): void {
    this.#choose(!this.#raw);
  }

  #choose(raw: boolean): void {
    this.#raw = raw;
    this.#draw?.();
  }
}
