const STYLES = `
dialog { width: 440px; height: 240px; max-height: calc(100dvh - 32px); padding: 0; border: 0;
  border-radius: 16px; overflow: hidden; color: #56645f; background: #fff;
  box-shadow: 0 24px 64px #0005 }
dialog::backdrop { background: #0f1f1aa6 }
dialog.ready { height: var(--height, 240px) }
iframe { position: absolute; inset: 0; width: 100%; height: 100%; border: 0; opacity: 0;
  pointer-events: none }
.ready iframe { opacity: 1; pointer-events: auto }
.ready > :not(iframe) { display: none }
button { position: absolute; top: 4px; right: 8px; width: 44px; height: 44px; font-size: 24px;
  border: 0; color: inherit; background: none; cursor: pointer }
div { position: absolute; inset: 0; width: 32px; height: 32px; margin: auto; border-radius: 50%;
  border: 3px solid #e9f6f0; border-top-color: #0a6847; animation: spin 1s linear infinite }
@keyframes spin { to { rotate: 1turn } }
@media (prefers-reduced-motion: reduce) { div { animation: none } }
@media (max-width: 480px) { dialog, dialog.ready { width: 100%; max-width: none; height: 100%;
  max-height: none; border-radius: 0 } }`;

const LABELS = {
  en: { title: 'Payment', loading: 'Loading', close: 'Close' },
  fr: { title: 'Paiement', loading: 'Chargement', close: 'Fermer' },
};

/** A native dialog, which makes the site behind it inert and gives the focus back on closing. */
export class Modal {
  private readonly host = element('div', {});
  private readonly dialog: HTMLDialogElement;
  private readonly frame: HTMLIFrameElement;

  constructor(locale: string, onDismiss: () => void) {
    const labels = /^fr/i.test(locale) ? LABELS.fr : LABELS.en;
    this.frame = element('iframe', { title: labels.title, tabIndex: -1 });
    this.dialog = element('dialog', { ariaLabel: labels.title });
    this.dialog.append(
      element('div', { role: 'progressbar', ariaLabel: labels.loading }),
      element('button', { ariaLabel: labels.close, textContent: '×', onclick: onDismiss }),
    );
    this.dialog.addEventListener('close', onDismiss);

    // The shadow root keeps the site's CSS out, and a constructed sheet passes the site's CSP.
    const sheet = new CSSStyleSheet();
    sheet.replaceSync(STYLES);
    const root = this.host.attachShadow({ mode: 'open' });
    root.adoptedStyleSheets = [sheet];
    root.append(this.dialog);
    document.body.append(this.host);
    this.dialog.showModal();
    dropSecondClick();
  }

  load(url: URL): void {
    this.frame.src = url.href;
    this.dialog.append(this.frame);
  }

  /** Says whether a message came from our frame, and not from any other window. */
  isSourceOf({ source, origin }: MessageEvent): boolean {
    return (
      source !== null &&
      source === this.frame.contentWindow &&
      origin === new URL(this.frame.src).origin
    );
  }

  reveal(): void {
    this.dialog.classList.add('ready');
    this.frame.removeAttribute('tabindex');
    this.frame.focus();
  }

  resize(height: number): void {
    this.dialog.style.setProperty('--height', `${height}px`);
  }

  remove(): void {
    this.dialog.close();
    this.host.remove();
    dropSecondClick();
  }
}

/** The rest of a double click would land on whatever the dialog has just put, or left, in that place. */
function dropSecondClick(): void {
  const drop = (event: MouseEvent): void => {
    if (event.detail < 2) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener('click', drop, { capture: true, once: true });
}

/** The widget runs on the merchant's own pages, so it brings no library. */
function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElement>,
): HTMLElementTagNameMap[Tag] {
  return Object.assign(document.createElement(tag), properties);
}
