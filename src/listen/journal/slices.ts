// Some queries may have to read the whole journal. It has no indexes for them, since each would slow
// forwarding, so they read a slice at a time and let the forwarder run in between.
import { setImmediate } from 'node:timers/promises';
import type { Connection } from './connection.js';

const SLICE = { rows: 1000, bytes: 512 * 1024 };

interface SeqBounds {
  before?: number;
  after?: number;
  /** This is set when bodies will be read, so that a slice is bounded by their size too. */
  readsBodies?: boolean;
}

/** Yields ranges of `seq` that cover the bounds: upwards if it has `after`, and otherwise downwards. */
export async function* slices(
  connection: Connection,
  { before = Number.MAX_SAFE_INTEGER, after, readsBodies = false }: SeqBounds,
  signal?: AbortSignal,
): AsyncGenerator<[first: number, last: number]> {
  const upwards = after !== undefined;
  const sql = `SELECT min(seq) AS first, max(seq) AS last, count(*) AS size, total(bytes) AS bytes FROM (
    SELECT seq, ${readsBodies ? 'length(body)' : '0'} AS bytes FROM events WHERE seq > ? AND seq < ?
    ORDER BY seq ${upwards ? 'ASC' : 'DESC'} LIMIT ?) HAVING size > 0`;
  let bounds = [after ?? 0, before];
  let rows = SLICE.rows;
  for (;;) {
    signal?.throwIfAborted();
    const slice = connection.use((database) =>
      database.get<Record<'first' | 'last' | 'size' | 'bytes', number>>(sql, [...bounds, rows]),
    );
    if (!slice) return;
    const fitting = Math.floor((0.8 * slice.size * SLICE.bytes) / (slice.bytes + 1));
    rows = Math.max(1, Math.min(SLICE.rows, fitting));
    if (slice.bytes > SLICE.bytes && slice.size > 1) continue;
    yield [slice.first, slice.last];
    bounds = upwards ? [slice.last, before] : [0, slice.first];
    await setImmediate();
  }
}
