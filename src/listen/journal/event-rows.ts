// Turns rows of `events` and `requests` back into events.
import {
  type EventLabels,
  type WebhookEvent,
  accountRequest,
  labelledEvent,
} from '../../http/event.js';
import type { Header } from '../../http/headers.js';
import { sourceOf } from './source-keys.js';

/** The columns of a LabelRow, from `events e LEFT JOIN requests r`. */
export const LABEL_COLUMNS = `e.account, e.id, e.type, e.reference, e.created_at, e.received_at,
  r.provider, r.verified, r.method, r.path`;

/** The further columns of an EventRow, but for its body. */
export const HEAD_COLUMNS = 'e.signature, r.query, r.headers';

export interface LabelRow {
  account: string;
  id: string;
  type: string;
  reference: string | null;
  created_at: number | null;
  received_at: number;
  provider: string | null;
  verified: number | null;
  /** This is null for one of 0fee's own events. */
  method: string | null;
  path: string | null;
}

export interface EventRow extends LabelRow {
  signature: string | null;
  query: string | null;
  headers: string | null;
}

export function labelsOf(row: LabelRow): EventLabels {
  return {
    id: row.id,
    source: sourceOf(row.account),
    receivedAt: row.received_at,
    createdAt: row.created_at,
    provider: row.method === null ? 'zerofee' : row.provider,
    type: row.type,
    reference: row.reference,
    verified: row.verified === null ? null : row.verified === 1,
  };
}

export function eventOf(row: EventRow, body: Buffer): WebhookEvent {
  const { id, type, signature, method, path, query, headers } = row;
  const request =
    method === null
      ? accountRequest({ id, type, signature: signature ?? undefined }, body)
      : {
          method,
          path: path ?? '',
          query: query ?? '',
          headers: parseHeaders(headers) ?? [],
          body,
        };
  return labelledEvent(labelsOf(row), request);
}

export function parseHeaders(json: string | null): Header[] | undefined {
  // eslint-disable-next-line @typescript-eslint/no-unsafe-return -- Only the journal writes this text.
  return json === null ? undefined : JSON.parse(json);
}
