import { isJsonObject, textOf, tryParseJson } from '../../platform/json.js';
import { parseSignature, signedForm, sortedJson } from '../../providers/signing/signature.js';
import type { ApiClient } from '../client.js';
import { type ApiEvent, type EventPage, listEvents } from '../events.js';
import {
  type Assumption,
  type AssumptionTest,
  type TestResult,
  broken,
  held,
  isRejection,
  judgeEvery,
  judgeOrder,
  notTestable,
  runAssumptionTests,
} from './assumption.js';

const UNKNOWN_CURSOR = 'evt_zerofee_no_such_event';
const NEEDS_TWO = notTestable('it needs two events');

interface EventSample {
  client: ApiClient;
  /** What the server gives when it is asked with no parameters. */
  page: EventPage;
  events: ApiEvent[];
  secret: string | undefined;
}

const TESTS: AssumptionTest<EventSample>[] = [
  { name: 'events_order', title: 'Events come oldest first', test: testOrder },
  { name: 'events_cursor', title: 'after gives the events that follow', test: testCursor },
  { name: 'events_limit', title: 'limit sets the size of a page of events', test: testLimit },
  { name: 'events_latest_page', title: 'With no cursor, the latest events come', test: testLatest },
  { name: 'events_unknown_cursor', title: 'An unknown cursor is refused', test: testUnknownCursor },
  { name: 'events_next_after', title: 'next_after is a cursor to go on from', test: testNextAfter },
  {
    name: 'events_time',
    title: 'An event says when it was made',
    test: ({ events }) => judgeEvery(events, ({ createdAt }) => createdAt !== undefined, 'events'),
  },
  {
    name: 'events_envelope',
    title: "A webhook's body is {id, type, data}",
    test: ({ events }) => judgeEvery(events, isEnvelope, 'events'),
  },
  {
    name: 'events_signed_text',
    title: 'The signature covers the body or its sorted JSON',
    test: testSignedText,
  },
];

export function testEventAssumptions(client: ApiClient, secret?: string): Promise<Assumption[]> {
  return runAssumptionTests(TESTS, async () => {
    const page = await listEvents(client, {});
    const events = page.entries.filter((entry) => entry.kind === 'event');
    return { client, page, events, secret };
  });
}

async function idsOf(
  client: ApiClient,
  query: { after?: string; limit?: number },
): Promise<string[]> {
  return (await listEvents(client, query)).entries.flatMap(({ id }) => id ?? []);
}

/** Without times, `after` shows the order, since it is published to give later events. */
async function testOrder({ client, events }: EventSample): Promise<TestResult> {
  const [first, second] = events;
  if (!first || !second) return NEEDS_TWO;
  const byTime = judgeOrder(events, 1);
  if (byTime) return byTime;
  const afterFirst = await idsOf(client, { after: first.id });
  const afterSecond = await idsOf(client, { after: second.id });
  const secondIsLater = afterFirst.includes(second.id);
  if (secondIsLater === afterSecond.includes(first.id))
    return notTestable('neither times nor after show the order');
  return secondIsLater ? held('after agrees with it') : broken('they come in the opposite order');
}

async function testCursor({ client, events }: EventSample): Promise<TestResult> {
  const [first, second] = events;
  if (!first || !second) return NEEDS_TWO;
  const afterFirst = await idsOf(client, { after: first.id });
  if (afterFirst.includes(first.id)) return broken("the cursor's own event came again");
  if (afterFirst.includes(second.id)) return held('the next event came');
  // In a list that runs from new to old, the first event is the one that follows the second.
  return (await idsOf(client, { after: second.id })).includes(first.id)
    ? held('the next event came')
    : broken('the next event did not come');
}

async function testLimit({ client, events }: EventSample): Promise<TestResult> {
  if (events.length < 2) return NEEDS_TWO;
  const { length } = await idsOf(client, { limit: 1 });
  return length === 1 ? held('one event came') : broken(`${length} events came in place of one`);
}

async function testLatest(sample: EventSample): Promise<TestResult> {
  const { client, events } = sample;
  if (events.length < 2) return NEEDS_TWO;
  const page = await idsOf(client, { limit: 1 });
  const newest = judgeOrder(events, 1)?.status === 'broken' ? page[0] : page.at(-1);
  const later = (await idsOf(client, { after: newest })).filter((id) => !page.includes(id));
  const isOld = (id: string): boolean => events.some((event) => event.id === id);
  if (later.some(isOld)) {
    return (await testCursor(sample)).status === 'held'
      ? broken('later events were left out')
      : notTestable('it needs a cursor that works');
  }
  if (later.length === 0) {
    return page.length < events.length
      ? held('nothing came after that page')
      : notTestable('it needs more events than fit in a page');
  }
  // These events are either past a first page, or were made during the test.
  return (await idsOf(client, { limit: 1 })).join() === page.join()
    ? broken('later events were left out')
    : held('the page moved on as events were made');
}

async function testUnknownCursor({ client }: EventSample): Promise<TestResult> {
  try {
    const { length } = await idsOf(client, { after: UNKNOWN_CURSOR });
    return broken(length === 0 ? 'it gave an empty page' : `it gave ${length} events`);
  } catch (error) {
    if (!isRejection(error)) throw error;
    return held(`the server answered ${error.status}`);
  }
}

async function testNextAfter({ client, page, events }: EventSample): Promise<TestResult> {
  if (page.nextAfter === undefined) return broken('the reply has no next_after');
  const later = await idsOf(client, { after: page.nextAfter });
  return events.some(({ id }) => later.includes(id))
    ? broken('it gave the same events again')
    : held('it gave no event twice');
}

function isEnvelope({ id, type, data }: ApiEvent): boolean {
  const body = tryParseJson(data.toString());
  return (
    isJsonObject(body) && textOf(body.id) === id && body.type === type && isJsonObject(body.data)
  );
}

function testSignedText({ events, secret }: EventSample): TestResult {
  const signed = events.filter(({ signature }) => signature !== undefined);
  if (signed.length === 0) return notTestable('no listed event has a signature');
  if (!signed.some(({ signature = '' }) => parseSignature(signature)))
    return broken('signatures are not in the form t=...,v1=...');
  if (secret === undefined) return notTestable('it needs the secret, in ZEROFEE_WEBHOOK_SECRET');
  const forms = signed.map(({ signature = '', data }) => {
    const parts = parseSignature(signature);
    const form = parts && signedForm(data, parts, secret);
    if (form === undefined) return 'neither text';
    if (form === 'sorted_json') return 'only the sorted JSON';
    return sortedJson(data) === data.toString() ? 'the bytes, already sorted' : 'only the bytes';
  });
  const detail = [...new Set(forms)]
    .map((form) => `${forms.filter((each) => each === form).length} of ${forms.length} fit ${form}`)
    .join('; ');
  return forms.includes('neither text')
    ? broken(`${detail}. A wrong or replaced secret gives the same result`)
    : held(detail);
}
