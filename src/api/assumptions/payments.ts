import { isFinal } from '../../payments/statuses.js';
import { DAY_MS } from '../../platform/time.js';
import type { ApiClient } from '../client.js';
import { type PaymentQuery, fetchPaymentPage, passesFilters } from '../payment-list.js';
import type { Payment } from '../payments.js';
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

const SAMPLE_SIZE = 20;
/** A server may keep times more finely than it prints them. */
const TIME_MARGIN_MS = 1000;
const NO_SUCH_VALUE = 'zerofee-no-such-value';
const NEEDS_TWO = notTestable('it needs two payments');

interface PaymentSample {
  client: ApiClient;
  payments: Payment[];
}

type Filter = Omit<PaymentQuery, 'limit'>;
/** Gives a filter that a payment passes and one that it doesn't, or nothing if it lacks the field. */
type FilterPair = (payment: Payment) => [passes: Filter, fails: Filter] | undefined;

const FILTERS: Record<string, FilterPair> = {
  // An open payment may end between two requests.
  status: ({ status }) =>
    isFinal(status)
      ? [{ status }, { status: status === 'failed' ? 'completed' : 'failed' }]
      : undefined,
  currency: ({ currency }) =>
    currency ? [{ currency }, { currency: currency === 'USD' ? 'XOF' : 'USD' }] : undefined,
  provider: ({ provider }) =>
    provider
      ? [{ provider }, { provider: provider === 'stripe' ? 'paypal' : 'stripe' }]
      : undefined,
  reference: ({ reference }) =>
    reference ? [{ reference }, { reference: NO_SUCH_VALUE }] : undefined,
  created_from: ({ createdAt: at }) =>
    at ? [{ since: at - TIME_MARGIN_MS }, { since: at + DAY_MS }] : undefined,
  created_to: ({ createdAt: at }) =>
    at ? [{ until: at + TIME_MARGIN_MS }, { until: at - DAY_MS }] : undefined,
};

const TESTS: AssumptionTest<PaymentSample>[] = [
  {
    name: 'payments_order',
    title: 'Payments come newest first',
    test: ({ payments }) =>
      judgeOrder(payments, -1) ?? notTestable('it needs two payments with different times'),
  },
  {
    name: 'payments_has_more',
    title: 'has_more says that a page is not the last',
    test: testHasMore,
  },
  { name: 'payments_paging', title: 'starting_after gives the next page', test: testPaging },
  ...Object.entries(FILTERS).map(([name, pairFor]) => ({
    name: `payments_filter_${name}`,
    title: `The filter ${name} works`,
    test: (sample: PaymentSample) => testFilter(sample, pairFor),
  })),
  {
    name: 'payments_fields',
    title: 'A listed payment has an amount, a currency and a time',
    test: ({ payments }) =>
      judgeEvery(
        payments,
        ({ amount, currency, createdAt }) => Boolean(amount && currency && createdAt),
        'payments',
      ),
  },
  {
    name: 'payments_major_units',
    title: 'Amounts are in major units',
    test: ({ payments }) =>
      payments.some(({ amount = '' }) => /\.\d*[1-9]/.test(amount))
        ? held('an amount has decimals')
        : notTestable('it needs an amount with decimals'),
  },
];

export function testPaymentAssumptions(client: ApiClient): Promise<Assumption[]> {
  return runAssumptionTests(TESTS, async () => {
    const { payments } = await fetchPaymentPage(client, { limit: SAMPLE_SIZE });
    return { client, payments };
  });
}

async function testHasMore({ client, payments }: PaymentSample): Promise<TestResult> {
  if (payments.length < 2) return NEEDS_TWO;
  const page = await fetchPaymentPage(client, { limit: 1 });
  if (page.hasMore === undefined) return broken('the reply has no has_more');
  if (page.payments.length !== 1) return broken('limit was ignored');
  return page.hasMore ? held('it was true for a page of one') : broken('it was false too early');
}

async function testPaging({
  client,
  payments: [first, second],
}: PaymentSample): Promise<TestResult> {
  if (!first || !second) return NEEDS_TWO;
  const page = await fetchPaymentPage(client, { limit: SAMPLE_SIZE, startingAfter: first.id });
  if (page.payments.some(({ id }) => id === first.id)) return broken('it was ignored');
  return page.payments[0]?.id === second.id
    ? held('the next payment came first')
    : broken('the page did not start with the next payment');
}

/** A filter that works keeps a payment when it fits, and drops the same payment when it doesn't. */
async function testFilter(
  { client, payments }: PaymentSample,
  pairFor: FilterPair,
): Promise<TestResult> {
  const payment = payments.find((each) => pairFor(each));
  const [passes, fails] = (payment && pairFor(payment)) ?? [];
  if (!payment || !passes || !fails) return notTestable('no payment suits it');
  const lists = async (filter: Filter): Promise<{ hasIt: boolean; hasOthers: boolean }> => {
    const query = { ...filter, limit: 5 * SAMPLE_SIZE };
    const page = await fetchPaymentPage(client, query);
    return {
      hasIt: page.payments.some(({ id }) => id === payment.id),
      hasOthers: page.payments.some((each) => passesFilters(each, query) === false),
    };
  };
  const fitting = await lists(passes);
  if (fitting.hasOthers) return broken('it was ignored');
  if (!fitting.hasIt) return broken('it left out a payment that fits');
  try {
    if ((await lists(fails)).hasOthers) return broken('it was ignored');
  } catch (error) {
    // A server that rejects our made-up value has read the parameter.
    if (!isRejection(error)) throw error;
  }
  return held('it kept only the payments that fit');
}
