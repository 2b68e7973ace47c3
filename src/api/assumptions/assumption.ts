// Tests what zerofee assumes about the hosted API. People post the results, so a detail is always
// our own words and counts: never an id, a value or a message from the server.
import { ApiError, AuthenticationError, ConnectionError } from '../../platform/errors.js';

export interface TestResult {
  status: 'held' | 'broken' | 'not_testable';
  detail: string;
}

export interface Assumption extends TestResult {
  /** A stable name for scripts. */
  name: string;
  title: string;
}

/** One assumption, and how to test it against a first page that all the tests of its kind share. */
export interface AssumptionTest<Sample> {
  name: string;
  title: string;
  test(sample: Sample): TestResult | Promise<TestResult>;
}

export const held = (detail: string): TestResult => ({ status: 'held', detail });
export const broken = (detail: string): TestResult => ({ status: 'broken', detail });
export const notTestable = (detail: string): TestResult => ({ status: 'not_testable', detail });

/** Tests each assumption in turn, to stay well inside the rate limit. */
export async function runAssumptionTests<Sample>(
  tests: readonly AssumptionTest<Sample>[],
  fetchSample: () => Promise<Sample>,
): Promise<Assumption[]> {
  let sample: Sample;
  try {
    sample = await fetchSample();
  } catch (error) {
    const outcome = notTestable(`the list could not be read: ${resultOfError(error).detail}`);
    return tests.map(({ name, title }) => ({ name, title, ...outcome }));
  }
  const results: Assumption[] = [];
  for (const assumption of tests) {
    const { name, title } = assumption;
    try {
      results.push({ name, title, ...(await assumption.test(sample)) });
    } catch (error) {
      results.push({ name, title, ...resultOfError(error) });
    }
  }
  return results;
}

/** Says whether the server read a request and turned it down, as opposed to failing. */
export function isRejection(error: unknown): error is ApiError {
  return (
    error instanceof ApiError &&
    error.code !== 'not_the_api' &&
    [400, 404, 405, 422].includes(error.status)
  );
}

/**
 * A rejected request means that the assumption is broken. An outage or a rate limit means that it
 * is untested.
 */
function resultOfError(error: unknown): TestResult {
  if (isRejection(error)) return broken(`the server answered ${error.status}`);
  if (error instanceof ApiError) {
    return error.code === 'unexpected_reply'
      ? broken('the reply is not in a form that zerofee knows')
      : notTestable(`the server answered ${error.status}`);
  }
  if (error instanceof AuthenticationError) return notTestable('the key was refused');
  if (error instanceof ConnectionError) return notTestable('the server gave no answer');
  throw error;
}

/** Judges the order of a list by its times. `sign` is 1 for oldest first, and -1 for newest first. */
export function judgeOrder(items: { createdAt?: number }[], sign: 1 | -1): TestResult | undefined {
  const known = items.flatMap(({ createdAt }) => createdAt ?? []);
  if (new Set(known).size < 2) return undefined;
  const follows = (direction: number): boolean =>
    known.every((time, at) => direction * (time - (known[at - 1] ?? time)) >= 0);
  if (follows(sign)) return held(`${known.length} times were in that order`);
  return broken(
    follows(-sign) ? 'they come in the opposite order' : 'they are not in order of time',
  );
}

export function judgeEvery<Item>(
  items: Item[],
  has: (item: Item) => boolean,
  noun: string,
): TestResult {
  if (items.length === 0) return notTestable(`there are no ${noun}`);
  const detail = `true of ${items.filter(has).length} of ${items.length} ${noun}`;
  return items.every(has) ? held(detail) : broken(detail);
}
