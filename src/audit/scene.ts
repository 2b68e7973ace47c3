// What a scenario can do: ask the app for a payment, end it at the provider, and tell the app or not.
import { hintFor } from '../http/hints.js';
import { type Answer, describeAnswer, replyProblem, summariseReply } from '../http/reply.js';
import { hasRandomToken, printableTarget } from '../http/target.js';
import { textOf } from '../platform/json.js';
import { excerpt } from '../platform/text.js';
import { endsWithin, pause } from '../platform/waiting.js';
import type { Ending, SeenCallback, SeenTransaction } from '../sandbox/controls/audit.js';
import type { FaultChange } from '../sandbox/engine/faults.js';
import type { ShopReturn } from '../sandbox/pages/protocol.js';
import type { DriverAnswer, DriverRequest } from './driver.js';
import { History } from './history.js';
import { moneyText } from './rule.js';
import { type Condition, type Stage, providerNotCalled } from './stage.js';
import { type Customer, exact } from './witness.js';

/** This ends a scenario that can't go on, and so can't show its bug. */
export class Unplayable extends Error {}

/** The app needs a route that the stand-in lacks, which is no fault of the app's. */
export class MissingRoute extends Unplayable {}

export const OTHER_REQUEST = 'the app made its request in another way than at first';

/** A callback that the app has refused, and that its provider will send again. */
interface Retry {
  customer: Customer;
  callback: SeenCallback;
  tries: number;
  firstAt: number;
}

type EndOptions = Pick<Ending, 'paid'> & { transaction?: SeenTransaction };

export class Scene {
  readonly history = new History();
  readonly customers: Customer[] = [];
  readonly warnings = new Set<string>();
  /** Why a pass would prove nothing. */
  unproven: string | undefined;
  /** With this, the merchant's loss is only a warning, which may be withdrawn if the loss ends. */
  excuse: { text: string; endsWithLoss?: boolean } | undefined;
  /** Whether an order may rightly stay unpaid, although something was paid for it. */
  mayStayUnpaid = false;
  /** Whether the customer comes back from the provider's page when the app has heard nothing else. */
  customerReturns = true;
  /** What became of the last callback. */
  told: { isDelivered: boolean; advice?: string } | undefined;
  readonly #lastNotice = new Map<Customer, SeenCallback>();
  /** The customers who will pay nothing more. */
  readonly #refusing = new Set<Customer>();
  readonly #calls: Promise<unknown>[] = [];
  #retries: Retry[] = [];

  constructor(
    readonly stage: Stage,
    readonly kind: Customer['kind'],
  ) {}

