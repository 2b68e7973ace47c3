// The probes that compare the app's state before and after, to see what status codes can't show.
import { hasRandomToken } from '../../http/target.js';
import { ZeroFeeError } from '../../platform/errors.js';
import { count } from '../../platform/text.js';
import type { Provider } from '../../providers/provider.js';
import { type Assignment, fieldAt } from '../../providers/samples/assignments.js';
import { type Callback, isDelivered } from '../../providers/samples/callback.js';
import { type OrderOptions, ProbeBodies, newProbePayment } from '../events.js';
import {
  CONCURRENT_REQUESTS,
  EMPTY_KEY,
  type Probe,
  STATE_PROBES,
  VALID_EVENT,
} from '../probes.js';
import { NEEDS_VALID_EVENT, type ProbeResult, type ProbeVerdict, skipped } from '../report.js';
import type { ProbeRunner } from '../runner.js';
import { adviceOnType, describeAnswers } from '../verdicts.js';
import { type Change, describeChanges } from './difference.js';
import {
  OrderComparison,
  type Outcome,
  describeExtraEffect,
  describeMultiple,
  findMisreadField,
} from './effects.js';
import { StateWatcher, type WatchOptions } from './watcher.js';

const IGNORE_ADVICE = 'If these fields may change, name them with --state-ignore.';
const NEEDS_SECOND_ORDER = 'name a second order with --set-second';
const TOO_SLOW = 'the app acts later than this probe waited: raise --state-settle';
const PRICE_FIX =
  "Compare the amount and the currency with the order's before you mark it paid. A customer can pay less under the same reference.";

export interface StateOptions extends WatchOptions {
  /** What to change in the first order's fields to name a second, unpaid order. */
  secondOrder?: readonly Assignment[];
  /** Gives the id of the newest request to the provider's stand-in, if the app uses the sandbox. */
  lastRequest?: () => Promise<string | undefined>;
}

interface StateRun extends StateOptions {
  provider: Provider;
  order: OrderOptions;
  runner: ProbeRunner;
}

/** A verdict that depends on what later probes show is a function, which is called after them all. */
type Finding = ProbeVerdict | (() => ProbeVerdict);

/** Runs every state probe. It throws before sending anything if the state is unreadable or unsettled. */
export async function probeState(run: StateRun): Promise<ProbeResult[]> {
  const probes = new StateProbes(run, await StateWatcher.start(run));
  const { check, signature } = run.provider;
  const { bodies } = run.runner.requests;
  const failureFix = "Read the event's type and status, and pay the order only for a success.";
  const plan: [keyof typeof STATE_PROBES, applies: unknown, () => Finding | Promise<Finding>][] = [
    ['state_forgery', true, () => probes.forgeries()],
    ['state_underpaid', check.mayUnderpay, () => probes.mustNotPay(bodies.underpaid(), PRICE_FIX)],
    [
      'state_currency',
      check.mayUnderpay,
      () => probes.mustNotPay(bodies.inAnotherCurrency(), PRICE_FIX),
    ],
    ['state_failure', check.failureType, () => probes.mustNotPay(bodies.failure(), failureFix)],
    ['state_valid', true, () => probes.validEvent()],
    ['state_unsigned', !signature, () => probes.unsignedEvent()],
    ['state_repeat', true, () => probes.repeat()],
    ['state_late', true, () => probes.lateEvents()],
    ['state_race', true, () => probes.race()],
    ['state_shape', check.otherShape, () => probes.otherShape()],
  ];
  const findings: { id: keyof typeof STATE_PROBES; finding: Finding; durationMs: number }[] = [];
  let stopReason: string | undefined;
  for (const [id, , step] of plan.filter(([, applies]) => applies)) {
    const startedAt = performance.now();
    const reason = stopReason ?? run.runner.skipReason(id);
    let finding: Finding;
    try {
      finding = reason === undefined ? await step() : skipped(reason);
    } catch (error) {
      if (!(error instanceof ZeroFeeError) || !error.code.startsWith('state_')) throw error;
      stopReason = "the state can't be compared any more";
      finding = { result: 'failed', detail: error.message, fix: error.hint ?? IGNORE_ADVICE };
    }
    findings.push({ id, finding, durationMs: Math.round(performance.now() - startedAt) });
  }
  return findings.map(({ id, finding, durationMs }) => {
    const verdict = typeof finding === 'function' ? finding() : finding;
    return { id, title: STATE_PROBES[id], ...verdict, durationMs };
  });
}

