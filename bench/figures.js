// Takes a benchmark's figures over several rounds, prints them, and compares them with targets.

/** @typedef {Record<string, number>} Figures */
/** @typedef {'at least' | 'at most'} Bound */
/** @typedef {{ ratio: number, target: string, met: boolean }} TargetResult */

/**
 * @param {number[]} values
 * @returns {number}
 */
export function median(values) {
  return values.some(Number.isNaN)
    ? NaN
    : (values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN);
}

/**
 * Runs each measurement in turn, round after round, which spreads the machine's noise over all alike.
 * @param {number} roundCount
 * @param {Record<string, () => Promise<Figures>>} measurements
 * @returns {Promise<Record<string, Figures>>} The medians.
 */
export async function inTurns(roundCount, measurements) {
  const runs = mapValues(measurements, (measure) => ({
    measure,
    rounds: /** @type {Figures[]} */ ([]),
  }));
  for (let round = 0; round < roundCount; round++)
    for (const { measure, rounds } of Object.values(runs)) rounds.push(await measure());
  return mapValues(runs, ({ rounds }) =>
    mapValues(rounds[0] ?? {}, (_, figure) => {
      const values = rounds.map((round) => round[figure] ?? NaN);
      // A median would hide a round that lost events.
      return figure === 'lost' ? Math.max(...values) : median(values);
    }),
  );
}

/** @param {string} title @param {Record<string, Figures>} rows */
export function show(title, rows) {
  const rounded = (/** @type {number} */ value) => Number(value.toFixed(value < 10 ? 2 : 0));
  console.log(title);
  console.table(mapValues(rows, (figures) => mapValues(figures, rounded)));
}

/** @type {(ratio: number, bound: Bound, limit: number) => TargetResult} */
export function compareWithTarget(ratio, bound, limit) {
  const met = bound === 'at most' ? ratio <= limit : ratio >= limit;
  return { ratio: Number(ratio.toFixed(2)), target: `${bound} ${limit}`, met };
}

/**
 * @template From, To
 * @param {Record<string, From>} record
 * @param {(value: From, key: string) => To} change
 * @returns {Record<string, To>}
 */
function mapValues(record, change) {
  return Object.fromEntries(
    Object.entries(record).map(([key, value]) => [key, change(value, key)]),
  );
}