  /** Has a new customer start a payment or a payout, and waits until the provider has it. */
  async start({ clicks = 1, amount = this.stage.options.amount } = {}): Promise<Customer> {
    const customer = this.#newCustomer(amount);
    const answered = Promise.all(Array.from({ length: clicks }, () => this.#ask(customer)));
    await this.#expectTransaction(customer, answered);
    await this.#letAppSave(customer, answered);
    return customer;
  }

  /** Does the same, and ends it at once. */
  async startAndEnd(status: Ending['status']): Promise<Customer> {
    const customer = await this.start();
    await this.end(customer, status);
    return customer;
  }

  /** Starts one, and runs `meanwhile` before the provider answers the app's request. */
  async startHeld(
    meanwhile: (customer: Customer, killDriver: () => void) => Promise<void>,
  ): Promise<Customer> {
    const customer = this.#newCustomer();
    const killing = new AbortController();
    const { witness, flows, waits } = this.stage;
    const isHeld = (): Promise<boolean> =>
      witness.look().then(() => customer.hasMet('hold_replies'));
    const fault = { hold_replies: true, ...flows[this.kind]?.request };
    const { call } = await this.during(fault, async () => {
      const call = this.#ask(customer, killing.signal);
      if (await this.#waitWhileAsked(isHeld, call, waits.recoverMs))
        await meanwhile(customer, () => killing.abort());
      else if (flows[this.kind]) this.unproven = OTHER_REQUEST;
      return { call };
    });
    const patienceMs = customer.hasMet('hold_replies') ? waits.recoverMs : 0;
    await this.#expectTransaction(customer, call, patienceMs);
    await this.#letAppSave(customer, call);
    return customer;
  }

  /** Returns the new transaction, unless the app refuses a second attempt. */
  async tryAgain(customer: Customer): Promise<SeenTransaction | undefined> {
    const before = customer.attempts.length;
    const answered = this.#ask(customer);
    const hasAttempt = (): Promise<boolean> => this.#hasMoreAttempts(customer, before);
    await this.#waitWhileAsked(hasAttempt, answered, this.stage.patienceMs);
    await this.#letAppSave(customer, answered);
    return customer.attempts[before];
  }

  /** Ends a transaction at the provider. Its callbacks wait in the customer's inbox. */
  async end(
    customer: Customer,
    status: Ending['status'],
    { paid, transaction = customer.attempts.at(-1) }: EndOptions = {},
  ): Promise<void> {
    if (!transaction) return;
    const { witness } = this.stage;
    const { title } = witness.standIn;
    const { amount, currency, direction } = { ...transaction, ...paid };
    const money = moneyText(exact(amount), currency);
    const what = direction === 'in' ? 'payment' : this.kind === 'pay' ? 'refund' : 'payout';
    const texts = {
      completed: direction === 'in' ? `the customer pays ${money}` : `${title} pays out ${money}`,
      failed: `the ${what} fails`,
      expired: `the ${what} expires`,
      refunded: this.kind === 'pay' ? `${title} gives back ${money}` : `${money} comes back`,
    };
    this.history.add('transaction', texts[status], { transactionId: transaction.id });
    if (status === 'failed' && this.kind === 'pay') this.#refusing.add(customer);
    witness.current = customer;
    await witness.call('end', { seq: transaction.seq, status, paid });
    await witness.look();
  }

  /** Sends the callbacks that wait, with that many copies of each at once. */
  async deliver(customer: Customer, copies = 1): Promise<void> {
    for (const callback of customer.inbox.splice(0)) {
      const isDelivered = await this.#send(customer, callback, copies);
      if (callback.role !== 'notice') continue;
      this.#lastNotice.set(customer, callback);
      if (isDelivered === false)
        this.#retries.push({ customer, callback, tries: 1, firstAt: performance.now() });
    }
    await this.#answerQueries();
  }

  /** Sends the last callback again. */
  async repeat(customer: Customer, copies = 1): Promise<void> {
    const callback = this.#lastNotice.get(customer);
    if (callback) await this.#send(customer, callback, copies);
  }

  loseCallbacks(customer: Customer): void {
    for (const { type } of customer.inbox.splice(0))
      this.history.add('fault', `the callback ${type} is lost`);
  }

  /** Sends the callback of an ending that has not happened, in each way that needs no key. */
  async forge(customer: Customer, status: Ending['status']): Promise<void> {
    const { witness, messenger } = this.stage;
    const seq = customer.attempts.at(-1)?.seq ?? 0;
    const { callbacks } = await witness.call('rehearse', { seq, status });
    const callback = callbacks.findLast(({ role }) => role === 'notice');
    const target = callback && messenger.targetOf(callback.url);
    if (!callback || !target) throw new Unplayable('there is no callback to forge');
    // The forger knows the ids, however random they are.
    const ids = [customer.order.id, ...customer.attempts.map(({ id }) => id)];
    const secretPart = ids.reduce((url, id) => url.replaceAll(id, '/'), target.url);
    if (hasRandomToken(secretPart) || target.authorization !== undefined)
      this.excuse = {
        text: 'The app believes a forged callback, and only the token in its URL keeps one out.',
      };
    for (const forgery of messenger.forgeries) {
      const step = this.history.add('callback', `a forger sends ${callback.type}, ${forgery.name}`);
      step.outcome = outcomeOf(await this.#serving(messenger.forge(callback, target, forgery)));
    }
  }

  /** Returns the link back from the provider's page: as it is, or as it would be after that ending. */
  async returnPage(customer: Customer, status?: Ending['status']): Promise<ShopReturn | undefined> {
    const { witness, flows } = this.stage;
    const seq = customer.attempts.at(-1)?.seq;
    if (seq === undefined || !flows[this.kind]?.usesPage) return undefined;
    return (await witness.call('rehearse', { seq, status, page: customer.page })).returnTo;
  }

  /** Opens the app's page that many times at once. Returns why that can't have done anything, if so. */
  async visit(
    customer: Customer,
    page: ShopReturn | undefined,
    times = 1,
  ): Promise<string | undefined> {
    const { messenger, witness } = this.stage;
    const target = page && messenger.targetOf(page.url);
    if (!page || !target) return 'the app gave no return URL that audit may open';
    const form = page.fields ? ` with ${new URLSearchParams(page.fields).toString()}` : '';
    const text = `the customer opens ${excerpt(printableTarget(target.url) + form)}${times > 1 ? `, ${times} times at once` : ''}`;
    const step = this.history.add('visit', text);
    const visits = await Promise.all(
      Array.from({ length: times }, () => messenger.visit(page, target, customer.cookie)),
    );
    step.outcome = outcomeOf(visits.map(({ answer }) => answer));
    await witness.look();
    return visits.every(({ isShut }) => isShut)
      ? `the return page needs a login or doesn't work (${step.outcome}): give a cookie in the answer to "pay"`
      : undefined;
  }

  /** Runs the app's background job. Returns false if it has none. */
  async reconcile(customer: Customer): Promise<boolean> {
    const { stage } = this;
    if (stage.lacks.has('reconcile')) return false;
    stage.witness.current = customer;
    const call = this.#call('reconcile runs', { action: 'reconcile', id: customer.order.id });
    return (await this.#serving(call)).kind !== 'unsupported';
  }

  /** Turns a fault on while `work` runs. */
  async during<Result>(fault: FaultChange, work: () => Promise<Result>): Promise<Result> {
    const { witness } = this.stage;
    await witness.setFaults(fault);
    try {
      return await work();
    } finally {
      const off = { hold_replies: false, lose_reply: false, status: null, latency_ms: 0 };
      const names = Object.entries(off).filter(([name]) => name in fault);
      await witness.setFaults(Object.fromEntries(names));
    }
  }

  /** Slows the provider down while `work` runs, so that the app's requests overlap. */
  async racing(work: () => Promise<unknown>, { isAtServer = true } = {}): Promise<void> {
    const route = this.stage.driverUrl ? '' : ", and for PHP's own server use --driver";
    if (isAtServer && this.stage.hasOneWorker)
      this.unproven = `the server takes one request at a time, so a race can't show: give it more workers, as with PHP_CLI_SERVER_WORKERS=4${route}`;
    await this.during({ latency_ms: this.stage.waits.stepMs * 2 }, work);
  }

  /** Gives an app that works from a queue the time that it has needed so far. */
  async waitForApp(): Promise<void> {
    await this.#serving(this.stage.pause(this.stage.patienceMs));
  }

  /** Waits for `work`, but not for so long that the app gives up. Says whether it ended in time. */
  briefly(work: Promise<unknown>): Promise<boolean> {
    this.#calls.push(work);
    return endsWithin(work, this.stage.waits.holdMs);
  }

  /** Lets things go on as they would by themselves: what is open ends, and each callback is sent. */
  async catchUp({ allRetries = false } = {}): Promise<void> {
    const { witness, waits } = this.stage;
    await Promise.all(this.#calls.splice(0));
    await witness.look();
    for (const customer of this.customers) {
      for (const transaction of customer.open) {
        const isRefused = this.#refusing.has(customer) && transaction.direction === 'in';
        const usual = transaction.direction === 'none' ? 'failed' : 'completed';
        await this.end(customer, isRefused ? 'expired' : usual, { transaction });
      }
      await this.deliver(customer);
    }
    // The provider's retries, which take hours, are fitted into half of the app's time to recover.
    const allowed = witness.standIn.delivery.retryDelaysMs.length;
    for (const retry of this.#retries.splice(0)) {
      const { customer, callback, tries, firstAt } = retry;
      if (tries > allowed) continue;
      const dueAt = firstAt + waits.recoverMs / 2 / 3 ** (allowed - tries);
      if (!allRetries && performance.now() < dueAt) this.#retries.push(retry);
      else if (!(await this.#send(customer, callback, 1)))
        this.#retries.push({ ...retry, tries: tries + 1 });
    }
  }

  get hasRetries(): boolean {
    return this.#retries.length > 0;
  }

  #newCustomer(amount?: string): Customer {
    const customer = this.stage.newCustomer(this.kind, this.history, amount);
    this.customers.push(customer);
    return customer;
  }

  #ask(customer: Customer, killed?: AbortSignal): Promise<DriverAnswer> {
    const { kind, order } = customer;
    const money = moneyText(exact(order.amount), order.currency);
    const again = customer.requests.length > 0 ? ' again' : '';
    const deed = kind === 'pay' ? `orders ${order.id} for` : 'withdraws';
    const text = `the customer ${deed} ${money}${again}`;
    this.stage.witness.current = customer;
    const call = this.#call(text, { action: kind, ...order }, killed).then((answer) => {
      customer.cookie = textOf(answer.fields?.cookie)?.replace(/[^ -~]/g, '') ?? customer.cookie;
      return answer;
    });
    // Whoever waits for it later gets its failure.
    void Promise.allSettled([call]);
    this.#calls.push(call);
    return call;
  }

  async #call(text: string, request: DriverRequest, killed?: AbortSignal): Promise<DriverAnswer> {
    const step = this.history.add('driver', text);
    const answer = await this.stage.ask(request, killed);
    if (answer.kind !== 'done')
      step.outcome =
        answer.kind === 'unsupported' ? 'the driver has no such action' : answer.summary;
    return answer;
  }

  /** A page that makes its transaction only when it is filled in is filled in here. */
  async #hasMoreAttempts(customer: Customer, before: number): Promise<boolean> {
    const { witness } = this.stage;
    await witness.look();
    const { page, order } = customer;
    if (page !== undefined && page !== customer.enteredPage) {
      customer.enteredPage = page;
      await witness.call('enter', { page, phone: order.phone, amount: order.amount });
      await witness.look();
    }
    return customer.attempts.length > before;
  }

  async #expectTransaction(
    customer: Customer,
    answered: Promise<unknown>,
    patienceMs = this.stage.waits.recoverMs,
  ): Promise<void> {
    const { stage, kind } = this;
    const hasAttempt = (): Promise<boolean> => this.#hasMoreAttempts(customer, 0);
    if (await this.#waitWhileAsked(hasAttempt, answered, patienceMs)) {
      stage.learnFlow(customer);
      return;
    }
    if (stage.lacks.has(kind)) throw new Unplayable(`the driver has no "${kind}"`);
    const said = this.history.steps.find((step) => step.kind === 'driver')?.outcome;
    if (customer.requests.length === 0 && kind === 'pay' && !stage.flows.pay)
      throw providerNotCalled(stage.witness.standIn, 'first payment', said);
    // An app that went on after a refusal was stopped by something else.
    const last = customer.requests.at(-1);
    const refusal = last?.refused ? last.reason : undefined;
    if (refusal && last?.status === 501) throw new MissingRoute(excerpt(refusal));
    const what = `the app made no ${kind === 'pay' ? 'payment' : 'payout'}`;
    if (refusal) throw new Unplayable(`${what}, and its request was refused: ${excerpt(refusal)}`);
    throw new Unplayable(said ? `${what}, and the driver answered ${said}` : what);
  }

  /** Waits for `isMet` until the driver has answered, and then for `ms` more. */
  async #waitWhileAsked(
    isMet: Condition,
    answered: Promise<unknown>,
    ms: number,
  ): Promise<boolean> {
    const { stage } = this;
    const answer = settling(answered);
    // The app's queue may be held up by an earlier job, which waits for the answer to its query.
    const serveAndTest = (): Promise<boolean> => this.#answerQueries().then(isMet);
    await pause(stage.waits.stepMs, answer);
    while (!answer.aborted) {
      if (await serveAndTest()) return true;
      await pause(stage.waits.stepMs, answer);
    }
    await answered;
    return stage.waitFor(serveAndTest, stage.lacks.has(this.kind) ? 0 : ms, { isLag: true });
  }

