// Plays the scenarios in turn, gives each its result, and words the report.
import {
  type ProbeResult,
  type ProbeVerdict,
  skipped,
  type CheckReport,
  resultJson,
  summaryJson,
} from '../check/report.js';
import { InputError } from '../platform/errors.js';
import type { JsonFields } from '../platform/json.js';
import type { Provider } from '../providers/provider.js';
import { Checker, Finding } from './checker.js';
import { type Step, describeSteps, stepJson } from './history.js';
import { describeBooks, moneyText } from './rule.js';
import { SCENARIOS, type Scenario, kindOf, whyImpossible } from './scenarios.js';
import { MissingRoute, Scene, Unplayable } from './scene.js';
import { APP_DIED, type Stage, providerNotCalled } from './stage.js';
import { exact } from './witness.js';

/** The other scenarios of their kind rest on these. */
const FIRST = { pay: 'paid', payout: 'payout_paid' };
const FIRST_FIX = 'Mend that first: the other scenarios rest on it.';
const DEATH_WARNING = "The app's process ended here, and was started again. See its log.";

export type ScenarioResult = ProbeResult & { loss?: Finding['loss']; timeline: Step[] };

export interface RunOptions {
  provider: Provider;
  only?: readonly string[];
  skip?: readonly string[];
  /** Gets each result as it is known, which is not in the order of the list. */
  onResult: (result: ScenarioResult) => void;
  onProgress?: (progress: { scenario: Scenario; position: number; total: number }) => void;
}

interface Play {
  scenario: Scenario;
  scene: Scene;
  checker: Checker;
  durationMs: number;
  /** How many times the app had died when only the last readings were left. */
  deaths?: number;
}

export class AuditRun {
  /** The ids of the scenarios that ended early. */
  readonly #ended = new Set<string>();
  /** The scenarios that have begun, and have no result yet. */
  readonly #playing = new Set<Play>();

  constructor(
    private readonly stage: Stage,
    private readonly options: RunOptions,
  ) {}

