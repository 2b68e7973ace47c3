// Puts into words what happened to a transaction, from the request log, the ledger and the outbox.
import { formatMoney } from '../../payments/money.js';
import type { Status } from '../../payments/statuses.js';
import { textOf, tryParseJson } from '../../platform/json.js';
import { excerpt, truncate } from '../../platform/text.js';
import { formatDuration } from '../../platform/time.js';
import { callbackJson } from '../controls/transactions.js';
import type { ListedCallback, LoggedRequest } from '../controls/shapes.js';
import { addAmounts } from '../engine/amounts.js';
import type { Engine } from '../engine/engine.js';
import { NO_FAULTS, describeFaults } from '../engine/faults.js';
import type { OutboxEntry } from '../engine/outbox-table.js';
import type { StandIn } from '../engine/stand-in.js';
import { type Transaction, hasFailed } from '../engine/transaction.js';
import type { Row, Step, Story, Tone } from './protocol.js';

/** An app may poll without end, so a story has only this many of the first requests, and of the last. */
const KEPT_AT_EACH_END = 20;
const MAX_CALLBACKS = 20;
const MAX_REFUNDS = 10;
const MAX_BODY_LENGTH = 16 * 1024;
/** Providers have many names for the merchant's own reference. */
const REFERENCE =
  /"(?!invoice|provider)(?:\w{0,20}(?:reference(?:_?id)?|_ref)|(?:external|order|merchant_transaction)_?id)"\s*:\s*("(?:[^"\\]|\\.){1,200}")/i;
const ANY_ID = /"\w{0,20}id"\s*:\s*("[^"\\]{1,200}")/i;

/** The SQL for a callback that is lost, or that its handler has refused so far. */
export const CALLBACK_TROUBLE = `role = 'notice' AND (state IN ('failed', 'dropped')
  OR (state = 'unsent' AND NOT isBare) OR (tries > 0 AND state IN ('queued', 'taken')))`;

export function requestsAbout(id: string, account: string, provider: string): string {
  return `FROM requests INDEXED BY requests_by_transaction
    WHERE transactionId = ${id} AND account = ${account} AND provider = ${provider}`;
}

export class StoryTeller {
  constructor(
    private readonly engine: Engine,
    private readonly account: string,
  ) {}

  async row(key: string): Promise<Row | undefined> {
    const found = this.#find(key);
    if (!found) return undefined;
    const standIn = await this.engine.standIns.load(found.provider);
    return 'seq' in found ? this.#rowOf(found, standIn) : requestStory(found, standIn).row;
  }

  async story(key: string): Promise<Story | undefined> {
    const found = this.#find(key);
    if (!found) return undefined;
    const standIn = await this.engine.standIns.load(found.provider);
    if ('seq' in found) return this.#storyOf(found, standIn);
    const { row, ...story } = requestStory(found, standIn);
    const [about] = this.engine.ledger.byId(this.account, found.transaction_id ?? '');
    const step = { ...requestStep(found), payment: about && `txn_${about.seq}` };
    return { ...row, ...story, steps: [step] };
  }

