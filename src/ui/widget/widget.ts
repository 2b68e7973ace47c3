import { ZeroFeeError } from '../../platform/errors.js';
import {
  EMBEDDER_PARAMETER,
  type PageMessage,
  type WidgetPayment,
} from '../../providers/zerofee/api/checkout/protocol.js';
import { Modal } from './modal.js';
import { requestCheckoutUrl, type PaymentOptions } from './payment-request.js';

const LOAD_DEADLINE_MS = 30_000;

// The browser says which script is running only while it first runs.
const script = document.currentScript;
const SCRIPT_ORIGIN =
  script instanceof HTMLScriptElement && script.src ? new URL(script.src).origin : '';

interface CheckoutOptions extends PaymentOptions {
  /** `en` or `fr`. The browser's language unless given. */
  locale?: string;
  onSuccess?: (payment: WidgetPayment) => void;
  onError?: (error: Error) => void;
  onClose?: () => void;
}

interface OpenModal {
  modal: Modal;
  stop: AbortController;
  loadDeadline?: number;
}

export class Checkout {
  readonly #options: CheckoutOptions;
  /** The URL is kept until the payment ends, so that closing and opening again can't charge twice. */
  #checkoutUrl: Promise<URL> | undefined;
  #openModal: OpenModal | undefined;
  /** Set once the order that `reference` names is paid. `open()` then shows its receipt. */
  #isPaid = false;

  constructor(options: CheckoutOptions) {
    this.#options = options;
  }

  open(): void {
    if (this.#openModal) return;
    const modal = new Modal(this.#options.locale ?? navigator.language, () => {
      if (this.#openModal?.modal === modal) this.close();
    });
    const openModal = { modal, stop: new AbortController() };
    this.#openModal = openModal;
    window.addEventListener(
      'message',
      (event: MessageEvent<PageMessage>) => {
        if (modal.isSourceOf(event)) this.#receive(event.data, openModal);
      },
      { signal: openModal.stop.signal },
    );
    this.#load(openModal).catch((error: unknown) => {
      this.#checkoutUrl = undefined;
      if (this.#openModal === openModal)
        this.#fail(error instanceof Error ? error : new Error(String(error)));
    });
  }

  /** Leaves an unfinished payment open: the customer may yet approve it on their phone. */
  close(): void {
    const openModal = this.#openModal;
    if (!openModal) return;
    this.#openModal = undefined;
    clearTimeout(openModal.loadDeadline);
    openModal.stop.abort();
    openModal.modal.remove();
    this.#options.onClose?.();
  }

  async #load(openModal: OpenModal): Promise<void> {
    const { apiUrl = SCRIPT_ORIGIN, locale } = this.#options;
    this.#checkoutUrl ??= requestCheckoutUrl(this.#options, apiUrl);
    const url = new URL(await this.#checkoutUrl);
    if (this.#openModal !== openModal) return;
    url.searchParams.set(EMBEDDER_PARAMETER, location.origin);
    if (locale !== undefined) url.searchParams.set('lang', locale);
    openModal.modal.load(url);
    openModal.loadDeadline = setTimeout(() => {
      const message = `The checkout page did not load. If this site has a content security policy, add ${url.origin} to frame-src.`;
      this.#fail(new ZeroFeeError(message, { code: 'unreachable' }));
    }, LOAD_DEADLINE_MS);
  }

  #receive(message: PageMessage, { modal, loadDeadline }: OpenModal): void {
    switch (message.type) {
      case 'ready':
        clearTimeout(loadDeadline);
        modal.reveal();
        break;
      case 'resize':
        modal.resize(message.height);
        break;
      case 'result':
        this.#finish(message.payment);
        break;
      case 'retry':
        this.#checkoutUrl = Promise.resolve(new URL(message.url));
        break;
      case 'missing':
        this.#isPaid = false;
        this.#checkoutUrl = undefined;
        break;
      case 'close':
        this.close();
        break;
    }
  }

  #finish(payment: WidgetPayment): void {
    if (!this.#checkoutUrl || this.#isPaid) return;
    const { status } = payment;
    this.#isPaid = status === 'completed' && this.#options.reference !== undefined;
    if (!this.#isPaid) this.#checkoutUrl = undefined;
    if (status === 'completed') this.#options.onSuccess?.(payment);
    else if (status === 'failed' || status === 'expired') {
      const error = new ZeroFeeError(`The payment ${status}.`, { code: `payment_${status}` });
      this.#options.onError?.(Object.assign(error, { payment }));
    }
  }

  #fail(error: Error): void {
    const { onError = reportError } = this.#options;
    try {
      onError(error);
    } finally {
      this.close();
    }
  }
}

Object.assign(window, { ZeroFee: { Checkout } });
