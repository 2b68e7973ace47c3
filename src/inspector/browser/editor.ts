import { messageOf } from '../../platform/errors.js';
import { excerpt } from '../../platform/text.js';
import type { EventDetail } from '../protocol.js';
import { api } from './api.js';
import type { BodyDraft } from './body-draft.js';
import { byId, onClick, setText } from './dom.js';

interface EditRequest {
  detail: EventDetail;
  body: BodyDraft;
  target: number;
  url: string;
}

/** The dialog that edits a body. It stays open after a send, so that the user can try another change. */
export class Editor {
  readonly #dialog = byId('editor', HTMLDialogElement);
  readonly #field = byId('editor-text', HTMLTextAreaElement);
  readonly #send = byId('editor-send', HTMLButtonElement);
  #request: EditRequest | undefined;

  constructor(private readonly onSent: () => void) {
    onClick('editor-close', () => this.#dialog.close());
    onClick('editor-send', () => void this.#submit());
    this.#field.addEventListener('input', () =>
      this.#showResult(this.#request?.body.warningFor(this.#field.value) ?? '', 'waiting'),
    );
    this.#dialog.addEventListener('keydown', (event) => {
      if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) this.#send.click();
    });
  }

  open(request: EditRequest): void {
    const { detail, body, url } = request;
    // Keep the edits if the user closed the dialog by mistake.
    if (detail.seq !== this.#request?.detail.seq) {
      this.#field.value = body.text;
      this.#field.setSelectionRange(0, 0);
    }
    this.#request = request;
    const notes = [
      `This text goes to ${url}, and the recorded event stays as it is.`,
      body.note,
      signingNote(detail),
    ];
    setText(byId('editor-note'), notes.filter(Boolean).join(' '));
    setText(
      byId('editor-action'),
      detail.isSignedAfresh || !detail.received ? 'Sign and send' : 'Send',
    );
    this.#showResult('', '');
    this.#dialog.showModal();
  }

  async #submit(): Promise<void> {
    if (!this.#request) return;
    const { detail, body, target } = this.#request;
    this.#field.focus();
    this.#send.disabled = true;
    this.#showResult('Sending…', '');
    try {
      const attempt = await api.sendEdited(detail.seq, target, body.encode(this.#field.value));
      const replyExcerpt = excerpt(attempt.replyText ?? attempt.reply ?? '', 160);
      this.#showResult(
        `${attempt.summary}  ${replyExcerpt}`,
        attempt.accepted ? 'delivered' : 'failed',
      );
      this.onSent();
    } catch (error) {
      this.#showResult(messageOf(error), 'failed');
    } finally {
      this.#send.disabled = false;
    }
  }

  #showResult(text: string, tone: string): void {
    Object.assign(byId('editor-result'), { textContent: text, className: tone });
  }
}

function signingNote({ isSignedAfresh, received }: EventDetail): string {
  if (isSignedAfresh) return "It is signed again with listen's secret.";
  return received
    ? 'zerofee signs only requests that it verified and has the secret for, so this one keeps the headers that it came with.'
    : 'listen has no secret, so it is signed with the one that "zerofee listen --print-secret" prints. Your handler needs that secret to accept it.';
}
