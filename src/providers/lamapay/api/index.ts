// A stand-in for Lamapay's payouts and their hosted form.
import * as v from 'valibot';
import {
  type Callback,
  type HostedPage,
  JsonNumber,
  LABELS,
  type PageForm,
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  type Records,
  RequestProblem,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  type Transaction,
  type TransactionKind,
  type Translated,
  badField,
  compareAmounts,
  defaultPlan,
  field,
  fromMinutes,
  isoTime,
  jsonBody,
  jsonReply,
  randomHex,
  readField,
  route,
  testAmount,
  withQuery,
} from '../../../sandbox/stand-ins/toolkit.js';
import { splitType } from '../../provider.js';
import { lamapay, paymentJson, samplePayment, statusOf } from '../webhook.js';

interface Method {
  name: string;
  label: string | Translated;
  currency: string;
  /** Both are in major units, as a request's amount is. */
  minAmount: string;
  maxAmount: string;
}

const BANK = { en: 'Bank account', fr: 'Compte bancaire' };
const WALLET = { en: 'Mobile wallet', fr: 'Portefeuille mobile' };

/** The first is the guide's, and the others are ours. A currency's first has its widest limits. */
const METHODS: readonly Method[] = [
  { name: 'yape-pen-p2p', label: 'Yape', currency: 'PEN', minAmount: '1000', maxAmount: '500000' },
  { name: 'bank-eur', label: BANK, currency: 'EUR', minAmount: '1', maxAmount: '50000' },
  { name: 'wallet-eur', label: WALLET, currency: 'EUR', minAmount: '5', maxAmount: '5000' },
  { name: 'bank-usd', label: BANK, currency: 'USD', minAmount: '1', maxAmount: '50000' },
  { name: 'wallet-xof', label: WALLET, currency: 'XOF', minAmount: '100', maxAmount: '2000000' },
];

function methodsIn(currency: string): Method[] {
  return METHODS.filter((method) => method.currency === currency);
}

/** Lists the methods whose limits allow the amount. A test amount is past all limits. */
function methodsFor(amount: string, currency: string): Method[] {
  return methodsIn(currency).filter(
    ({ minAmount, maxAmount }) =>
      testAmount(amount) !== undefined ||
      (compareAmounts(amount, minAmount) >= 0 && compareAmounts(amount, maxAmount) <= 0),
  );
}

/** The guide shows one error, for a small amount. The others take its form, with names of our own. */
function lamapayError(
  account: ProviderAccount,
  name: string,
  variables: object,
  status = 400,
): ProviderError {
  const errorId = `err_${randomHex(32)}`;
  const timestamp = isoTime(account.now());
  return new ProviderError(
    jsonReply({ details: `Errors.${name}`, errorId, timestamp, variables }, status),
  );
}

const NAMES: Partial<Record<ProblemKind, string>> = {
  no_credential: 'unauthorized',
  bad_credential: 'unauthorized',
  insufficient_funds: 'insufficientFunds',
  idempotency_conflict: 'idempotencyKeyConflict',
  fault: 'internalError',
  not_implemented: 'notImplemented',
};

function errorReply(problem: RequestProblem, { account }: StandInRequest): StandInReply {
  const { kind, message, field, status } = problem;
  const variables = { field: field || undefined, message };
  return lamapayError(account, NAMES[kind] ?? 'validationFailed', variables, status).reply;
}

const PAGE_PATH = '/checkin';

const Details = v.object({
  /** The API token of the request, which signs the webhook. */
  token: v.optional(v.string()),
  /** A hash of the request, to tell a repeat from another use of its idempotency key. */
  fingerprint: v.optional(v.string()),
  externalId: v.optional(v.string()),
  description: v.optional(v.string()),
  metadata: v.optional(v.string()),
  customerName: v.optional(v.string()),
  redirectUrl: v.optional(v.string()),
  webhookUrl: v.optional(v.string()),
});
type Details = v.InferOutput<typeof Details>;
type Payment = Transaction<Details>;
type Account = ProviderAccount<Details>;

/** Lamapay's guide gives no reason for a failure, so no reply shows these. */
const KIND: TransactionKind = {
  reasons: { failed: 'The payment failed.' },
  defaultReasons: { failed: 'failed' },
};
const KINDS = { payout: KIND, payin: KIND };

