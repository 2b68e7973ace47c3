import { element } from '../dom.js';
import { banner, missingContent } from './layout.js';
import { PageServer } from './server.js';
import {
  type Language,
  type PageProblem,
  WORDING,
  type Wording,
  chooseLanguage,
} from './wording.js';

export const POLL_MS = 1000;
/** While the customer fills in a form, only the merchant or the clock can change the payment. */
export const IDLE_POLL_MS = 4000;
/** The customer gets this long to read the result before the page returns to the shop. */
export const RETURN_AFTER_MS = 3000;

/** A page that keeps in step with the sandbox, whoever changes what it shows. */
export abstract class LivePage<View, Action> {
  /** Null when there is no such payment. */
  protected view: View | null;
  protected language: Language;
  /** Closes the widget. It is missing when the page stands alone. */
  protected close: (() => void) | undefined;
  private readonly server: PageServer<View, Action>;
  private readonly notice = element('p', { class: 'notice', role: 'alert' });
  private problem: PageProblem | undefined;
  private acting = false;
  /** Counts requests, so that a slow poll can't undo a later answer. */
  private latest = 0;
  private nextPoll: number | undefined;

  constructor(viewField: keyof View, stateQuery = '') {
    this.server = new PageServer(viewField, stateQuery);
    this.view = this.server.initialView();
    this.language = this.firstLanguage();
  }

  protected abstract content(view: View, words: Wording): HTMLElement;
  /** The page is drawn again only when this changes, so that typing is not disturbed. */
  protected abstract stateOf(view: View): string;
  /** Returns nothing once the view can no longer change. */
  protected abstract pollDelayMs(view: View): number | undefined;

  start(): void {
    this.draw();
    this.schedulePoll();
  }

  /** Prefers the language in the page's address, then the app's choice, then the browser's. */
  protected firstLanguage(chosenByApp?: string): Language {
    const inAddress = new URLSearchParams(location.search).get('lang');
    return chooseLanguage([inAddress, chosenByApp ?? null, ...navigator.languages]);
  }

  protected title(words: Wording): string {
    return words.title;
  }

  /** Runs when the view has a new state. */
  protected changed(): void {
    this.draw();
    this.focusStep();
  }

  protected focusStep(): void {
    (document.getElementById('code') ?? document.getElementById('heading'))?.focus();
  }

  /** `onFieldError` gets the server's reply when it rejects what was typed. */
  protected async act(action: Action, onFieldError?: (reply: object) => void): Promise<void> {
    if (this.acting) return;
    this.setActing(true);
    this.latest += 1;
    clearTimeout(this.nextPoll);
    this.report(undefined);
    const reply = await this.server.request(action);
    this.setActing(false);
    if (reply.kind === 'view') this.show(reply.view);
    else if (reply.kind === 'fieldError' && onFieldError) onFieldError(reply.body);
    else this.report(reply.kind === 'unanswered' ? 'unsent' : 'refused');
    this.schedulePoll();
  }

  private draw(): void {
    const { view, language, close } = this;
    const words = WORDING[language];
    const otherLanguage = language === 'en' ? 'fr' : 'en';
    const switchLanguage = (): void => {
      this.language = otherLanguage;
      const url = new URL(location.href);
      url.searchParams.set('lang', otherLanguage);
      history.replaceState(null, '', url);
      this.draw();
      document.getElementById('language')?.focus();
    };
    document.documentElement.lang = language;
    document.title = this.title(words);
    document.body.replaceChildren(
      banner(words, otherLanguage, switchLanguage, close),
      this.notice,
      view ? this.content(view, words) : missingContent(words),
      element('footer', {}, words.footer),
    );
    this.report(this.problem);
  }

  private report(problem: PageProblem | undefined): void {
    this.problem = problem;
    const text = problem ? WORDING[this.language].problems[problem] : '';
    // Writing the same alert again would have it read out at every poll.
    if (this.notice.textContent !== text) this.notice.textContent = text;
  }

  /** Buttons stay enabled, because disabling one would drop the keyboard's focus. */
  private setActing(acting: boolean): void {
    this.acting = acting;
    document.body.classList.toggle('acting', acting);
  }

  private schedulePoll(): void {
    const delayMs = this.view ? this.pollDelayMs(this.view) : undefined;
    if (delayMs !== undefined) this.nextPoll = setTimeout(() => void this.poll(), delayMs);
  }

  private async poll(): Promise<void> {
    const request = ++this.latest;
    const reply = await this.server.request();
    if (request !== this.latest) return;
    if (reply.kind !== 'view') this.report('offline');
    else {
      if (this.problem === 'offline') this.report(undefined);
      this.show(reply.view);
    }
    this.schedulePoll();
  }

  private show(view: View | null): void {
    const [before, after] = [this.view, view].map((each) => each && this.stateOf(each));
    this.view = view;
    if (before === after) return;
    this.problem = undefined;
    this.changed();
  }
}