/**
 * Runs the state probes. Call the methods in the order written, since each builds on the last.
 *
 * The events that must not pay go to the first order, and then a valid one does. A handler may
 * rightly close an order on one of them, and the second order then shows what a payment does.
 */
class StateProbes {
  readonly #comparison: OrderComparison;
  /** The second order's payment. It is missing when the user has named only a first order. */
  readonly #secondEvent: Callback | undefined;
  readonly #secondPayment = newProbePayment();
  readonly #secondBodies: ProbeBodies;
  #forgeryChanges: Change[] | undefined;
  /** What each event that must not pay has changed. */
  readonly #wrongChanges: Change[][] = [];
  /** What the first valid event changed. */
  #validChanges: Change[] = [];
  /** What the copies of the second order's payment changed, and how they were refused, if they were. */
  #raced: (Outcome & { refusal?: string }) | undefined;
  /** The payment that the later probes are about. */
  #paid: { changes: Change[]; event: Callback; isFirstOrder: boolean } | undefined;
  #hasAskedProvider = false;

  constructor(
    private readonly run: StateRun,
    private readonly watcher: StateWatcher,
  ) {
    const { provider, order, secondOrder, runner } = run;
    const { from, assignments = [] } = order;
    const second = secondOrder ?? provider.check.secondOrder ?? [];
    const secondOptions = { from, assignments: [...assignments, ...second] };
    this.#secondBodies = new ProbeBodies(provider, secondOptions);
    const event = this.#secondBodies.plain(undefined, this.#secondPayment);
    if (secondOrder || (!from && assignments.length === 0)) this.#secondEvent = event;
    this.#comparison = new OrderComparison(runner.requests.firstEvent.fields, event.fields);
  }

  async forgeries(): Promise<Finding> {
    const { runner, provider } = this.run;
    const forgeries = runner.probes.filter(({ expects, skip }) => expects === 'refusal' && !skip);
    if (!provider.signature) return skipped(`${provider.title} doesn't sign`);
    let first: Probe | undefined;
    for (const probe of forgeries) {
      await runner.send(probe);
      if (runner.stopReason) return skipped(runner.stopReason);
      if (!first && (await this.watcher.hasChanged())) first = probe;
    }
    this.#forgeryChanges = await this.watcher.settle();
    if (this.#forgeryChanges.length === 0) return () => this.#unchangedInTime();
    const fix = 'Verify the signature before anything is stored, and stop when it fails.';
    return this.#expectNoChange(
      this.#forgeryChanges,
      first && `first seen after ${first.id}`,
      first?.id === EMPTY_KEY ? first.fix : fix,
    );
  }

