import { attemptJson, notSentJson } from '../../actions/event-json.js';
import { type WebhookEvent, isAccountEvent } from '../../http/event.js';
import { describeTarget } from '../../http/target.js';
import type { AttemptNotice } from '../../listen/notices.js';
import { printable } from '../../platform/text.js';
import { providerNamed } from '../../providers/index.js';
import { hintForAttempt, signatureFaultOf, verifyFlagsFor } from '../../providers/refusal-hints.js';
import type { Terminal } from '../terminal.js';
import { attemptLine, notSentLine } from './lines.js';

/** In a burst, lines are written in groups this far apart. A lone line is written at once. */
const GROUP_MS = 20;
const MAX_REMEMBERED_ADVICE = 100;

/** Prints a line for each attempt on stdout, and each piece of advice once on stderr. */
export class AttemptView {
  readonly #adviceGiven = new Set<string>();
  readonly #unwritten: AttemptNotice[] = [];
  #timerIsSet = false;

  constructor(
    private readonly terminal: Terminal,
    private readonly showsTarget: (target: string) => boolean,
  ) {}

  show(notice: AttemptNotice): void {
    this.#unwritten.push(notice);
    // The line is written after this turn of the event loop, so that the next request has left first.
    if (!this.#timerIsSet) setTimeout(() => this.#onTimer(), 0);
    this.#timerIsSet = true;
    if (notice.next.state !== 'delivered') this.flush();
  }

  showNotSent(event: WebhookEvent, state: 'unrouted' | 'failed'): void {
    const { terminal } = this;
    this.flush();
    terminal.result(
      terminal.json
        ? terminal.formatJson(notSentJson(event, state))
        : notSentLine(terminal, event, state),
    );
    if (state === 'unrouted')
      this.#hintOnce(
        `Such a request is kept. Start again with a route for it, or run "zerofee events resend --unrouted -f <url>".`,
      );
  }

  /** Call this before writing anything else, to keep the order. */
  flush(): void {
    const { terminal } = this;
    const notices = this.#unwritten.splice(0);
    if (notices.length === 0) return;
    const render = (notice: AttemptNotice): string =>
      terminal.json
        ? terminal.formatJson(attemptJson(notice, terminal.reveals))
        : attemptLine(terminal, notice, this.showsTarget(notice.target));
    terminal.result(notices.map(render).join('\n'));
    for (const notice of notices) this.advise(notice);
  }

  advise(notice: AttemptNotice): void {
    const { event, attempt, next, target } = notice;
    this.#adviseOnSignature(notice);
    // A handler is right to refuse a forgery, so that needs no hint.
    if (event.verified === false && attempt.answer.kind === 'reply') return;
    const hint = hintForAttempt(event, attempt, target);
    if (next.state === 'waiting' && next.why === 'down')
      this.warnOnce(describeOutage(notice), hint);
    else if (hint && (next.state !== 'waiting' || next.why === 'retry')) this.#hintOnce(hint);
  }

  #adviseOnSignature({ event, attempt, next, signatureProblem }: AttemptNotice): void {
    if (event.verified !== false && signatureProblem === undefined) return;
    const provider = providerNamed(event.provider);
    if (!provider) return;
    const { title } = provider;
    const verify = verifyFlagsFor(provider);
    if (event.verified === false) {
      this.warnOnce(
        `A request failed ${title}'s signature check. It is forwarded as it came, and zerofee never signs it.`,
        signatureFaultOf(provider, event, attempt),
      );
      if (next.state === 'delivered' && !attempt.editedBody)
        this.warnOnce(
          `The handler accepted a request whose ${title} signature is bad.`,
          'Check that it verifies signatures.',
        );
    } else if (signatureProblem === 'address_changed') {
      this.warnOnce(
        `${title}'s signature covers the host and path, and this target changes them, so a handler will refuse it.`,
        `Give a target with no path, such as -f 3000, or add ${verify}.`,
      );
    } else if (isAccountEvent(event)) {
      this.warnOnce(
        "The server's signature on that event is more than five minutes old, so a handler may refuse it.",
        'Give zerofee the signing secret, with --secret or ZEROFEE_WEBHOOK_SECRET, and it signs the event again for each attempt.',
      );
    } else {
      this.warnOnce(
        `${title}'s signature on that request is too old by now, so a handler may refuse it.`,
        `With ${verify}, zerofee verifies each request on arrival, and signs it again for each attempt.`,
      );
    }
  }

  #onTimer(): void {
    this.#timerIsSet = this.#unwritten.length > 0;
    if (this.#timerIsSet) setTimeout(() => this.#onTimer(), GROUP_MS);
    this.flush();
  }

  /** Anyone can send requests, so a stream of bad ones must not fill the screen. */
  warnOnce(message: string, hint?: string): void {
    if (this.#isNew(message)) this.terminal.warn(message, hint);
  }

  #hintOnce(hint: string): void {
    if (this.#isNew(hint))
      this.terminal.note(`${this.terminal.paintNote.cyan('Hint:')} ${printable(hint)}`);
  }

  #isNew(advice: string): boolean {
    if (this.#adviceGiven.has(advice) || this.#adviceGiven.size >= MAX_REMEMBERED_ADVICE)
      return false;
    this.#adviceGiven.add(advice);
    return true;
  }
}

function describeOutage({ target, attempt: { answer } }: AttemptNotice): string {
  const place = describeTarget(target);
  return answer.kind === 'failure' && answer.cause !== 'refused'
    ? `Can't reach ${place}: ${answer.message}. Its events wait, and go as soon as it can be reached.`
    : `Nothing is listening on ${place}. Its events wait, and go as soon as it is up.`;
}
