import { splitName } from '../../../api/payments.js';
import { fromMinorUnits } from '../../../payments/money.js';
import type { EventType } from '../../../payments/statuses.js';
import { isJsonObject, tryParseJson } from '../../../platform/json.js';
import {
  PAYMENT_LIFETIME_MS,
  type PaymentFacts,
  eventData,
  invoiceReference,
  randomId,
} from '../../samples/event-body.js';
import type { Engine } from '../../../sandbox/engine/engine.js';
import type { TimerSource } from '../../../sandbox/engine/timers.js';
import { paymentNotFound } from '../../../sandbox/http/http-error.js';
import { publishEvent } from './events.js';
import { type PaymentAction, nextTimer, transition } from './lifecycle.js';
import { PaymentTable } from './payment-table.js';
import type { StoredPayment } from './payment.js';
import { chooseProvider } from './routing.js';

export type NewStoredPayment = Pick<
  StoredPayment,
  | 'amount'
  | 'currency'
  | 'reference'
  | 'method'
  | 'provider'
  | 'metadata'
  | 'merchantName'
  | 'description'
  | `customer${'Email' | 'Phone' | 'FirstName' | 'LastName'}`
  | `${'success' | 'cancel' | 'webhook' | 'base'}Url`
>;

/** What a customer fills in at the checkout page. */
interface MethodChoice {
  method: string;
  phone?: string;
  name?: string;
}

/**
 * Creates and changes payments. A change and its events are one transaction. Methods that take an
 * id alone reach every account's payments, take a session's id too, and throw an HttpError.
 */
export class ZeroFeePayments implements TimerSource {
  readonly table: PaymentTable;

  constructor(private readonly engine: Engine) {
    this.table = new PaymentTable(engine.database);
  }

  create(
    account: string,
    request: NewStoredPayment,
    kind: 'payment' | 'session' = 'payment',
  ): StoredPayment {
    const { unitOfWork, accounts } = this.engine;
    const choice =
      request.method === null ? undefined : chooseProvider(request.method, request.provider);
    return unitOfWork.run(() => {
      const now = accounts.now(account);
      const count = accounts.nextInvoiceNumber(account, now);
      const fresh: StoredPayment = {
        ...request,
        id: randomId('txn_', 20),
        account,
        sessionId: kind === 'session' ? randomId('cs_', 24) : null,
        status: 'pending',
        refundedAmount: fromMinorUnits(0n, request.currency),
        invoiceReference: invoiceReference(request.reference, now, count),
        method: null,
        providerReference: null,
        flow: null,
        failureReason: null,
        createdAt: now,
        updatedAt: now,
        expiresAt: now + PAYMENT_LIFETIME_MS,
        completedAt: null,
        settlesAt: null,
        requestedProvider: request.provider,
        retriedAs: null,
        isSample: 0,
      };
      const { payment, events } = choice
        ? transition(fresh, { type: 'start', choice, isAtCheckout: false }, now)
        : { payment: fresh, events: [] };
      // Even a payment that ends at once is announced as pending first.
      const pending = { status: 'pending', completedAt: null, failureReason: null } as const;
      this.#publish({ ...payment, ...pending }, 'payment.created');
      return this.#store(payment, events);
    });
  }

  /** Returns a payment as it stands now, even if its timer is due and still waits behind a backlog. */
  find(id: string): StoredPayment | undefined {
    const { accounts } = this.engine;
    const payment = this.table.find(id);
    const timer = payment && nextTimer(payment);
    return timer && timer.at <= accounts.now(payment.account) ? this.#fire(payment) : payment;
  }

  findOrThrow(id: string): StoredPayment {
    const payment = this.find(id);
    if (!payment) throw paymentNotFound();
    return payment;
  }

  /** Returns one account's payment. Another account's is not found. */
  get(account: string, id: string): StoredPayment {
    const payment = this.find(id);
    if (payment?.account === account && payment.id === id) return payment;
    throw paymentNotFound();
  }

  /** Returns what replies and events show. The link is made now, since the port may have changed. */
  facts(payment: StoredPayment): PaymentFacts {
    const metadata = tryParseJson(payment.metadata);
    const baseUrl = payment.baseUrl ?? this.engine.settings.url();
    return {
      ...payment,
      metadata: isJsonObject(metadata) ? metadata : {},
      checkoutUrl: `${baseUrl}/checkout/${payment.sessionId ?? payment.id}`,
    };
  }