  async run(): Promise<void> {
    const { provider, onProgress } = this.options;
    const chosen = this.#choose().filter((scenario) => {
      const reason = whyImpossible(scenario, provider, this.stage.plan);
      if (reason !== undefined) this.#skip(scenario, reason);
      return reason === undefined;
    });
    const isFirst = (scenario: Scenario): boolean => scenario.id === FIRST[kindOf(scenario)];
    const kills = ({ needs }: Scenario): boolean => needs?.includes('restart') ?? false;
    // An app that keeps its books in memory loses them when it is killed, so those come last.
    const rounds = [
      chosen.filter(isFirst),
      chosen.filter((each) => !isFirst(each) && !kills(each)),
      chosen.filter(kills),
    ];
    try {
      if (chosen.some((scenario) => kindOf(scenario) === 'payout')) await this.#ping();
      let position = 0;
      for (const round of rounds) {
        for (const scenario of round) {
          position++;
          const reason = this.#whyUnplayable(scenario);
          if (reason === undefined) {
            onProgress?.({ scenario, position, total: chosen.length });
            await this.#play(scenario);
          } else this.#skip(scenario, reason);
        }
        await this.#takeLastReadings();
      }
    } finally {
      for (const play of this.#playing) this.#report(play, skipped('the audit stopped first'));
    }
  }

  #choose(): Scenario[] {
    const { only = [], skip = [] } = this.options;
    const named = SCENARIOS.filter(({ id }) => only.length === 0 || only.includes(id));
    const wanted = named.filter(({ id }) => !skip.includes(id));
    const chosen = SCENARIOS.filter(
      (scenario) =>
        wanted.includes(scenario) || wanted.some((each) => FIRST[kindOf(each)] === scenario.id),
    );
    for (const scenario of named)
      if (!chosen.includes(scenario)) this.#skip(scenario, 'left out with --skip');
    return chosen;
  }

  /** No payout is asked for until the app is seen to talk to the stand-in. */
  async #ping(): Promise<void> {
    const { stage } = this;
    const { witness } = stage;
    await witness.look();
    const before = witness.requestCount;
    const answer = await stage.ask({ action: 'ping' });
    if (answer.kind === 'unsupported') return;
    if (await stage.watchFor(() => witness.requestCount > before, stage.waits.recoverMs)) return;
    const said = answer.kind === 'done' ? undefined : answer.summary;
    throw providerNotCalled(witness.standIn, '"ping"', said);
  }

  /** Says why the scenario can't be played on this app. */
  #whyUnplayable(scenario: Scenario): string | undefined {
    const { lacks, flows, options } = this.stage;
    const kind = kindOf(scenario);
    const { needs = [], restsOn = FIRST[kind] } = scenario;
    const { usesPage, callbackProblem } = flows[kind] ?? {};
    const reasons = [
      lacks.has(kind) && `the driver has no "${kind}"`,
      kind === 'payout' &&
        lacks.has('ping') &&
        'the driver has no "ping", so a payout might be real',
      ...[FIRST[kind], restsOn].map((id) => this.#ended.has(id) && `${id} must pass first`),
      needs.includes('restart') &&
        !options.server &&
        "audit didn't start the app, so it can't kill it",
      needs.includes('page') && !usesPage && 'the app sends the customer to no page',
      needs.includes('prompt') && usesPage && "a page can't be paid before the app has its link",
      needs.includes('callback') && callbackProblem,
    ];
    return reasons.find((reason) => typeof reason === 'string');
  }

  async #play(scenario: Scenario): Promise<void> {
    const scene = new Scene(this.stage, kindOf(scenario));
    const play: Play = { scenario, scene, checker: new Checker(scene), durationMs: 0 };
    this.#playing.add(play);
    await this.#attempt(play, async () => {
      await scenario.play(scene, play.checker);
      for (const customer of scene.customers) await play.checker.settle(customer);
      play.deaths = this.stage.deaths;
    });
  }

  /** A queue or a job may still go wrong, so nothing passes before both have had their turn. */
  async #takeLastReadings(): Promise<void> {
    const { stage } = this;
    const eachPlay = async (work: (play: Play) => Promise<void>): Promise<void> => {
      for (const play of this.#playing) await this.#attempt(play, () => work(play));
    };
    if (this.#playing.size === 0) return;
    await eachPlay(({ scene }) => scene.catchUp({ allRetries: true }));
    await stage.pause(Math.max(stage.waits.quietMs, stage.patienceMs));
    await eachPlay(async ({ scene, checker }) => {
      for (const customer of scene.customers) {
        // The job may hide a mistake, so the books are read before it too.
        await checker.inspect(customer);
        await scene.reconcile(customer);
      }
    });
    await stage.pause(stage.patienceMs);
    await eachPlay(async (play) => {
      const { scene, checker } = play;
      for (const customer of scene.customers) await checker.settle(customer);
      if (scene.history.steps.some(({ text }) => text === APP_DIED))
        scene.warnings.add(DEATH_WARNING);
      const warning = [...scene.warnings].join(' ') || undefined;
      const books = scene.customers.at(-1)?.books;
      const detail = books ? describeBooks(books, stage.witness.standIn.title) : '';
      if (scene.unproven) this.#report(play, skipped(scene.unproven));
      else this.#report(play, { result: 'passed', detail, warning });
    });
  }

  /** Does a part of a scenario, which a finding or a dead end brings to its result. */
  async #attempt(play: Play, work: () => Promise<void>): Promise<void> {
    const { scenario, scene } = play;
    const startedAt = performance.now();
    try {
      await work();
      play.durationMs += performance.now() - startedAt;
    } catch (error) {
      if (error instanceof InputError && error.code === 'driver_unreadable') {
        const hint = `It stopped in ${scenario.id}. If that scenario ends the app's process, catch the error there, or add --skip ${scenario.id}. ${error.hint ?? ''}`;
        throw new InputError(error.message, { code: error.code, hint });
      }
      if (!(error instanceof Finding || error instanceof Unplayable)) throw error;
      play.durationMs += performance.now() - startedAt;
      const isFirst = scenario.id === FIRST[scene.kind] && !this.stage.lacks.has(scene.kind);
      this.#ended.add(scenario.id);
      const loss = error instanceof Finding ? error.loss : undefined;
      const fix = loss ? ((isFirst ? scene.told?.advice : undefined) ?? scenario.fix) : FIRST_FIX;
      // Books that were kept in memory went with the process, which is not this scenario's doing.
      if (loss?.who === 'customer' && this.stage.deaths > (play.deaths ?? Infinity)) {
        this.#ended.delete(scenario.id);
        this.#report(play, skipped('the app died before the last reading, and forgot this one'));
      } else if (loss || (isFirst && !(error instanceof MissingRoute)))
        this.#report(play, { result: 'failed', detail: error.message, fix, loss });
      else this.#report(play, skipped(error.message));
      await scene.catchUp();
    }
  }

  #report(play: Play, verdict: ProbeVerdict & Pick<ScenarioResult, 'loss'>): void {
    const { id, title } = play.scenario;
    this.#playing.delete(play);
    const [timeline, durationMs] = [[...play.scene.history.steps], Math.round(play.durationMs)];
    this.options.onResult({ id, title, ...verdict, timeline, durationMs });
  }

  #skip({ id, title }: Scenario, detail: string): void {
    this.options.onResult({ id, title, result: 'skipped', detail, timeline: [], durationMs: 0 });
  }
}

export interface AuditReport extends Pick<CheckReport, 'provider' | 'error'> {
  /** In the order of the list. */
  scenarios: ScenarioResult[];
}

/** Scripts rely on these fields, so none may be removed. */
export function auditReportJson(report: AuditReport): JsonFields {
  const scenarios = report.scenarios.map((scenario) => ({
    ...resultJson(scenario),
    loss: scenario.loss ?? null,
    timeline: scenario.timeline.map(stepJson),
  }));
  return { ...summaryJson(report, report.scenarios), scenarios };
}

/** Words the report as one of `check`'s, so that both are printed and written as JUnit in one way. */
export function asCheckReport({ provider, scenarios, error }: AuditReport): CheckReport {
  const probes = scenarios.map((scenario): ProbeResult => {
    const { id, loss, timeline } = scenario;
    if (scenario.result === 'skipped') return scenario;
    if (scenario.result === 'passed')
      return { ...scenario, detail: id, warning: scenario.warning && `${id}: ${scenario.warning}` };
    const loser = loss?.who === 'merchant' ? 'you lose' : 'your customer loses';
    return {
      ...scenario,
      detail: loss ? `${loser} ${moneyText(exact(loss.amount), loss.currency)}` : scenario.detail,
      changes: [...describeSteps(timeline), ...(loss ? [scenario.detail] : [])],
      again: `zerofee audit --only ${id} ...`,
    };
  });
  return { provider, target: 'audit', probes, warnings: [], notes: [], error };
}
