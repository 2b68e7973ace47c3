// Compares what two events did to the app's state. They are about different payments, so their ids
// and times differ, and only the kind and the size of each change can be compared.
import { parseRounded } from '../../payments/money.js';
import { type Json, type JsonObject, printJson, textOf } from '../../platform/json.js';
import { type Change, changesBetween } from './difference.js';

/** Matches a number that stands alone, and not one inside an id, a date or a time. */
const NUMBER = /(?<![\w./-]|\d:)-?\d{1,30}(?:\.\d{1,30})?(?![\w/-]|[.:]\d)/g;
/** Ids and times grow whatever a handler does, so fields with these names are not compared by size. */
const ID_OR_TIME =
  /(^|[_-])(id|no|number|seq|sequence|at|ts|time|timestamp|date)$|[a-z](Id|ID|At|Time|Date)$/;

/** These name a payment or its payer, and so say nothing about what the app decided. */
const IDENTIFIER = /ref(erence)?$|receipt|phone|msisdn/i;
const WORD = /[\p{L}\d]+/gu;

/** An event, and the changes that followed it. */
export interface Outcome {
  changes: Change[];
  body: JsonObject;
}

/** How much one field changed, summed over every row that has it. */
interface FieldEffect {
  changes: number;
  /** The growth of each number in the field. A line of text may hold several. */
  growth: bigint[];
}

/** Says how the copies did more than one event, or returns nothing if they did not. */
export function describeExtraEffect(
  single: Outcome,
  raced: Outcome,
  copies: number,
): string | undefined {
  // A name that only one side has is an id, as in {"ORDER-42": "paid"}, so such names count as one.
  const singleNames = new Set(single.changes.map(fieldNameOf));
  const shared = new Set(raced.changes.map(fieldNameOf).filter((name) => singleNames.has(name)));
  const expected = effectsByName(single.changes, shared);
  const scales = amountScales(single.body, raced.body);
  for (const [name, effect] of effectsByName(raced.changes, shared)) {
    const singleEffect = expected.get(name) ?? { changes: 0, growth: [] };
    const subject = name === '' ? 'the state' : name;
    if (effect.changes > singleEffect.changes)
      return `${subject} changed in ${effect.changes} places, against ${singleEffect.changes} for one event`;
    for (const [at, growth] of effect.growth.entries()) {
      const factors = scales.map(([from, to]) =>
        exactQuotient(growth * from, (singleEffect.growth[at] ?? 0n) * to),
      );
      const factor = factors.find((each) => each > 1 && each <= copies);
      if (factor && !factors.includes(1))
        return `${subject} changed ${factor} times as much as for one event`;
    }
  }
  return undefined;
}

/** Does the same with no single event to compare with, so it sees only the plainest cases. */
export function describeMultiple(
  changes: Change[],
  amount: Json | undefined,
  copies: number,
): string | undefined {
  const [price = 0n] = numbersIn(amount);
  const [one = 0n] = numbersIn('1');
  for (const [name, effect] of effectsByName(changes, new Set(changes.map(fieldNameOf)))) {
    for (const growth of effect.growth) {
      // The state may hold the price in another unit than the event does.
      const units = [price, price / 100n, price * 100n];
      const factors = units.map((unit) => exactQuotient(growth, unit));
      const factor = factors.find((each) => each > 1 && each <= copies);
      if (factor) return `${name || 'the state'} grew by ${factor} times the amount`;
      if (growth === one * BigInt(copies) && !factors.includes(1))
        return `${name || 'the state'} grew by one for each copy`;
    }
  }
  return undefined;
}

/** A change with its ids and times masked. */
interface Effect {
  /** Such as `orders.*.status=paid`. */
  label: string;
  growth: bigint[];
  /** Whether it is more than a new id or time. */
  isDecision: boolean;
}

/** Compares changes to two orders, which it knows by the bodies of their payments' events. */
export class OrderComparison {
  /** The words that tell the two orders apart. */
  readonly #orderWords: Set<string>;

  constructor(
    private readonly first: JsonObject,
    second: JsonObject,
  ) {
    const words = changesBetween(first, second).flatMap(({ before, after }) => {
      const [one, other] = [wordsIn(before), wordsIn(after)];
      return [...one, ...other].filter((word) => one.includes(word) !== other.includes(word));
    });
    this.#orderWords = new Set(words);
  }

  hasDecision(changes: Change[]): boolean {
    return this.#effects(changes).some(({ isDecision }) => isDecision);
  }

  /** Tells whether the changes to the first order are those that a real payment made. */
  isSame(changes: Change[], payment: Outcome): boolean {
    // A state that is only a list of the paid orders' ids holds nothing else to compare.
    const onlyDecisions = this.hasDecision(payment.changes);
    const [own = [], real = []] = [changes, payment.changes].map((each) =>
      this.#effects(each).filter(({ isDecision }) => isDecision || !onlyDecisions),
    );
    const scales = amountScales(this.first, payment.body);
    const isMatch = (one: Effect, other: Effect): boolean =>
      one.label === other.label &&
      one.growth.every((growth, at) =>
        scales.some(([from, to]) => growth * to === (other.growth[at] ?? 0n) * from),
      );
    return (
      real.length > 0 &&
      own.length === real.length &&
      own.every((one) => real.some((other) => isMatch(one, other))) &&
      real.every((other) => own.some((one) => isMatch(one, other)))
    );
  }