/** The id is also the link to the form, so it is longer than the guide's. */
const newId = (): string => `pay_${randomHex(24)}`;

/** Holds the token of the app's latest payment, under `latest`. */
const tokensOf = (account: Account): Records<string> => account.records('token', v.string());

function callbacks(payment: Payment, _before: unknown, account: Account): Callback[] {
  const { kind, endedAt, details } = payment;
  if (endedAt === null) return [];
  const body = jsonBody({ ...paymentJson(payment, account.urlOf(PAGE_PATH)), type: kind });
  return [
    { type: `${kind}.${statusOf(payment)}`, url: details.webhookUrl, secret: details.token, body },
  ];
}

function trigger(type: string, account: Account): void {
  const { kind } = splitType(type);
  const sample = samplePayment(type, newId());
  const details = { ...sample.details, token: tokensOf(account).get('latest') };
  account.create({ ...sample, kind, direction: kind === 'payout' ? 'out' : 'in', details });
}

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
  if (earlier)
    return jsonReply({ ...paymentJson(earlier, account.urlOf(PAGE_PATH)), status: 'pending' });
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
  return jsonReply(paymentJson(payment, account.urlOf(PAGE_PATH)), 201);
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

const ROUTES: StandInRoute<Details>[] = [
  route('POST', '/api/payments', createPayment),
  route('GET', '/api/payments/:id', (request) => {
    const { account } = request;
    const payment = account.find(request.param('id'));
    if (!payment) throw lamapayError(account, 'paymentNotFound', {}, 404);
    return jsonReply(paymentJson(payment, account.urlOf(PAGE_PATH)));
  }),
  route('GET', '/api/views', listViews),
];

const PAYOUT_WORDS = {
  title: { en: 'Where should the money go?', fr: 'Où envoyer l’argent\u00a0?' },
  button: { en: 'Receive the money', fr: 'Recevoir l’argent' },
};
const PAYOUT_METHOD = { en: 'Payout method', fr: 'Moyen de versement' };
const ACCOUNT = { en: 'Account or phone number', fr: 'Numéro de compte ou de téléphone' };

function formOf({ kind, amount, currency, details }: Payment): PageForm {
  const isPayout = kind === 'payout';
  const options = methodsFor(amount, currency).map(({ name, label }) => ({ value: name, label }));
  return {
    ...(isPayout && PAYOUT_WORDS),
    fields: [
      { name: 'method', label: isPayout ? PAYOUT_METHOD : LABELS.method, options },
      { name: 'name', label: LABELS.name, value: details.customerName },
      { name: 'account', label: ACCOUNT },
    ],
  };
}

const formPage: HostedPage<Details> = {
  path: `${PAGE_PATH}/:id`,
  view(id, account) {
    const payment = account.find(id);
    if (!payment) return undefined;
    const { description, redirectUrl } = payment.details;
    return {
      // The guide names no reason for a failure.
      transaction: { ...payment, reason: null },
      description,
      form: payment.status === 'pending' ? formOf(payment) : undefined,
      returnTo: redirectUrl ? { url: withQuery(redirectUrl, { paymentId: id }) } : undefined,
    };
  },
  // No reply shows what the recipient typed, so it is not kept.
  submit(id, _values, account) {
    const payment = account.find(id);
    if (payment)
      account.change(payment, { status: 'processing', plan: defaultPlan(payment.amount) });
  },
};

export const standIn: StandIn<Details> = {
  name: 'lamapay',
  title: 'Lamapay',
  details: Details,
  kinds: KINDS,
  routes: ROUTES,
  pages: [formPage],
  // The guide gives no retry rule.
  delivery: { retryDelaysMs: fromMinutes(1, 10, 60), accepts: '2xx' },
  liveCredential: /^tk_(live|prod)_/,
  audit: {
    amount: '50',
    currency: 'EUR',
    phone: '33612345600',
    payments: { starts: ['page'], returnParameters: ['paymentId'] },
    payouts: {},
    statusRequests: { method: 'GET' },
  },
  triggerTypes: lamapay.types,
  authenticate: (request) => void request.requireCredential(request.bearerToken()),
  errorReply,
  callbacks,
  trigger,
};