  #find(key: string): Transaction | LoggedRequest | undefined {
    const { ledger, requests } = this.engine;
    const [, table, seq] = /^(txn|req)_(\d{1,15})$/.exec(key) ?? [];
    if (table === 'req') return requests.get(this.account, key);
    const transaction = seq === undefined ? undefined : ledger.get(Number(seq));
    return transaction?.account === this.account ? transaction : undefined;
  }

  #requestsOf({ id, provider }: Transaction, first: number, last: number): LoggedRequest[] {
    const { database, requests } = this.engine;
    const end = (order: string, limit: number): string =>
      `SELECT * FROM (SELECT seq ${requestsAbout('?1', '?2', '?3')} ORDER BY seq ${order} LIMIT ${limit})`;
    return database
      .column<number>(`${end('ASC', first)} UNION ${end('DESC', last)} ORDER BY seq`, [
        id,
        this.account,
        provider,
      ])
      .flatMap((seq) => requests.get(this.account, `req_${seq}`) ?? []);
  }

  #rowOf(transaction: Transaction, { title }: StandIn): Row {
    const { seq, id, kind, status, amount, currency, requested, history } = transaction;
    const [request] = this.#requestsOf(transaction, 1, 0);
    const trouble = this.engine.database.value<string>(
      `SELECT state FROM outbox WHERE transactionSeq = ? AND ${CALLBACK_TROUBLE} ORDER BY seq DESC LIMIT 1`,
      [seq],
    );
    const alarms = [
      trouble && `Callback ${trouble === 'dropped' || trouble === 'unsent' ? 'lost' : 'failed'}`,
      request?.fault === 'lose_reply' && 'Reply lost',
      requested !== null && 'Not as asked',
    ];
    // The log may have let the request go, or a page may have made the transaction.
    const reference =
      textMatching(REFERENCE, request?.body) ??
      textMatching(REFERENCE, JSON.stringify(transaction.details));
    return {
      key: `txn_${seq}`,
      title: `${title} ${kind}`,
      badge: status,
      tone: toneOf(status),
      alarm: alarms.find((alarm) => typeof alarm === 'string'),
      references: [reference === id ? undefined : reference, excerpt(id)],
      amount: formatMoney(amount, currency),
      time: history[0]?.recordedAt,
    };
  }

  #storyOf(transaction: Transaction, standIn: StandIn): Story {
    const { engine, account } = this;
    const { seq, id, provider, kind, phone, parentSeq, endedAt } = transaction;
    const refunds = engine.ledger.childrenOf(seq);
    const family = [transaction, ...refunds.slice(-MAX_REFUNDS)];
    const requests = family.flatMap((each) =>
      each === transaction
        ? this.#requestsOf(each, KEPT_AT_EACH_END, KEPT_AT_EACH_END)
        : this.#requestsOf(each, 1, 1).filter((request) => request.transaction_id !== id),
    );
    const query = { transactionSeqs: family.map((each) => each.seq), limit: MAX_CALLBACKS };
    const callbacks = engine.callbacks.list(account, query).items.reverse();
    // Within one millisecond, a write comes before what it causes, and a read after it.
    const steps = [
      ...requests.filter(({ method }) => method !== 'GET').map(requestStep),
      ...family.flatMap((each) => stateSteps(each, standIn, each !== transaction)),
      ...callbacks.flatMap((entry) => callbackSteps(entry, callbackJson(engine, entry))),
      ...requests.filter(({ method }) => method === 'GET').map(requestStep),
    ].sort((a, b) => a.time - b.time);
    const row = this.#rowOf(transaction, standIn);
    const own = callbacks.filter((entry) => entry.transactionSeq === seq);
    const lostReply = requests.find(({ fault }) => fault === 'lose_reply');
    return {
      ...row,
      verdict: [
        ...(endedAt === null ? whyOpen(transaction) : howItEnded(transaction, standIn, refunds)),
        lostReply &&
          `Your app didn't get the reply to ${lostReply.method} ${lostReply.path}, because of a fault.`,
        endedAt !== null && whatTheAppHeard(transaction, own, requests),
      ].filter((sentence) => typeof sentence === 'string'),
      facts: [
        ['Id', id],
        ['Your reference', row.references[0]],
        ['Amount', row.amount],
        ['Phone', phone],
        ['Gives back', parentSeq === null ? null : engine.ledger.get(parentSeq)?.id],
      ],
      steps,
      transaction: {
        id,
        provider,
        kind,
        isOpen: endedAt === null,
        hasCallbacks: own.length > 0,
        reasons: Object.keys(standIn.kinds[kind]?.reasons ?? {}),
      },
    };
  }
}

function whyOpen({ prompt, plan, stage, updatedAt }: Transaction): string[] {
  const waits = prompt
    ? 'waits for the customer to answer on their phone'
    : `is still ${stage ?? 'open'}`;
  const last = plan.at(-1);
  let ending = 'It stays open until you end it.';
  if (last)
    ending = `Left alone, it will be ${last.status} ${formatDuration(last.at - updatedAt)} after its last change.`;
  else if (prompt?.timesOutAtOffset !== undefined)
    ending = 'This test amount stays pending until you end it, or advance the clock.';
  return [`No money has moved yet: it ${waits}.`, ending];
}

function toneOf(status: Status): Tone {
  if (status === 'pending' || status === 'processing') return 'waiting';
  return hasFailed(status) ? 'failed' : 'delivered';
}

