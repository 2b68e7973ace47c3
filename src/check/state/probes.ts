// The probes that compare the app's state before and after, to see what status codes can't show.
import { ZeroFeeError } from '../../platform/errors.js';
import { count } from '../../platform/text.js';
import type { Provider } from '../../providers/provider.js';
import type { Assignment } from '../../providers/samples/assignments.js';
import { type OrderOptions, ProbeBodies } from '../events.js';
import type { ProbeRunner } from '../runner.js';
import { CONCURRENT_REQUESTS, type Probe, VALID_EVENT } from '../probes.js';
import { type ProbeResult, type ProbeVerdict, skipped } from '../report.js';
import { describeAnswers } from '../verdicts.js';
import { type Change, describeChanges } from './difference.js';
import { describeExtraEffect } from './race.js';
import { StateWatcher, type WatchOptions } from './watcher.js';

const IGNORE_ADVICE = 'If these fields may change, name them with --state-ignore.';

export interface StateOptions extends WatchOptions {
  /** What to change in the first order's fields to name a second, unpaid order. */
  secondOrder?: readonly Assignment[];
}

interface StateRun extends StateOptions {
  provider: Provider;
  order: OrderOptions;
  runner: ProbeRunner;
  probes: Probe[];
}

/** Runs every state probe. It throws before sending anything if the state is unreadable or unsettled. */
export async function probeState(run: StateRun): Promise<ProbeResult[]> {
  const steps = new StateProbes(run, await StateWatcher.start(run));
  const plan: [id: string, title: string, step: () => Promise<ProbeVerdict>][] = [
    ['state_forgery', 'A forgery changes nothing', () => steps.forgeries()],
    ['state_valid', 'A valid event changes the state', () => steps.validEvent()],
    ['state_repeat', 'A repeat changes nothing', () => steps.repeat()],
    ['state_late', 'A late event changes nothing', () => steps.lateEvent()],
    ['state_race', `${CONCURRENT_REQUESTS} copies at once count as one`, () => steps.race()],
  ];
  const results: ProbeResult[] = [];
  let isStateUnavailable = false;
  for (const [id, title, step] of plan) {
    const startedAt = performance.now();
    let verdict: ProbeVerdict;
    try {
      verdict = isStateUnavailable ? skipped("the state can't be compared any more") : await step();
    } catch (error) {
      if (!(error instanceof ZeroFeeError) || !error.code.startsWith('state_')) throw error;
      isStateUnavailable = true;
      verdict = { result: 'failed', detail: error.message, fix: error.hint ?? IGNORE_ADVICE };
    }
    results.push({ id, title, ...verdict, durationMs: Math.round(performance.now() - startedAt) });
  }
  return results;
}

/** Runs the state probes. Call the methods in the order written, since each builds on the last. */
class StateProbes {
  #forgeryChangedState = false;
  /** What the first valid event changed. */
  #validChanges: Change[] = [];

  constructor(
    private readonly run: StateRun,
    private readonly watcher: StateWatcher,
  ) {}