  /** Starts a payment for a customer at the checkout page, so it waits for their answer. */
  chooseMethod(id: string, { method, phone, name }: MethodChoice): StoredPayment {
    const payment = this.findOrThrow(id);
    const customer = { ...payment, ...(name?.trim() ? customerNames(name) : {}) };
    if (phone) customer.customerPhone = phone;
    const choice = chooseProvider(method, payment.provider);
    return this.#change(customer, { type: 'start', choice, isAtCheckout: true });
  }

  /** Says whether the customer may start again at the checkout page. */
  canTryAgain({ status, isSample, expiresAt, account }: StoredPayment): boolean {
    return status === 'failed' && !isSample && this.engine.accounts.now(account) < expiresAt;
  }

  /** Makes a new payment like a failed one. If that was done before, it returns the latest try. */
  tryAgain(id: string): StoredPayment {
    let latest = this.findOrThrow(id);
    while (latest.retriedAs !== null) latest = this.findOrThrow(latest.retriedAs);
    if (!this.canTryAgain(latest)) return latest;
    const failed = latest;
    return this.engine.unitOfWork.run(() => {
      const request = { ...failed, method: null, provider: failed.requestedProvider };
      const next = this.create(failed.account, request, failed.sessionId ? 'session' : 'payment');
      this.#store({ ...failed, retriedAs: next.id }, []);
      return next;
    });
  }

  submitCode(id: string, code: string): StoredPayment {
    return this.apply(id, { type: 'submit_code', code });
  }

  approve(id: string): StoredPayment {
    return this.apply(id, { type: 'complete' });
  }

  decline(id: string): StoredPayment {
    return this.apply(id, { type: 'fail', reason: 'declined_by_customer' });
  }

  cancel(id: string): StoredPayment {
    return this.apply(id, { type: 'cancel' });
  }

  apply(id: string, action: PaymentAction): StoredPayment {
    return this.#change(this.findOrThrow(id), action);
  }

  nextDueAt(): number | undefined {
    return this.table.nextDueAt();
  }

  fireDue(now: number, limit: number, account?: string): number {
    const due = this.table.due(now, limit, account);
    for (const payment of due) this.#fire(payment);
    return due.length;
  }

  /** Fires a payment's timer. The change is dated when it fell due, however late this runs. */
  #fire(payment: StoredPayment): StoredPayment {
    const timer = nextTimer(payment);
    return timer ? this.#change(payment, timer.action, timer.at) : this.#store(payment, []);
  }

  #change(
    before: StoredPayment,
    action: PaymentAction,
    now = this.engine.accounts.now(before.account),
  ): StoredPayment {
    const { payment, events } = transition(before, action, now);
    return this.engine.unitOfWork.run(() => this.#store(payment, events));
  }

  #store(payment: StoredPayment, events: EventType[]): StoredPayment {
    const { accounts, unitOfWork, timers } = this.engine;
    const timer = nextTimer(payment);
    const dueAt = timer && accounts.toRealTime(payment.account, timer.at);
    this.table.save(payment, dueAt ?? null);
    for (const type of events) this.#publish(payment, type);
    unitOfWork.afterCommit(() => timers.wakeAt(dueAt));
    return payment;
  }

  #publish(payment: StoredPayment, type: EventType): void {
    const { accounts, settings } = this.engine;
    if (accounts.faults(payment.account).drop_webhooks) return;
    const data = eventData(this.facts(payment));
    publishEvent(
      this.engine,
      payment.account,
      { id: randomId('evt_', 24), type, createdAt: payment.updatedAt, data },
      [payment.webhookUrl, settings.webhookUrl].filter((url) => typeof url === 'string'),
    );
  }
}

export function customerNames(
  wholeName: string | undefined,
): Pick<StoredPayment, 'customerFirstName' | 'customerLastName'> {
  const { customer_first_name: first, customer_last_name: last } = splitName(wholeName);
  return { customerFirstName: first ?? null, customerLastName: last ?? null };
}
