import type { Provider } from '../providers/provider.js';
import { type OrderOptions, ProbeBodies } from './probe-bodies.js';
import { ProbeRequests } from './probe-requests.js';
import { ProbeRunner, type RunnerOptions } from './probe-runner.js';
import { probesFor } from './probes.js';
import type { ProbeResult } from './report.js';
import type { StateOptions } from './state/state-probes.js';
import { judgeRedirects, judgeSpeed } from './verdicts.js';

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
    const { probeState } = await import('./state/state-probes.js');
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
