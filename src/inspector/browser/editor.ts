import { messageOf } from '../../platform/errors.js';
import { excerpt } from '../../platform/text.js';
import { api } from './api.js';
import { byId, onClick } from './dom.js';
import { isJson, layOut } from './json-layout.js';

export interface Draft {
  seq: number;
  text: string;
  target: number;
  url: string;
  signs: boolean;
}

/** Stays open after a send, so that one change after another can be tried. */
export class Editor {
  readonly #dialog = byId('editor', HTMLDialogElement);
  readonly #field = byId('editor-text', HTMLTextAreaElement);
  readonly #send = byId('editor-send', HTMLButtonElement);
  #draft: Draft | undefined;

  constructor(private readonly onSent: () => void) {
    onClick('editor-close', () => this.#dialog.close());
    onClick('editor-send', () => void this.#submit());
    this.#field.addEventListener('input', () =>
      this.#say(
        isJson(this.#field.value) ? '' : 'Not valid JSON. It can still be sent.',
        'waiting',
      ),
    );
    this.#dialog.addEventListener('keydown', (event) => {
      if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) this.#send.click();
    });
  }

  open(draft: Draft): void {
    // Closing by a slip of Escape must not lose the edits.
    if (draft.seq !== this.#draft?.seq) {
      const tokens = layOut(draft.text);
      this.#field.value = tokens?.map(({ text }) => text).join('') ?? draft.text;
      this.#field.setSelectionRange(0, 0);
    }
    this.#draft = draft;
    const signing = draft.signs
      ? "It is signed afresh with listen's secret."
      : 'listen has no secret, so it is signed with the one that "zerofee listen --print-secret" prints. Your handler needs that secret to accept it.';
    byId('editor-note').textContent =
      `This text goes to ${draft.url}, and the recorded event stays as it is. ${signing}`;
    this.#say('', '');
    this.#dialog.showModal();
  }

  async #submit(): Promise<void> {
    if (!this.#draft) return;
    const { seq, target } = this.#draft;
    this.#field.focus();
    this.#send.disabled = true;
    this.#say('Sending…', '');
    try {
      const {
        accepted,
        summary,
        reply = '',
      } = await api.sendEdited(seq, target, this.#field.value);
      this.#say(`${summary}  ${excerpt(reply, 160)}`, accepted ? 'delivered' : 'failed');
      this.onSent();
    } catch (error) {
      this.#say(messageOf(error), 'failed');
    } finally {
      this.#send.disabled = false;
    }
  }

  #say(text: string, tone: string): void {
    Object.assign(byId('editor-result'), { textContent: text, className: tone });
  }
}
