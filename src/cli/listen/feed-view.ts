// Shows an account's stream: the state of its link, and the lines of `logs tail`.
import type { ChalkInstance } from 'chalk';
import { type ApiEvent, paymentIn } from '../../api/events.js';
import type { FeedNotice, Link } from '../../listen/sources/source.js';
import { formatMoney } from '../../payments/money.js';
import {
  type Json,
  type JsonObject,
  isJsonObject,
  textOf,
  tryParseJson,
} from '../../platform/json.js';
import { excerpt, printable } from '../../platform/text.js';
import { isoTimeOrNull } from '../../platform/time.js';
import type { Terminal } from '../terminal.js';
import { eventLabel } from './lines.js';

/** Shows the state of the connection, on stderr, for `listen` and `logs tail`. */
export class FeedView {
  #isFirstLink = true;

  constructor(private readonly terminal: Terminal) {}

  show(notice: FeedNotice): void {
    const { terminal } = this;
    switch (notice.kind) {
      case 'link':
        return this.#showLink(notice.link);
      case 'gap':
        return terminal.warn(
          `There may be a gap in the events: ${printable(notice.reason)}.`,
          notice.kept
            ? 'listen asks for the skipped events again later, and so does --resume.'
            : undefined,
        );
      case 'no_history':
        return terminal.warn(
          "This server lacks GET /v1/events, so gaps can't be filled: events made while the connection is down are missed.",
        );
      case 'unusable':
        return terminal.warn(
          `Skipped ${notice.id ? `the event ${excerpt(notice.id, 60)}` : 'a frame'}: ${notice.problem}.`,
        );
    }
  }

  #showLink(link: Link): void {
    // The first connection needs no line if it is what the user asked for.
    const expected =
      link.state === 'websocket' || (link.state === 'polling' && link.reason === undefined);
    const skip = this.#isFirstLink && expected;
    this.#isFirstLink = false;
    if (!skip)
      this.terminal.note(
        this.terminal.paintNote[expected ? 'green' : 'yellow'](printable(describeLink(link))),
      );
  }
}

function describeLink(link: Link): string {
  switch (link.state) {
    case 'websocket':
      return 'Connected by WebSocket.';
    case 'polling':
      return link.reason === undefined
        ? 'Connected, polling.'
        : `No WebSocket (${link.reason}), so polling until there is one.`;
    case 'reconnecting':
      return `Connection lost (${link.reason}). Reconnecting...`;
    case 'offline':
      return `${link.reason} Still trying; events will follow in order. ${link.hint ?? ''}`.trim();
  }
}

const MAIN_DETAILS = new Map<string, 'provider' | 'refunded'>([
  ['payment.completed', 'provider'],
  ['payment.refunded', 'refunded'],
]);

export function logLine(paint: ChalkInstance, event: ApiEvent): string {
  const label = eventLabel(paint, event.createdAt, event.type, event.reference ?? event.id);
  const payment = paymentIn(event.data);
  const order = textOf(payment.payment_reference);
  const details = [order !== event.reference && order, mainDetail(event.type, payment)]
    .filter(Boolean)
    .join(' ');
  return `${label}  ${excerpt(details, 160)}`.trimEnd();
}

/** `data` is the webhook's body, so its keys stay as the server spelled them. */
export function logJson({ id, type, reference, createdAt, data }: ApiEvent): object {
  const json = tryParseJson(data.toString()) ?? null;
  return {
    id,
    type,
    reference: reference ?? null,
    created_at: isoTimeOrNull(createdAt),
    data: json,
  };
}

/** Tells whether an event is about this payment, named by its id or by the merchant's own reference. */
export function isAbout(event: ApiEvent, reference: string): boolean {
  if (event.reference === reference) return true;
  const payment = paymentIn(event.data);
  const fields = ['id', 'payment_reference', 'reference', 'invoice_reference'];
  return fields.some((name) => payment[name] === reference);
}

function mainDetail(type: string, payment: JsonObject): string {
  const money = (value: Json | undefined): string | undefined => {
    const amount = textOf(value);
    const currency = textOf(payment.currency ?? payment.source_currency);
    return amount && formatMoney(amount, currency).replaceAll(',', '');
  };
  const error = payment.error ?? payment.failure_reason ?? payment.error_message;
  const details = {
    amount: money(payment.amount),
    refunded: money(payment.refunded_amount ?? payment.amount_refunded),
    provider: textOf(payment.provider),
    method: textOf(payment.payment_method ?? payment.method),
    error: textOf(isJsonObject(error) ? (error.message ?? error.code) : error),
  };
  const best = MAIN_DETAILS.get(type) ?? 'error';
  const name = ([best, 'amount', 'method', 'provider'] as const).find(
    (candidate) => details[candidate],
  );
  return name ? `${name}=${details[name] ?? ''}` : '';
}
