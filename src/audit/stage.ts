// What every scenario of one audit shares: its parts, its waits, and what it has learnt about the app.
import { randomBytes } from 'node:crypto';
import { InputError } from '../platform/errors.js';
import { pause } from '../platform/waiting.js';
import type { AuditPlan, StandIn } from '../sandbox/engine/stand-in.js';
import type { Driver, DriverAnswer, DriverRequest } from './driver.js';
import type { History } from './history.js';
import type { Messenger } from './messenger.js';
import { decimalText } from './rule.js';
import { Customer, type Witness, exact } from './witness.js';

export interface Waits {
  /** How long the app has to put its books right, and to send a request after the driver answers. */
  recoverMs: number;
  /** The last reading comes at least this long after the last callback. */
  quietMs: number;
  /** The longest that a reply or a route is kept from the app. Most clients wait longer than this. */
  holdMs: number;
  /** The time that an app gets to save a reply. */
  stepMs: number;
}

export const DEFAULT_WAITS: Waits = { recoverMs: 10_000, quietMs: 2000, holdMs: 1500, stepMs: 50 };

/** Some providers take only multiples of five. */
const AMOUNT_STEP = exact('10');

/** How the app makes a payment or a payout. */
interface Flow {
  request: { method?: string; path?: string };
  /** Whether the customer must open a page of the provider's. */
  usesPage: boolean;
  /** Why callbacks can't be tested, once the first has come to nothing. */
  callbackProblem?: string;
}

export interface StageParts {
  plan: AuditPlan;
  witness: Witness;
  messenger: Messenger;
  driver: Driver;
  waits: Waits;
  /** What the user chose for every scenario. */
  given: { amount?: string; currency?: string; phone?: string };
  /** Kills the app and starts it again. It is missing when the audit didn't start it. */
  restartApp?: (whileDown: () => void) => Promise<void>;
  signal?: AbortSignal;
}

export class Stage {
  readonly plan: AuditPlan;
  readonly witness: Witness;
  readonly messenger: Messenger;
  readonly driver: Driver;
  readonly waits: Waits;
  readonly flows: Partial<Record<Customer['kind'], Flow>> = {};
  /** The actions that the driver doesn't have. */
  readonly lacks = new Set<DriverRequest['action']>();
  hasOneWorker = false;
  /** The longest that the app has taken to act after it had answered. */
  #lagMs = 0;
  /** An id has 12 letters and digits, so that it fits in M-Pesa's AccountReference. */
  readonly #runId = `zf${randomBytes(4).toString('hex')}`;

  constructor(readonly parts: StageParts) {
    this.plan = parts.plan;
    this.witness = parts.witness;
    this.messenger = parts.messenger;
    this.driver = parts.driver;
    this.waits = parts.waits;
  }

  /** How long to wait for something that a correct app may never do. */
  get patienceMs(): number {
    return Math.min(this.waits.recoverMs, this.waits.stepMs * 2 + this.#lagMs * 1.5);
  }

  /** No customer has this id. */
  get unknownId(): string {
    return `${this.#runId}00`;
  }

  newCustomer(
    kind: Customer['kind'],
    history: History,
    amount = this.parts.given.amount,
  ): Customer {
    const { plan, witness } = this;
    const { phone, currency = plan.currency } = this.parts.given;
    const count = witness.customers.length;
    const number = String(count + 1).padStart(2, '0');
    const order = {
      id: `${this.#runId}${number}`,
      amount: amount ?? decimalText(exact(plan.amount) + AMOUNT_STEP * BigInt(count), currency),
      currency,
      phone: phone ?? plan.phone.slice(0, -2) + number,
    };
    const customer = new Customer(kind, order, history);
    witness.customers.push(customer);
    return customer;
  }

  /** Notes how the app made its first payment or payout, so that faults can be aimed at that request. */
  learnFlow({ kind, attempts: [first], requests, page }: Customer): void {
    const made = requests.find((each) => each.transaction_id === first?.id);
    // A part with a long number in it is an id, which the next request won't have.
    const path = made?.path.replace(/\/[^/]*\d[^/]{7,}/g, '/*');
    const usesPage = page !== undefined && !(made && first?.hasPrompt);
    this.flows[kind] ??= { request: { method: made?.method, path }, usesPage };
  }

  /** Calls the driver. Aborting `killed` ends the call as the app's death would. */
  async ask(request: DriverRequest, killed?: AbortSignal): Promise<DriverAnswer> {
    const { signal } = this.parts;
    const either = AbortSignal.any([signal, killed].filter((each) => each !== undefined));
    const answer = await this.driver.call(request, either).catch((error: unknown): DriverAnswer => {
      if (signal?.aborted || !killed?.aborted) throw error;
      return { kind: 'down', summary: 'no answer' };
    });
    if (answer.kind === 'unsupported') this.lacks.add(request.action);
    return answer;
  }

  /** Asks `isMet` until it says yes or the time is up. With `isLag`, later waits allow for that time. */
  async waitFor(
    isMet: () => Promise<boolean>,
    ms: number,
    { isLag = false } = {},
  ): Promise<boolean> {
    const { stepMs } = this.waits;
    const startedAt = performance.now();
    for (;;) {
      const waitedMs = performance.now() - startedAt;
      if (await isMet()) {
        if (isLag) this.#lagMs = Math.max(this.#lagMs, waitedMs);
        return true;
      }
      // The last try starts after the deadline, so a slow machine gives the app no less time.
      if (waitedMs >= ms) return false;
      await this.pause(Math.min(ms - waitedMs, stepMs / 2 + waitedMs / 10));
    }
  }

  async pause(ms: number): Promise<void> {
    await pause(ms, this.parts.signal);
    this.parts.signal?.throwIfAborted();
  }
}

export function providerNotCalled(
  { title }: StandIn,
  what: string,
  driverSaid?: string,
): InputError {
  const said = driverSaid === undefined ? '' : ` The driver answered ${driverSaid}.`;
  return new InputError(
    `The app's ${what} did not reach the stand-in for ${title}, so it may be calling the real one.${said}`,
    {
      code: 'provider_not_called',
      hint: "Check --provider, and point the app and its workers at the sandbox, or let audit start them with a command after --. A driver must answer 501 to an action that the app doesn't have.",
    },
  );
}
