// Pieces of the WHERE clauses that choose events.
import type { SourceName } from '../../http/event.js';
import type { SqlValue } from '../../platform/sqlite.js';
import type { DeliveryState, Scope } from './types.js';

export type Condition = [sql: string, ...values: SqlValue[]];

/** These mirror `sourceOf`. */
const FROM_SOURCE: Record<SourceName, string> = {
  receive: "account = 'receive'",
  relay: "account LIKE 'relay-%'",
  account: "account != 'receive' AND account NOT LIKE 'relay-%'",
};

/** The time by which an event's age is judged. The sandbox's clock may be ahead of ours. */
export const EVENT_TIME = 'min(coalesce(created_at, received_at), received_at)';

/** Gives the condition only when its value is set. */
export function when(value: SqlValue | undefined, sql: string): Condition[] {
  return value === undefined ? [] : [[sql, value]];
}

export function inScope({ sourceKey, source }: Scope): Condition[] {
  const fromSource: Condition[] = source === undefined ? [] : [[FROM_SOURCE[source]]];
  return [...when(sourceKey, 'account = ?'), ...fromSource];
}

export function hasDeliveryIn(states: readonly DeliveryState[]): Condition {
  return ['EXISTS (SELECT 1 FROM deliveries WHERE event = seq AND instr(?, state))', states.join()];
}

export function not([sql, ...values]: Condition): Condition {
  return [`NOT ${sql}`, ...values];
}

export function allOf(conditions: readonly Condition[]): { sql: string; values: SqlValue[] } {
  return {
    sql: ['true', ...conditions.map(([sql]) => sql)].join(' AND '),
    values: conditions.flatMap(([, ...values]) => values),
  };
}