  async forgeries(): Promise<ProbeVerdict> {
    const { runner, probes, provider } = this.run;
    const forgeries = probes.filter(({ expects, skip }) => expects === 'refusal' && !skip);
    if (forgeries.length === 0) return skipped(`${provider.title} doesn't sign`);
    let firstToChangeState: Probe | undefined;
    for (const probe of forgeries) {
      await runner.send(probe);
      if (runner.stopReason) return skipped(runner.stopReason);
      if (!firstToChangeState && (await this.watcher.hasChanged())) firstToChangeState = probe;
    }
    const changes = await this.watcher.settle();
    this.#forgeryChangedState = changes.length > 0;
    return this.#expectNoChange(
      changes,
      firstToChangeState && `first seen after ${firstToChangeState.id}`,
      'Verify the signature before anything is stored, and stop when it fails.',
    );
  }

  async validEvent(): Promise<ProbeVerdict> {
    const { runner, probes, provider } = this.run;
    for (const probe of probes) if (probe.id === VALID_EVENT) await runner.send(probe);
    if (runner.stopReason) return skipped(runner.stopReason);
    if (runner.validEventRefusal) return skipped('a valid event must be accepted first');
    const changes = await this.watcher.settle({ expectsChange: true });
    this.#validChanges = changes;
    if (changes.length > 0) {
      const warning = provider.signature
        ? undefined
        : `An unsigned callback changed the state. Unless the handler confirmed it with ${provider.title}'s API, anyone who knows the URL can do the same.`;
      return { result: 'passed', ...this.#describe(changes), warning };
    }
    if (this.#forgeryChangedState) return skipped('a forgery has changed it already');
    if (!provider.signature || provider.check.mayAcceptForgeries)
      return skipped(`nothing changed, which is right if the handler asks ${provider.title}'s API`);
    return {
      result: 'failed',
      detail: 'nothing changed',
      fix: 'The event must be about an unpaid order that the app knows, with its amount: name one with --set or --from. Check that the state shows that order. If the app needs longer, raise --state-settle.',
    };
  }

  async repeat(): Promise<ProbeVerdict> {
    const { runner } = this.run;
    const reason = this.#reasonToSkip();
    if (reason) return skipped(reason);
    await runner.sendRequests([runner.requests.signed(runner.requests.firstEvent)]);
    return this.#expectNoChange(
      await this.watcher.settle(),
      undefined,
      "Save the event's id, or the order's new status, in the same transaction as the change. Do nothing if it is already saved.",
    );
  }

  async lateEvent(): Promise<ProbeVerdict> {
    const { runner, provider } = this.run;
    const { requests } = runner;
    const { earlierType } = provider.check;
    if (earlierType === undefined) return skipped(`${provider.title} sends no earlier event`);
    const reason = this.#reasonToSkip();
    if (reason) return skipped(reason);
    await runner.sendRequests([requests.signed(requests.bodies.earlier(requests.firstPayment))]);
    return this.#expectNoChange(
      await this.watcher.settle(),
      `after a late ${earlierType}`,
      'Let an order only move forward, so that an earlier event never replaces a final status.',
    );
  }

  async race(): Promise<ProbeVerdict> {
    const { runner, provider, order, secondOrder } = this.run;
    const { from, assignments = [] } = order;
    const needsOrder = 'name a second order with --set-second';
    const reason = this.#reasonToSkip();
    if (reason) return skipped(reason);
    if (!secondOrder && (from || assignments.length > 0)) return skipped(needsOrder);

    const second = secondOrder ?? provider.check.secondOrder ?? [];
    const event = new ProbeBodies(provider, {
      from,
      assignments: [...assignments, ...second],
    }).plain();
    const copies = Array.from({ length: CONCURRENT_REQUESTS }, () => runner.requests.signed(event));
    const answers = await runner.sendRequests(copies, true);
    const changes = await this.watcher.settle({ expectsChange: true });
    if (changes.length === 0) {
      if (!secondOrder) return skipped(`nothing changed: ${needsOrder}`);
      return {
        result: 'failed',
        detail: `nothing changed: ${describeAnswers(answers)}`,
        fix: 'One of the copies must take effect. Check that --set-second names another unpaid order that the state shows.',
      };
    }
    const extraEffect = describeExtraEffect({
      single: { changes: this.#validChanges, body: runner.requests.firstEvent.fields },
      raced: { changes, body: event.fields },
      copies: CONCURRENT_REQUESTS,
    });
    if (extraEffect === undefined) return { result: 'passed', ...this.#describe(changes) };
    return {
      result: 'failed',
      ...this.#describe(changes),
      detail: extraEffect,
      fix: `Check for a repeat and make the change in one atomic step: use a unique key, a row lock, or UPDATE ... WHERE status = 'pending'. ${IGNORE_ADVICE}`,
    };
  }

  #reasonToSkip(): string | undefined {
    const isUnchanged = this.#validChanges.length === 0;
    return (
      this.run.runner.stopReason ?? (isUnchanged ? 'a valid event must change it first' : undefined)
    );
  }

  #expectNoChange(changes: Change[], when: string | undefined, fix: string): ProbeVerdict {
    if (changes.length === 0) return { result: 'passed', detail: 'no change' };
    const described = this.#describe(changes);
    const detail = when ? `${described.detail}, ${when}` : described.detail;
    return { result: 'failed', ...described, detail, fix: `${fix} ${IGNORE_ADVICE}` };
  }

  #describe(changes: Change[]): { detail: string; changes: string[] } {
    const lines = describeChanges(changes, this.run.secrets);
    return { detail: count(changes.length, 'change'), changes: lines };
  }
}