  /** A driver may answer only once the payment has ended, so this doesn't wait long for it. */
  async #letAppSave(customer: Customer, answered: Promise<unknown>): Promise<void> {
    const { stage } = this;
    await this.briefly(answered);
    await stage.pause(stage.waits.stepMs);
    await stage.witness.look();
    await this.deliver(customer);
  }

  /** Waits for the app, which may itself be waiting for the answer to a query. */
  async #serving<Result>(work: Promise<Result>): Promise<Result> {
    const { witness, waits } = this.stage;
    const done = settling(work);
    while (!done.aborted) {
      await pause(this.stage.plan.statusAnswer ? waits.stepMs : Infinity, done);
      await witness.look();
      await this.#answerQueries();
    }
    return work;
  }

  async #answerQueries(): Promise<void> {
    const { witness, messenger, waits } = this.stage;
    const callbacks = witness.answers.splice(0);
    // The app must have had the reply that names its query.
    if (callbacks.length > 0) await this.stage.pause(waits.stepMs);
    for (const callback of callbacks) {
      const target = messenger.targetOf(callback.url);
      const step = this.history.add('callback', `${witness.standIn.title} sends ${callback.type}`);
      if (target) step.outcome = outcomeOf(await messenger.send(callback, target, 1));
    }
  }

  /** Says whether the app took it. It says nothing when there is no URL to send it to. */
  async #send(
    customer: Customer,
    callback: SeenCallback,
    copies: number,
  ): Promise<boolean | undefined> {
    const { messenger, witness } = this.stage;
    const { title } = witness.standIn;
    const target = messenger.targetOf(callback.url);
    const transactionId = customer.transactions.get(callback.transactionSeq ?? 0)?.id;
    const text = `${title} sends ${callback.type}${copies > 1 ? `, ${copies} times at once` : ''}`;
    const step = this.history.add('callback', text, { transactionId });
    if (!target) {
      step.outcome = 'nowhere to send it';
      this.told = { isDelivered: false, advice: 'Give the callback URL with -f.' };
      return undefined;
    }
    witness.current = customer;
    const answers = await this.#serving(messenger.send(callback, target, copies));
    step.outcome = outcomeOf(answers);
    await this.stage.learnServer(target, answers);
    const isDelivered = answers.some((each) => messenger.isDelivery(each));
    const context = { provider: this.stage.options.provider, target: target.url };
    const hint = answers[0] && hintFor(answers[0], context);
    const refusal = `${printableTarget(target.url)} answered ${step.outcome}. ${hint ?? ''}`;
    this.told = { isDelivered, advice: isDelivered ? undefined : refusal.trim() };
    return isDelivered;
  }
}

function outcomeOf(answers: Answer[]): string {
  const texts = answers.map((answer) => {
    const isError = answer.kind === 'reply' && answer.status >= 400;
    const said = replyProblem(answer) ?? (isError ? summariseReply(answer, 80) : '');
    return describeAnswer(answer) + (said && `: ${said}`);
  });
  return [...new Set(texts)].join(', ');
}

/** Gives a signal that is aborted when `work` ends, in either way. */
function settling(work: Promise<unknown>): AbortSignal {
  const controller = new AbortController();
  void Promise.allSettled([work]).then(() => controller.abort());
  return controller.signal;
}