function textMatching(pattern: RegExp, body = ''): string | undefined {
  const found = textOf(tryParseJson(pattern.exec(truncate(body, MAX_BODY_LENGTH))?.[1] ?? ''));
  return found && excerpt(found, 80);
}

function explainReason({ kinds }: StandIn, kind: string, reason: string | null): string[] {
  if (reason === null) return [];
  const reasons = new Map(Object.entries(kinds[kind]?.reasons ?? {}));
  return [[reason, reasons.get(reason)].filter(Boolean).join(': ')];
}

function howItEnded(transaction: Transaction, standIn: StandIn, refunds: Transaction[]): string[] {
  const { kind, status, reason, direction, currency, requested } = transaction;
  if (hasFailed(status)) {
    const ended = status === 'cancelled' ? 'was cancelled' : status;
    return [`It ${ended}, and no money moved.`, ...explainReason(standIn, kind, reason)];
  }
  const paidBack = refunds.filter((each) => each.status === 'completed');
  const refundedAmount = /[1-9]/.test(transaction.refundedAmount)
    ? transaction.refundedAmount
    : addAmounts('0', ...paidBack.map(({ amount }) => amount));
  const who = direction === 'in' ? 'The customer paid' : `${standIn.title} paid out`;
  return [
    `${who} ${formatMoney(transaction.amount, currency)}.`,
    requested && `Your app asked for ${formatMoney(requested.amount, requested.currency)}.`,
    /[1-9]/.test(refundedAmount) && `${formatMoney(refundedAmount, currency)} has been given back.`,
  ].filter((sentence) => typeof sentence === 'string');
}

function whatTheAppHeard(
  { history }: Transaction,
  callbacks: OutboxEntry[],
  requests: LoggedRequest[],
): string {
  const endedAt = history.at(-1)?.recordedAt ?? 0;
  const notices = callbacks.filter((each) => each.role === 'notice' && each.recordedAt >= endedAt);
  const latest = notices.filter(({ id }) => id === notices.at(-1)?.id);
  const worst = latest.find(({ state }) => state !== 'delivered') ?? latest[0];
  const { status, error } = worst?.attempts.at(-1) ?? {};
  const answer = status
    ? `your handler answered ${status}`
    : `there was no answer (${error ?? ''})`;
  if (worst?.state === 'delivered') return `The callback reached your app, and ${answer}.`;
  let fate = 'No callback tells of this.';
  if (worst && worst.tries > 0)
    fate = `The callback failed: ${answer}. ${worst.state === 'failed' ? 'It is not sent again.' : 'It will be sent again.'}`;
  else if (worst) fate = whyNotSent(worst);
  const asked = requests.findLast(
    (each) => !each.refused && Date.parse(each.recorded_at) > endedAt,
  );
  return asked
    ? `${fate} Your app has since sent ${asked.method} ${asked.path}.`
    : `${fate} Your app has not asked about it since.`;
}

function whyNotSent({ state, url, provider, isBare }: OutboxEntry): string {
  if (state === 'dropped') return 'The callback was lost: the fault drop_webhooks dropped it.';
  if (state === 'unknown') return 'An earlier zerofee sent the callback, and kept no answer.';
  if (state !== 'unsent') return 'The callback is on its way.';
  const cause = url === null ? 'it had no URL' : 'its URL is on another machine';
  const flag = isBare ? '--webhook-url <url>' : `--callback ${provider}=<url>`;
  return `The callback was not sent: ${cause}. Run "zerofee listen --local", or give the sandbox ${flag}.`;
}