  /** Tells whether each decision among the changes is also among the others. */
  isCoveredBy(changes: Change[], others: Change[]): boolean {
    const labels = this.#effects(others).map(({ label }) => label);
    return this.#effects(changes).every((each) => !each.isDecision || labels.includes(each.label));
  }

  /** Returns the changes that take back what a payment did. A count that grows takes nothing back. */
  undoing(changes: Change[], payment: Change[]): Change[] {
    return changes.filter((change) => {
      const { before, after } = change;
      const wasPaymentWork = payment.some(
        (paid) =>
          fieldNameOf(paid) === fieldNameOf(change) &&
          changesBetween(paid.after, before).length === 0,
      );
      if (!wasPaymentWork || after === undefined) return wasPaymentWork;
      const [effect] = this.#effects([change]);
      const isNumber = /^-?[\d.]+$/.test(textOf(after) ?? '');
      return effect?.isDecision && !(isNumber && effect.growth.every((each) => each >= 0n));
    });
  }

  #effects(changes: Change[]): Effect[] {
    return changes.map((change) => {
      const place = change.path.map((key) => (typeof key === 'number' ? '[]' : this.#mask(key)));
      const name = fieldNameOf(change);
      if (ID_OR_TIME.test(name) || IDENTIFIER.test(name))
        return { label: place.join('.'), growth: [], isDecision: false };
      const { before, after } = change;
      const value = this.#mask(textOf(after) ?? (after === undefined ? 'gone' : printJson(after)));
      const old = numbersIn(before);
      const growth = numbersIn(after).map((number, at) => number - (old[at] ?? 0n));
      const isDecision = /\p{L}/u.test(value) || growth.some(Boolean);
      return { label: `${place.join('.')}=${value}`, growth, isDecision };
    });
  }

  /** Turns `order-A` and `txn_4f2a` into `*`, and `A|paid` into `*|paid`. */
  #mask(text: string): string {
    const isId = (word: string): boolean => /\d/.test(word) || this.#orderWords.has(word);
    return text.replace(/[\p{L}\d_.:+-]+/gu, (token) => (wordsIn(token).some(isId) ? '*' : token));
  }
}

/**
 * Names a field that the app filled rightly from one form of an event, and wrongly from the other.
 * `expected` is the second event in the first one's form.
 */
export function findMisreadField(
  first: Outcome,
  second: Outcome,
  expected: JsonObject,
): string | undefined {
  const [given, sent, right] = [leavesOf(first.body), leavesOf(second.body), leavesOf(expected)];
  const stored = second.changes.map(({ after }) => textOf(after));
  for (const [path, value] of right) {
    if (sent.get(path) === value || stored.includes(value)) continue;
    const copy = first.changes.find(({ after }) => textOf(after) === given.get(path));
    if (!copy || !given.has(path)) continue;
    const name = fieldNameOf(copy);
    const hasChanged = second.changes.some((change) => fieldNameOf(change) === name);
    if (hasChanged || value !== given.get(path)) return name;
  }
  return undefined;
}

function leavesOf(body: JsonObject): Map<string, string | undefined> {
  const leaves = changesBetween({}, body).filter(({ after }) => textOf(after) !== undefined);
  return new Map(leaves.map(({ path, after }) => [path.join('.'), textOf(after)]));
}

function wordsIn(value: Json | undefined): string[] {
  return textOf(value)?.toLowerCase().match(WORD) ?? [];
}

function fieldNameOf({ path }: Change): string {
  return path.findLast((key) => typeof key === 'string') ?? '';
}

function effectsByName(changes: Change[], sharedNames: Set<string>): Map<string, FieldEffect> {
  const effects = new Map<string, FieldEffect>();
  for (const change of changes) {
    const name = sharedNames.has(fieldNameOf(change)) ? fieldNameOf(change) : '';
    const effect = effects.get(name) ?? { changes: 0, growth: [] };
    effects.set(name, effect);
    effect.changes++;
    if (ID_OR_TIME.test(name)) continue;
    const before = numbersIn(change.before);
    for (const [at, after] of numbersIn(change.after).entries())
      effect.growth[at] = (effect.growth[at] ?? 0n) + after - (before[at] ?? 0n);
  }
  return effects;
}

function numbersIn(value: Json | undefined): bigint[] {
  // A row of text, such as `7|ORDER-42|5000`, often starts with its own id.
  const text = textOf(value)?.replace(/^\d+\s*[|,;\t]/, '') ?? '';
  return (text.match(NUMBER) ?? []).map((number) => parseRounded(number) ?? 0n);
}

/** Lists the ratios to allow for: 1 for a count, and the ratio of the two amounts for a total. */
function amountScales(single: JsonObject, raced: JsonObject): [from: bigint, to: bigint][] {
  const scales: [bigint, bigint][] = [[1n, 1n]];
  for (const change of changesBetween(single, raced)) {
    const [[from], [to]] = [numbersIn(change.before), numbersIn(change.after)];
    if (from && to && /amount|^value$/i.test(fieldNameOf(change))) scales.push([from, to]);
  }
  return scales;
}

/** Returns how many times `unit` goes into `whole`, or 0 if that is not a whole number. */
function exactQuotient(whole: bigint, unit: bigint): number {
  return unit !== 0n && whole % unit === 0n ? Number(whole / unit) : 0;
}
