import type {
  CheckoutAction,
  CheckoutView,
} from '../../../providers/zerofee/api/checkout/protocol.js';
import { element } from '../dom.js';
import { chooseStep } from './choose-step.js';
import { codeStep } from './code-step.js';
import { connectToEmbedder } from './embedder.js';
import { summary } from './layout.js';
import { IDLE_POLL_MS, LivePage, POLL_MS, RETURN_AFTER_MS } from './live-page.js';
import { resultStep } from './result-step.js';
import type { FormDraft, Screen } from './screen.js';
import { checkoutPhone } from './test-phone.js';
import { waitingStep } from './waiting-step.js';
import type { Wording } from './wording.js';

/** 0fee's checkout page, alone or inside the widget. */
export class CheckoutPage extends LivePage<CheckoutView, CheckoutAction> {
  private readonly draft: FormDraft = {};
  private readonly sendToWidget = connectToEmbedder();
  private returning = false;
  private shownId = this.view?.id;

  constructor() {
    super('step');
    const { sendToWidget } = this;
    this.close = sendToWidget && (() => sendToWidget({ type: 'close' }));
  }

  override start(): void {
    super.start();
    this.sendToWidget?.({ type: 'ready' });
    if (this.sendToWidget) window.addEventListener('focus', () => this.focusStep(), { once: true });
    this.reportEnding();
  }

  protected content(view: CheckoutView, words: Wording): HTMLElement {
    const { language, draft, close, returning } = this;
    const act = (action: CheckoutAction, onFieldError?: () => void): void => {
      void this.act(action, onFieldError).then(() => {
        if (action.type === 'cancel' && this.view?.status === 'cancelled') this.leave(this.view);
      });
    };
    const screen = { view, language, words, draft, act, close, returning };
    const card = element('div', { class: 'card' }, summary(words, view), step(screen));
    return element('main', {}, card, checkoutPhone(screen));
  }

  protected stateOf({ id, step }: CheckoutView): string {
    return `${id} ${step}`;
  }

  protected pollDelayMs({ step }: CheckoutView): number | undefined {
    if (step === 'result') return undefined;
    return step === 'choose' ? IDLE_POLL_MS : POLL_MS;
  }

  protected override changed(): void {
    const { view } = this;
    // The page redirects only if the payment ends while it is open. Otherwise Back would bounce.
    this.returning = view?.status === 'completed' && view.returnUrl !== null && !this.sendToWidget;
    if (view && view.id !== this.shownId) this.moveTo(view.id);
    super.changed();
    this.reportEnding();
    if (view && this.returning) setTimeout(() => this.leave(view), RETURN_AFTER_MS);
  }

  /** Gives the page the address of the new payment, when the customer has tried again. */
  private moveTo(id: string): void {
    this.shownId = id;
    this.draft.code = undefined;
    history.replaceState(null, '', id + location.search);
    this.sendToWidget?.({ type: 'retry', url: location.origin + location.pathname });
  }

  private reportEnding(): void {
    if (!this.view) this.sendToWidget?.({ type: 'missing' });
    if (this.view?.step !== 'result') return;
    const { id, status, amount, currency, reference } = this.view;
    this.sendToWidget?.({
      type: 'result',
      payment: { id, status, amount, currency, payment_reference: reference },
    });
  }

  private leave({ returnUrl }: CheckoutView): void {
    if (this.close) this.close();
    else if (returnUrl !== null) location.replace(returnUrl);
  }
}

function step(screen: Screen): HTMLElement {
  switch (screen.view.step) {
    case 'choose':
      return chooseStep(screen);
    case 'code':
      return codeStep(screen);
    case 'prompt':
    case 'redirect':
      return waitingStep(screen);
    case 'result':
      return resultStep(screen);
  }
}
