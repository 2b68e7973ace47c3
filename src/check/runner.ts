import { type Answer, replyCrash } from '../http/reply.js';
import type { Sender, WebhookRequest } from '../http/sender.js';
import type { Provider, SigningSetup } from '../providers/provider.js';
import { isDelivered } from '../providers/samples/callback.js';
import { type OrderOptions, ProbeBodies, ProbeRequests } from './events.js';
import { type Probe, VALID_EVENT, probesFor } from './probes.js';
import { type ProbeResult, type ProbeVerdict, skipped } from './report.js';
import type { StateOptions } from './state/probes.js';
import {
  type JudgingContext,
  judgeAcceptance,
  judgeRedirects,
  judgeRefusal,
  judgeSpeed,
} from './verdicts.js';

const MAX_ANSWER_MS = 5000;

interface ProbeOptions extends RunnerOptions {
  order?: OrderOptions;
  /** With this, the probes also compare the app's state before and after. */
  state?: StateOptions;
  /** A slower answer than this fails the check. */
  maxAnswerMs?: number;
}

/** Probes a handler, and yields each result as soon as it is known. */
export async function* probeHandler(options: ProbeOptions): AsyncGenerator<ProbeResult> {
  const { provider, signing, sender, order = {}, state, signal } = options;
  const context = { provider, target: sender.target.url, comparesState: state !== undefined };
  const requests = new ProbeRequests(provider, signing, new ProbeBodies(provider, order));
  const runner = new ProbeRunner(options, requests, context);
  const probes = probesFor(provider);

  // These go first, while the order is unpaid, but their results are listed last.
  let stateResults: ProbeResult[] = [];
  if (state) {
    const { probeState } = await import('./state/probes.js');
    stateResults = await probeState({ ...state, provider, order, runner, probes, signal });
  }
  for (const probe of probes)
    yield { id: probe.id, title: probe.title, ...(await runner.run(probe)) };
  const { answers } = runner;
  yield {
    id: 'prompt',
    title: 'Answers promptly',
    durationMs: 0,
    ...judgeSpeed(answers, options.maxAnswerMs ?? MAX_ANSWER_MS),
  };
  yield { id: 'no_redirect', title: "Doesn't redirect", durationMs: 0, ...judgeRedirects(answers) };
  yield* stateResults;
}

/** Returns what the probes can't show about this provider's handler. */
export function notesFor({ check }: Provider, comparesState: boolean): string[] {
  const noStateNote =
    "Status codes can't show whether a repeat was applied twice, a late event undid a later one, or a refused event was acted on. To check those, add --state-url or --state-command.";
  return [check.note, comparesState ? undefined : noStateNote].filter((note) => note !== undefined);
}

export interface RunnerOptions {
  provider: Provider;
  signing: SigningSetup;
  sender: Sender;
  /** Sends the first request, with more time for a server that compiles a route on first use. */
  firstSender: Sender;
  signal?: AbortSignal;
}

/** The answers to a probe's requests, or else a verdict that needs no judging. */
type SendResult = { durationMs: number } & ({ answers: Answer[] } | { verdict: ProbeVerdict });

/** Sends each probe once, and leaves out those that an earlier failure has made pointless. */
export class ProbeRunner {
  /** Every answer, in the order that the requests were sent. */
  readonly answers: Answer[] = [];
  /** Why no more requests are sent, once the handler has stopped answering. */
  stopReason: string | undefined;
  /** The answer to the first valid event, if that was not accepted. */
  validEventRefusal: Answer | undefined;
  readonly #sendResults = new Map<string, SendResult>();

  constructor(
    private readonly options: RunnerOptions,
    readonly requests: ProbeRequests,
    private readonly context: JudgingContext,
  ) {}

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
    const verdict =
      probe.expects === 'acceptance'
        ? judgeAcceptance(probe, sent.answers, this.context)
        : judgeRefusal(probe, sent.answers, this.context, this.validEventRefusal);
    return { ...verdict, durationMs };
  }

  async sendRequests(requests: WebhookRequest[], together = false): Promise<Answer[]> {
    if (together) return Promise.all(requests.map((request) => this.#sendOne(request)));
    const answers: Answer[] = [];
    for (const request of requests) answers.push(await this.#sendOne(request));
    return answers;
  }

  async #sendNow(probe: Probe): Promise<SendResult> {
    const isBlocked = this.validEventRefusal !== undefined && probe.expects === 'acceptance';
    const reason =
      probe.skip ??
      this.stopReason ??
      (isBlocked ? 'a valid event must be accepted first' : undefined);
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
