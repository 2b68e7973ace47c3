// What every scenario of one audit shares: its parts, its waits, and what it has learnt about the app.
import { randomBytes } from 'node:crypto';
import type { ApiClient } from '../api/client.js';
import { type Server, ServerStart, assertPortIsFree } from '../check/server-start.js';
import type { AppLocation } from '../check/shell-command.js';
import { headerValues } from '../http/headers.js';
import type { Answer } from '../http/reply.js';
import type { Target } from '../http/target.js';
import { InputError } from '../platform/errors.js';
import { pause } from '../platform/waiting.js';
import type { AuditPlan, StandIn } from '../sandbox/engine/stand-in.js';
import { Driver, type DriverAnswer, type DriverRequest, readingIn } from './driver.js';
import type { History } from './history.js';
import { Messenger, type MessengerOptions } from './messenger.js';
import { decimalText } from './rule.js';
import { Customer, Witness, exact } from './witness.js';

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

const WAITS: Waits = { recoverMs: 10_000, quietMs: 2000, holdMs: 1500, stepMs: 50 };
const TIMEOUT_MS = 30_000;
/** An app's port closes before we hear of its exit, by up to this many steps. */
const STEPS_TO_EXIT = 20;

export const APP_DIED = "the app's process has ended by itself, and starts again";

/** Some providers take only multiples of five. */
const AMOUNT_STEP = exact('10');

export type Condition = () => Promise<boolean>;

/** How the app makes a payment or a payout. */
interface Flow {
  request: { method?: string; path?: string };
  /** Whether the customer must open a page of the provider's. */
  usesPage: boolean;
  /** Why callbacks can't be tested, once the first has come to nothing. */
  callbackProblem?: string;
}

/** What the user chooses. The amount, the currency and the phone are those of every customer. */
export interface StageOptions extends Omit<
  MessengerOptions,
  'secret' | 'driverUrl' | 'waitForPort'
> {
  /** With this, the app is started first, and may be killed and started again. The caller stops it. */
  server?: Server;
  amount?: string;
  currency?: string;
  phone?: string;
  waits?: Partial<Waits>;
}

export class Stage {
  readonly driverUrl: Target | undefined;
  readonly witness: Witness;
  readonly messenger: Messenger;
  readonly driver: Driver;
  readonly waits: Waits;
  readonly flows: Partial<Record<Customer['kind'], Flow>> = {};
  /** The actions that the driver doesn't have. */
  readonly lacks = new Set<DriverRequest['action']>();
  hasOneWorker = false;
  /** How many times the app has ended by itself, and been started again. */
  deaths = 0;
  #knowsServer = false;
  #reviving: Promise<void> | undefined;
  /** The longest that the app has taken to act after it had answered. */
  #lagMs = 0;
  /** An id has 12 letters and digits, so that it fits in M-Pesa's AccountReference. */
  readonly #runId = `zf${randomBytes(4).toString('hex')}`;
  #started: ServerStart | undefined;

  constructor(
    readonly options: StageOptions & { client: ApiClient; location: AppLocation; secret: string },
    standIn: StandIn,
    readonly plan: AuditPlan,
  ) {
    const { client, location, signal, timeoutMs = TIMEOUT_MS } = options;
    const driverUrl = (this.driverUrl = 'url' in location ? location.url : undefined);
    const waitForPort = async (target: Target): Promise<void> => {
      await this.#revive();
      // A driver that is a command may answer before the server listens.
      if (!driverUrl) await this.#started?.waitForPort(target);
    };
    this.witness = new Witness(client, standIn, signal);
    this.messenger = new Messenger(this.witness, { ...options, timeoutMs, driverUrl, waitForPort });
    this.driver = new Driver(location, { ...options, timeoutMs });
    this.waits = { ...WAITS, ...options.waits };
  }

  /** Runs `work` once the app answers, and then leaves the sandbox as it was found. */
  async use(work: () => Promise<void>): Promise<void> {
    const { server, forwardTo } = this.options;
    for (const target of [this.driverUrl, forwardTo])
      if (server && target) await assertPortIsFree(target);
    await this.witness
      .takeOver(() => this.startApp().then(work))
      .finally(() => Promise.all([this.driver.close(), this.messenger.close()]));
  }