function requestStory(
  request: LoggedRequest,
  { title }: StandIn,
): Pick<Story, 'verdict' | 'facts'> & { row: Row } {
  const { id, method, path, body, status, refused, reason, field, warnings } = request;
  const reference = textMatching(REFERENCE, body) ?? textMatching(ANY_ID, body);
  // A refused repeat, or a refused read, may be about a payment that did go through.
  const isNewWrite = method !== 'GET' && request.transaction_id === null;
  const isHidden = refused && status !== null && status < 400;
  return {
    row: {
      key: id,
      title: excerpt(`${title} ${method} ${path}`),
      badge: refused ? 'refused' : 'warning',
      tone: refused ? 'failed' : 'waiting',
      references: [reference ?? id, field && excerpt(field)],
      time: Date.parse(request.recorded_at),
    },
    verdict: [
      refused && `${title} refused this request${isNewWrite ? ', so no money moved' : ''}.`,
      reason,
      isHidden &&
        `The HTTP status was ${status} all the same, so your app must read the reply's body.`,
      ...warnings,
    ].filter((sentence) => typeof sentence === 'string'),
    facts: [
      ['Request', id],
      ['Your reference', reference],
      ['At fault', field],
    ],
  };
}

function struckBy(fault: string | null): string[] {
  if (fault === null) return [];
  // The request's own reason tells of the other faults, with their values.
  const isSwitch = !['status', 'latency_ms', 'lose_reply'].includes(fault);
  const [state = ''] = isSwitch ? describeFaults({ ...NO_FAULTS, [fault]: true }) : [];
  return [`The fault ${fault} struck. ${state}`];
}

export function requestStep(request: LoggedRequest): Step {
  const { id, method, path, query, headers, status, refused, reason, field, reply } = request;
  const problemTone = refused || reason !== null ? 'failed' : 'waiting';
  const notes = [
    ...struckBy(request.fault),
    ...(reason === null ? [] : [reason]),
    ...request.warnings,
  ];
  return {
    key: id,
    time: Date.parse(request.recorded_at),
    title: excerpt(`Your app sent ${method} ${path}`),
    badge: `${status ?? 'no reply'}${refused ? ' refused' : ''}`,
    tone: notes.length > 0 ? problemTone : '',
    notes,
    exchange: {
      line: `${method} ${path}${query && `?${query}`}`,
      headers,
      body: shortened(request.body),
      reply: reply && shortened(reply),
      fault: field === null || reason === null ? undefined : { field, reason },
    },
  };
}

function shortened(body: string): string {
  return body.length > MAX_BODY_LENGTH
    ? `${truncate(body, MAX_BODY_LENGTH)}\n(Only the start is shown.)`
    : body;
}

function stateSteps(transaction: Transaction, standIn: StandIn, isRefund: boolean): Step[] {
  const { seq, kind, amount, currency, history } = transaction;
  const name = isRefund ? `A ${kind} of ${formatMoney(amount, currency)}` : `The ${kind}`;
  return history.map(({ recordedAt, status, stage, reason, refundedAmount }, at) => ({
    key: `${seq}.${at}`,
    time: recordedAt,
    title:
      refundedAmount === (history[at - 1]?.refundedAmount ?? '0')
        ? `${name} is ${status}`
        : `${formatMoney(refundedAmount, currency)} in all is refunded`,
    badge: stage ?? undefined,
    tone: toneOf(status),
    notes: explainReason(standIn, kind, reason),
    payment: isRefund ? `txn_${seq}` : undefined,
  }));
}

function callbackSteps(entry: OutboxEntry, callback: ListedCallback): Step[] {
  const { type, method, state, attempts } = callback;
  const body = shortened(callback.body);
  const title = `Callback ${type.replace(`${entry.provider}.`, '')}`;
  const event = entry.sender === 'listener' ? entry.id : undefined;
  const struck = struckBy(entry.fault);
  if (attempts.length === 0) {
    const line = `${method} ${callback.url ?? ''}`;
    const isLost = state === 'dropped' || state === 'unsent';
    return [
      {
        key: `${entry.seq}`,
        time: entry.recordedAt,
        title,
        event,
        badge: state,
        tone: isLost ? 'failed' : 'waiting',
        notes: [...struck, whyNotSent(entry)],
        exchange: { line, headers: callback.headers, body, reply: null },
      },
    ];
  }
  return attempts.map(({ at, url, headers, accepted, status, reply, error }, number) => ({
    key: `${entry.seq}-${number}`,
    time: Date.parse(at),
    title,
    event,
    badge: String(status ?? 'no answer'),
    tone: accepted ? 'delivered' : 'failed',
    notes: [...struck, ...(error === null ? [] : [error])],
    exchange: { line: `${method} ${url}`, headers, body, reply: status === null ? null : reply },
  }));
}
