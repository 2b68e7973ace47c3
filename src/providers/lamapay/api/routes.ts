import * as v from 'valibot';
import {
  JsonNumber,
  RequestProblem,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  badField,
  compareAmounts,
  field,
  jsonReply,
  readField,
} from '../../../sandbox/stand-ins/toolkit.js';
import { lamapayError } from './errors.js';
import { METHODS, methodsFor, methodsIn } from './methods.js';
import {
  type Account,
  type Details,
  type Payment,
  newId,
  paymentJson,
  tokensOf,
} from './payment.js';

type Request = StandInRequest<Details>;

const MAX_METADATA_BYTES = 4096;

const PaymentType = v.optional(
  v.picklist(['payin', 'payout'], 'Input should be payin or payout'),
  'payin',
);

const NewPayment = v.object({
  amount: field.amountToTheCent,
  currency: field.currencyCode,
  type: PaymentType,
  description: field.optional(field.text()),
  externalId: field.optionalText,
  metadata: v.optional(
    v.pipe(field.jsonObjectText, v.maxBytes(MAX_METADATA_BYTES, 'Input should be at most 4 KB')),
  ),
  redirectUrl: field.optional(field.httpsUrl),
  webhookUrl: field.optional(field.httpsUrl),
  customer: field.optional(v.object({ name: field.optional(field.text()) })),
});

function checkLimits(account: Account, amount: string, currency: string): void {
  if (methodsFor(amount, currency).length > 0) return;
  const [widest] = methodsIn(currency);
  if (!widest) throw lamapayError(account, 'currencyIsNotSupported', { currency });
  const currentAmount = new JsonNumber(amount);
  const [minAmount, maxAmount] = [widest.minAmount, widest.maxAmount].map(
    (limit) => new JsonNumber(limit),
  );
  throw compareAmounts(amount, widest.minAmount) < 0
    ? lamapayError(account, 'paymentAmountIsLessThanMinAmount', { minAmount, currentAmount })
    : lamapayError(account, 'paymentAmountIsGreaterThanMaxAmount', { maxAmount, currentAmount });
}

/** Finds the payment that this request repeats: by its key, or with no key by its body. */
function findRepeated(request: Request, key: string | undefined): Payment | undefined {
  const { account } = request;
  if (key === undefined) return account.findBy('fingerprint', request.fingerprint());
  if (!v.is(field.uuidV4, key))
    throw badField('Idempotency-Key must be a UUID v4.', 'Idempotency-Key');
  const earlier = account.findBy('idempotencyKey', key);
  if (earlier && earlier.details.fingerprint !== request.fingerprint())
    throw new RequestProblem(
      'idempotency_conflict',
      'This Idempotency-Key was used for another request.',
    );
  return earlier;
}

function createPayment(request: Request): StandInReply {
  const { account } = request;
  const { amount, currency, type: kind, customer, ...details } = request.fields(NewPayment);
  const idempotencyKey = request.header('idempotency-key');
  const earlier = findRepeated(request, idempotencyKey);
  // The guide promises the same response, so it says `pending` even when the payment has ended.
  if (earlier) return jsonReply({ ...paymentJson(account, earlier), status: 'pending' });
  checkLimits(account, amount, currency);
  const token = request.requireCredential(request.bearerToken());
  const fingerprint = request.fingerprint();
  tokensOf(account).put('latest', token);
  const payment = account.create({
    id: newId(),
    kind,
    direction: kind === 'payout' ? 'out' : 'in',
    amount,
    currency,
    keys: { idempotencyKey, fingerprint, externalId: details.externalId },
    details: { ...details, customerName: customer?.name, token, fingerprint },
  });
  return jsonReply(paymentJson(account, payment), 201);
}

function listViews({ query }: Request): StandInReply {
  const type = readField('type', PaymentType, query.type);
  return jsonReply({
    views: [{ name: 'default', type, methods: METHODS.map(({ name }) => name) }],
    methods: METHODS.map(({ name, currency, minAmount, maxAmount }) => ({
      name,
      currency,
      minAmount: new JsonNumber(minAmount),
      maxAmount: new JsonNumber(maxAmount),
    })),
    currencies: [...new Set(METHODS.map(({ currency }) => currency))],
  });
}

export const ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/api/payments',
    summary: 'Makes a payout or a pay-in, and the link to its form',
    unconfirmed: '201 at first, and 200 for a repeat',
    handle: createPayment,
  },
  {
    method: 'GET',
    path: '/api/payments/:id',
    summary: 'Gives the payment',
    unconfirmed: 'Its fields, other than `status`',
    handle(request: Request): StandInReply {
      const { account } = request;
      const payment = account.find(request.param('id'));
      if (!payment) throw lamapayError(account, 'paymentNotFound', {}, 404);
      return jsonReply(paymentJson(account, payment));
    },
  },
  {
    method: 'GET',
    path: '/api/views',
    summary: 'Gives the methods and their limits',
    unconfirmed: 'The items of `views` and `currencies`',
    handle: listViews,
  },
];