  /** Throws unless a `read` is answered as it should be. An app that audit starts gets time. */
  async startApp(): Promise<void> {
    const { server, signal } = this.options;
    const started = server && new ServerStart(await server.start(), server.timeoutMs, signal);
    this.#started = started;
    let answer: DriverAnswer = { kind: 'down', summary: 'it gave none' };
    const waited = new AbortController();
    const isUp = async (): Promise<boolean> => {
      answer = await this.#call({ action: 'read', id: this.unknownId }, waited.signal);
      return answer.kind !== 'down';
    };
    await (started?.waitUntil(isUp, 'the driver answered') ?? isUp()).finally(() => waited.abort());
    readingIn(answer);
    await this.witness.look();
  }

  /** How long to wait for something that a correct app may never do. */
  get patienceMs(): number {
    return Math.min(this.waits.recoverMs, this.waits.stepMs * 2 + this.#lagMs * 1.5);
  }

  /** No customer has this id. */
  get unknownId(): string {
    return `${this.#runId}00`;
  }

  newCustomer(kind: Customer['kind'], history: History, amount = this.options.amount): Customer {
    const { plan, witness } = this;
    const { phone, currency = plan.currency } = this.options;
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

  /**
   * A driver that is a command can't show how many workers the server has, so the server is tried.
   * PHP's own, the only one that answers with a Host header, doesn't wait on an idle connection. It has
   * one worker unless it was given more, which Windows can't do.
   */
  async learnServer(target: Target, [answer]: Answer[]): Promise<void> {
    if (this.driverUrl || this.#knowsServer || answer?.kind !== 'reply') return;
    this.#knowsServer = true;
    this.hasOneWorker =
      headerValues(answer.headers ?? [], 'host').length > 0
        ? !this.options.server || process.platform === 'win32'
        : await this.messenger.hasOneWorker(target, this.waits.holdMs);
  }

  /** Calls the driver. Aborting `killed` ends the call as the app's death would. */
  async ask(request: DriverRequest, killed?: AbortSignal): Promise<DriverAnswer> {
    const { deaths } = this;
    const answer = await this.#call(request, killed);
    // A request that may have begun its work is not repeated.
    if (answer.kind !== 'down' || !(answer.wasRefused || request.action === 'read')) return answer;
    await this.#revive();
    return this.deaths > deaths ? this.#call(request, killed) : answer;
  }

  /** Starts the app again if it has ended by itself, as a process manager would. */
  #revive(): Promise<void> {
    const revive = async (): Promise<void> => {
      if (!(await this.#started?.exitsWithin(this.waits.stepMs * STEPS_TO_EXIT))) return;
      this.witness.current?.history.add('fault', APP_DIED);
      await this.options.server?.kill();
      await this.startApp();
      this.deaths++;
    };
    return (this.#reviving ??= revive().finally(() => (this.#reviving = undefined)));
  }

  async #call(request: DriverRequest, killed?: AbortSignal): Promise<DriverAnswer> {
    const { signal } = this.options;
    const either = AbortSignal.any([signal, killed].filter((each) => each !== undefined));
    const answer = await this.driver.call(request, either).catch((error: unknown): DriverAnswer => {
      if (signal?.aborted || !killed?.aborted) throw error;
      return { kind: 'down', summary: 'no answer' };
    });
    if (answer.kind === 'unsupported') this.lacks.add(request.action);
    return answer;
  }

  /** Asks `isMet` until it says yes or the time is up. With `isLag`, later waits allow for that time. */
  async waitFor(isMet: Condition, ms: number, { isLag = false } = {}): Promise<boolean> {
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

  /** Does the same for something that the app does at the provider. */
  watchFor(isMet: () => boolean, ms: number): Promise<boolean> {
    return this.waitFor(() => this.witness.look().then(isMet), ms);
  }

  async pause(ms: number): Promise<void> {
    await pause(ms, this.options.signal);
    this.options.signal?.throwIfAborted();
  }
}

export function providerNotCalled({ title }: StandIn, what: string, answer?: string): InputError {
  const said = answer === undefined ? '' : ` The driver answered ${answer}.`;
  const message = `The app's ${what} did not reach the stand-in for ${title}, so it may be calling the real one.`;
  return new InputError(message + said, {
    code: 'provider_not_called',
    hint: "Check --provider, and point the app and its workers at the sandbox, or let audit start them with a command after --. A driver must answer 501 to an action that the app doesn't have.",
  });
}