  /** Fails only when the event changes the state just as a real payment does. */
  async mustNotPay(event: Callback | undefined, fix: string): Promise<Finding> {
    const { runner } = this.run;
    if (!event) return skipped('the body has no field to make this event from');
    if (!this.#secondEvent) return skipped(NEEDS_SECOND_ORDER);
    if (this.#forgeryChanges?.length) return skipped('a forgery has used up its order');
    if (runner.stopReason || runner.answers.at(-1)?.kind === 'failure')
      return skipped(runner.stopReason ?? 'the last request got no answer');
    await runner.sendRequests([runner.requests.signed(event)]);
    const changes = await this.watcher.settle();
    const position = this.#wrongChanges.push(changes) - 1;
    return () => {
      if (!this.#paid) return skipped(this.#reasonToSkip());
      const later = [...this.#wrongChanges.slice(position), this.#validChanges];
      if (later.every((each) => each.length === 0))
        return skipped('its order is unknown, or an earlier probe has used it up');
      if (changes.length === 0) return this.#unchangedInTime();
      const described = this.#describe(changes);
      return this.#realPayments().some((payment) => this.#comparison.isSame(changes, payment))
        ? { result: 'failed', ...described, detail: 'the same change as for a real payment', fix }
        : { result: 'passed', ...described, detail: `${described.detail}, unlike a real payment` };
    };
  }

  async validEvent(): Promise<ProbeVerdict> {
    const { runner, provider, lastRequest } = this.run;
    const requestBefore = await lastRequest?.();
    for (const probe of runner.probes) if (probe.id === VALID_EVENT) await runner.send(probe);
    if (runner.stopReason || runner.validEventRefusal) return skipped(this.#reasonToSkip());
    const changes = (this.#validChanges = await this.watcher.settle({ expectsChange: true }));
    if (changes.length > 0)
      this.#paid = { changes, event: runner.requests.firstEvent, isFirstOrder: true };
    this.#hasAskedProvider = (await lastRequest?.()) !== requestBefore;

    const isUsedUp = this.#isFirstOrderTouched()
      ? !this.#comparison.hasDecision(changes)
      : changes.length === 0 && !this.#hasAskedProvider;
    if (isUsedUp && this.#wrongChanges.length > 0 && this.#secondEvent) {
      const raced = await this.#raceSecondOrder(this.#secondEvent);
      if (raced.changes.length > 0)
        this.#paid = { changes: raced.changes, event: this.#secondEvent, isFirstOrder: false };
    }

    if (this.#paid) {
      runner.ignoresForgeries = this.#forgeryChanges?.length === 0;
      return { result: 'passed', ...this.#describe(this.#paid.changes) };
    }
    if (this.#forgeryChanges?.length) return skipped('a forgery has changed it already');
    if (this.#hasAskedProvider)
      return skipped(
        `the handler asked ${provider.title}'s API, so only "zerofee audit" can judge it`,
      );
    const advice = `Name an unpaid order that the app knows, with its amount, in --set or --from, and check that the state shows it.${adviceOnType(provider)} If the app needs longer, raise --state-settle. If it asks ${provider.title}'s API, point it at the stand-in and add --local, or test it with "zerofee audit".`;
    return { result: 'skipped', detail: 'nothing changed', advice };
  }

  unsignedEvent(): ProbeVerdict {
    const { provider, runner } = this.run;
    if (!this.#paid) return skipped(this.#reasonToSkip());
    if (this.#hasAskedProvider)
      return skipped(`the handler asked ${provider.title}'s API, and may have been told so`);
    const fix = `Confirm each callback with ${provider.title}'s API before you act on it.`;
    if (hasRandomToken(runner.context.target)) {
      const warning = `Only the token in its URL keeps a forged callback from paying. ${fix}`;
      return { result: 'passed', detail: 'the URL holds a token', warning };
    }
    return {
      result: 'failed',
      detail: "anyone who knows the URL and the payment's id can pay",
      fix: `${fix} Or put a long random token in the URL. If you guard it elsewhere, add --skip state_unsigned.`,
    };
  }

  async repeat(): Promise<ProbeVerdict> {
    if (!this.#paid || this.run.runner.stopReason) return skipped(this.#reasonToSkip());
    return this.#expectNoChange(
      await this.#changesAfter(this.#paid.event),
      undefined,
      "Save the event's id, or the order's new status, in the same transaction as the change. Do nothing if it is already saved.",
    );
  }

  async lateEvents(): Promise<ProbeVerdict> {
    const { runner, provider } = this.run;
    const { earlierType, mayFailLate } = provider.check;
    if (earlierType === undefined && !mayFailLate)
      return skipped(`${provider.title} sends no earlier event`);
    if (!this.#paid || runner.stopReason) return skipped(this.#reasonToSkip());
    const [bodies, payment] = this.#paid.isFirstOrder
      ? [runner.requests.bodies, runner.requests.firstPayment]
      : [this.#secondBodies, this.#secondPayment];
    const fix = 'Let an order only move forward, so that nothing but a refund replaces "paid".';
    if (earlierType !== undefined) {
      const changes = await this.#changesAfter(bodies.earlier(payment));
      if (changes.length > 0)
        return this.#expectNoChange(changes, `after a late ${earlierType}`, fix);
    }
    // Where samples name one order, a failure is of another attempt at it. The app may record that.
    const failure = mayFailLate && bodies.failure(provider.check.secondOrder ? undefined : payment);
    if (!failure) return { result: 'passed', detail: 'no change' };
    const undone = this.#comparison.undoing(await this.#changesAfter(failure), this.#paid.changes);
    return this.#expectNoChange(undone, `after a late ${failure.type}`, fix);
  }

  async race(): Promise<ProbeVerdict> {
    const { runner, provider, secondOrder } = this.run;
    if (!this.#paid || runner.stopReason) return skipped(this.#reasonToSkip());
    if (!this.#secondEvent) return skipped(NEEDS_SECOND_ORDER);
    const raced = await this.#raceSecondOrder(this.#secondEvent);
    const { changes, refusal } = raced;
    if (changes.length === 0) {
      const fix = ['One of the copies must take effect.', provider.check.otherShape?.fix];
      if (refusal) return { result: 'failed', detail: refusal, fix: fix.join(' ').trim() };
      if (!secondOrder) return skipped(`nothing changed: ${NEEDS_SECOND_ORDER}`);
      const advice = `Check that --set-second names another unpaid order that the state shows, with its amount. ${fix[1] ?? ''}`;
      return { result: 'skipped', detail: 'nothing changed', advice: advice.trim() };
    }

    // An earlier probe may have made a change that the first order's payment would have made.
    const paths = new Set(this.#validChanges.map(({ path }) => path.join()));
    const earlier = this.#wrongChanges.flat().filter(({ path }) => !paths.has(path.join()));
    const body = runner.requests.firstEvent.fields;
    const single = { changes: [...this.#validChanges, ...earlier], body };
    const canCompare =
      this.#paid.isFirstOrder &&
      (!this.#isFirstOrderTouched() || this.#comparison.isCoveredBy(changes, single.changes));
    const amount = fieldAt(raced.body, provider.check.price?.amount ?? 'amount');
    const excess = canCompare
      ? describeExtraEffect(single, raced, CONCURRENT_REQUESTS)
      : describeMultiple(changes, amount, CONCURRENT_REQUESTS);
    if (excess !== undefined) {
      const fix = `Check for a repeat and make the change in one atomic step: use a unique key, a row lock, or UPDATE ... WHERE status = 'pending'. ${IGNORE_ADVICE}`;
      return { result: 'failed', ...this.#describe(changes), detail: excess, fix };
    }
    if (canCompare) return { result: 'passed', ...this.#describe(changes) };
    return skipped('an earlier probe has used up the order to compare with: --skip that one');
  }

  otherShape(): ProbeVerdict {
    const { runner, provider } = this.run;
    if (!this.#paid?.isFirstOrder || !this.#raced?.changes.length || !this.#secondEvent)
      return skipped('two orders must be paid first');
    const first = { changes: this.#validChanges, body: runner.requests.firstEvent.fields };
    const misread = findMisreadField(first, this.#raced, this.#secondEvent.fields);
    if (misread === undefined) return { result: 'passed', detail: 'no item was misread' };
    const detail = `${misread || 'the state'} got another item's value, or none`;
    const fix = provider.check.otherShape?.fix ?? '';
    return { result: 'failed', ...this.#describe(this.#raced.changes), detail, fix };
  }

  /** Sends the copies, the first time that it is called. They take the event's other form, if it has two. */
  async #raceSecondOrder(event: Callback): Promise<Outcome & { refusal?: string }> {
    if (this.#raced) return this.#raced;
    const { runner, provider } = this.run;
    const sent = this.#secondBodies.reshaped(event);
    const copies = Array.from({ length: CONCURRENT_REQUESTS }, () => runner.requests.signed(sent));
    const answers = await runner.sendRequests(copies, true);
    const isRefused = !answers.some((answer) => isDelivered(provider, answer));
    const refusal = isRefused ? `nothing changed: ${describeAnswers(answers)}` : undefined;
    const changes = await this.watcher.settle({ expectsChange: true });
    return (this.#raced = { changes, body: sent.fields, refusal });
  }

  async #changesAfter(event: Callback): Promise<Change[]> {
    const { runner } = this.run;
    await runner.sendRequests([runner.requests.signed(event)]);
    return this.watcher.settle();
  }

  /** The first order's valid event counts only if it did all that the second's did. */
  #realPayments(): Outcome[] {
    const first = { changes: this.#validChanges, body: this.run.runner.requests.firstEvent.fields };
    if (!this.#raced) return [first];
    const isWhole = this.#comparison.isCoveredBy(this.#raced.changes, first.changes);
    return isWhole ? [first, this.#raced] : [this.#raced];
  }

  #isFirstOrderTouched(): boolean {
    return this.#wrongChanges.some((changes) => changes.length > 0);
  }

  #reasonToSkip(): string {
    const { stopReason, validEventRefusal } = this.run.runner;
    if (stopReason !== undefined) return stopReason;
    return validEventRefusal ? NEEDS_VALID_EVENT : 'a valid event must change it first';
  }

  /** A slow queue's wrong change would have been taken for the work of a later event. */
  #unchangedInTime(): ProbeVerdict {
    return this.watcher.isSlow ? skipped(TOO_SLOW) : { result: 'passed', detail: 'no change' };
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
