import { type Answer, isAccepted, replyCrash } from '../http/reply.js';
import type { Sender, WebhookRequest } from '../http/sender.js';
import type { Provider, SigningSetup } from '../providers/provider.js';
import { isDelivered } from '../providers/samples/callback.js';
import { type OrderOptions, ProbeBodies, ProbeRequests } from './events.js';
import { EMPTY_KEY, OTHER_SHAPE, type Probe, VALID_EVENT, WRONG_KEY, probesFor } from './probes.js';
import { type ProbeResult, type ProbeVerdict, NEEDS_VALID_EVENT, skipped } from './report.js';
import type { StateOptions } from './state/probes.js';
import {
  type JudgingContext,
  adviceOnType,
  judgeAcceptance,
  judgeRedirects,
  judgeRefusal,
  judgeSpeed,
} from './verdicts.js';

const MAX_ANSWER_MS = 5000;
/** A handler gives these statuses to a body that it can't read. */
const BODY_REFUSALS = [400, 422, 500];
const STATUS_FIX =
  'Only the status is wrong: the handler ignored the forgery, as it should. Answer 400 or 401, so that a wrong secret shows as failed deliveries, and the provider sends them again.';
const SKIPPED_BY_USER = 'left out with --skip';

interface ProbeOptions {
  provider: Provider;
  signing: SigningSetup;
  sender: Sender;
  /** Sends the first request, with more time for a server that compiles a route on first use. */
  firstSender: Sender;
  order?: OrderOptions;
  /** With this, the probes also compare the app's state before and after. */
  state?: StateOptions;
  /** A slower answer than this fails the check. */
  maxAnswerMs?: number;
  /** The ids of probes to leave out. */
  skip?: readonly string[];
  signal?: AbortSignal;
}

/** Probes a handler, and yields each result as soon as it is known. */
export async function* probeHandler(options: ProbeOptions): AsyncGenerator<ProbeResult> {
  const { provider, order = {}, state, signal } = options;
  const runner = new ProbeRunner(options);

  // These go first, while the order is unpaid, but their results are listed last.
  let stateResults: ProbeResult[] = [];
  if (state) {
    const { probeState } = await import('./state/probes.js');
    stateResults = await probeState({ ...state, provider, order, runner, signal });
  }
  for (const probe of runner.probes)
    yield { id: probe.id, title: probe.title, ...(await runner.run(probe)) };
  const judged = (id: string, title: string, verdict: ProbeVerdict): ProbeResult => ({
    id,
    title,
    durationMs: 0,
    ...(runner.skipReason(id) ? skipped(SKIPPED_BY_USER) : verdict),
  });
  const { answers } = runner;
  const speed = judgeSpeed(answers, options.maxAnswerMs ?? MAX_ANSWER_MS);
  yield judged('prompt', 'Answers promptly', speed);
  yield judged('no_redirect', "Doesn't redirect", judgeRedirects(answers));
  yield* stateResults;
}

/** The answers to a probe's requests, or else a verdict that needs no judging. */
type SendResult = { durationMs: number } & ({ answers: Answer[] } | { verdict: ProbeVerdict });

/** Sends each probe once, and leaves out those that an earlier failure has made pointless. */
export class ProbeRunner {
  readonly probes: Probe[];
  readonly requests: ProbeRequests;
  readonly context: JudgingContext;
  /** Every answer, in the order that the requests were sent. */
  readonly answers: Answer[] = [];
  /** Why no more requests are sent, once the handler has stopped answering. */
  stopReason: string | undefined;
  /** The answer to the first valid event, if that was not accepted. */
  validEventRefusal: Answer | undefined;
  /** Set once the state has shown that the handler acts on a valid event, and on no forgery. */
  ignoresForgeries = false;
  readonly #sendResults = new Map<string, SendResult>();

  constructor(private readonly options: ProbeOptions) {
    const { provider, signing, sender, order = {}, state } = options;
    this.context = { provider, target: sender.target.url, comparesState: state !== undefined };
    this.requests = new ProbeRequests(provider, signing, new ProbeBodies(provider, order));
    this.probes = probesFor(provider);
    for (const probe of this.probes) probe.skip ??= this.skipReason(probe.id);
  }

  skipReason(id: string): string | undefined {
    return this.options.skip?.includes(id) ? SKIPPED_BY_USER : undefined;
  }

  /** Sends a probe without judging it, because the state probes need the forgeries to go first. */
  async send(probe: Probe): Promise<SendResult> {
    const sent = this.#sendResults.get(probe.id) ?? (await this.#sendNow(probe));
    this.#sendResults.set(probe.id, sent);
    return sent;
  }

  async run(probe: Probe): Promise<ProbeVerdict & { durationMs: number }> {
    const sent = await this.send(probe);
    const { durationMs } = sent;
    if ('verdict' in sent) return { ...sent.verdict, durationMs };
    if (probe.id === OTHER_SHAPE && this.validEventRefusal)
      return { ...skipped(NEEDS_VALID_EVENT), durationMs };
    const verdict =
      probe.expects === 'acceptance'
        ? judgeAcceptance(probe, sent.answers, this.context)
        : judgeRefusal(probe, sent.answers, this.context, this.validEventRefusal);
    return { ...(await this.#withCause(probe, verdict, sent.answers)), durationMs };
  }

  /** Corrects a failure's advice with what the other probes have shown. */
  async #withCause(probe: Probe, verdict: ProbeVerdict, answers: Answer[]): Promise<ProbeVerdict> {
    if (verdict.result !== 'failed') return verdict;
    if (probe.id === VALID_EVENT) {
      const hasEmptyKey = (await this.#accepted(EMPTY_KEY)) && !(await this.#accepted(WRONG_KEY));
      const cause = await this.#accepted(hasEmptyKey ? EMPTY_KEY : OTHER_SHAPE);
      const isAboutBody = answers.every(
        (answer) =>
          replyCrash(answer) ?? (answer.kind === 'reply' && BODY_REFUSALS.includes(answer.status)),
      );
      const advice = isAboutBody ? adviceOnType(this.options.provider) : '';
      return { ...verdict, fix: cause?.fix ?? verdict.fix + advice };
    }
    if (probe.expects === 'acceptance' || verdict.fix !== probe.fix) return verdict;
    if (probe.id === EMPTY_KEY && (await this.#accepted(WRONG_KEY)))
      return skipped('any key is accepted');
    return this.ignoresForgeries ? { ...verdict, fix: STATUS_FIX } : verdict;
  }

  /** Returns that probe if the handler accepts its requests. It sends them if they have not gone yet. */
  async #accepted(id: string): Promise<Probe | undefined> {
    const probe = this.probes.find((each) => each.id === id);
    const sent = probe && (await this.send(probe));
    const answers = sent && 'answers' in sent ? sent.answers : [];
    return answers.some((answer) => isAccepted(answer) && !replyCrash(answer)) ? probe : undefined;
  }

  async sendRequests(requests: WebhookRequest[], together = false): Promise<Answer[]> {
    if (together) return Promise.all(requests.map((request) => this.#sendOne(request)));
    const answers: Answer[] = [];
    for (const request of requests) answers.push(await this.#sendOne(request));
    return answers;
  }

  async #sendNow(probe: Probe): Promise<SendResult> {
    // The event's other form may show why the first one was refused.
    const needsValidEvent = probe.expects === 'acceptance' && probe.id !== OTHER_SHAPE;
    const isBlocked = this.validEventRefusal !== undefined && needsValidEvent;
    const reason = probe.skip ?? this.stopReason ?? (isBlocked ? NEEDS_VALID_EVENT : undefined);
    if (reason !== undefined) return { verdict: skipped(reason), durationMs: 0 };

    const startedAt = performance.now();
    const answers = await this.sendRequests(probe.requests(this.requests), probe.together);
    const durationMs = Math.round(performance.now() - startedAt);
    const hasFailed = (cause: string): boolean =>
      answers.some((answer) => answer.kind === 'failure' && answer.cause === cause);
    if (probe.id === VALID_EVENT)
      this.validEventRefusal = answers.find(
        (answer) => !isDelivered(this.options.provider, answer) || replyCrash(answer),
      );
    // A handler that hangs up on a forgery may still answer a valid event.
    const isDropped = probe.expects === 'refusal' && hasFailed('cut');
    if (this.answers.every(({ kind }) => kind === 'failure') && !isDropped) {
      this.stopReason = 'the handler does not answer';
    } else if (hasFailed('refused')) {
      this.stopReason = 'the handler has stopped';
      const fix = 'This request or the one before crashed the server. Its log should say how.';
      return { verdict: { result: 'failed', detail: 'connection refused', fix }, durationMs };
    }
    return { answers, durationMs };
  }

  async #sendOne(request: WebhookRequest): Promise<Answer> {
    const { sender, firstSender, signing, signal } = this.options;
    const chosenSender = this.answers.length === 0 ? firstSender : sender;
    const answer = await chosenSender.send({ ...request, secret: signing.secret }, signal);
    this.answers.push(answer);
    return answer;
  }
}
