// A stand-in for Daraja, Safaricom's API for M-Pesa.
import {
  RequestProblem,
  type StandIn,
  type StandInRoute,
  jsonReply,
  route,
  sha256Hex,
} from '../../../sandbox/stand-ins/toolkit.js';
import { SAMPLE } from '../payload.js';
import { mpesa } from '../webhook.js';
import {
  C2B_ROUTES,
  type Registration,
  VALIDATION_TIMEOUT_MS,
  c2bCallbacks,
  onValidationAnswer,
  registrations,
  startC2b,
} from './c2b.js';
import {
  INITIATOR_ROUTES,
  queryFacts,
  resultCallback,
  resultCallbacks,
  statusFacts,
} from './initiator.js';
import {
  type Account,
  DarajaError,
  Details,
  KINDS,
  type Request,
  createPayment,
  errorReply,
  newReceipt,
} from './payment.js';
import { STK_ROUTES, stkCallbacks } from './stk.js';

const TOKEN_LIFETIME_SECONDS = 3599;

const GATEWAY_ERRORS = new Map([
  ['busy', { code: '500.003.02', message: 'System is busy. Please try again in few minutes.' }],
  ['spike_arrest', { code: '500.003.02', message: 'Error Occurred: Spike Arrest Violation' }],
  ['over_quota', { code: '500.003.03', message: 'Quota Violation' }],
]);

/** Each API has its own code for a bad token. Those that are not listed use 404.001.03. */
const TOKEN_ERRORS = new Map([
  ['c2b', '400.003.01'],
  ['transactionstatus', '400.003.01'],
  ['accountbalance', '401.002.01'],
]);
const TOKEN_PROBLEMS = {
  expired: 'The access token has expired. One lasts for an hour.',
  invalid:
    'The access token is not from this sandbox, or a newer one for its consumer key has voided it.',
};

const TOKEN_ROUTE: StandInRoute<Details> = {
  ...route('GET', '/oauth/v1/generate', (request) => {
    const { account, query } = request;
    if (query.grant_type !== 'client_credentials')
      throw new DarajaError('400.008.02', 'Invalid grant type passed').because(
        'The query should have grant_type=client_credentials.',
        'grant_type',
      );
    const voidsEarlier = account.setting('earlier_tokens') === 'void';
    // A token shows its subject, so the consumer key goes in only as a hash.
    const keyHash = sha256Hex(request.basicCredentials()?.user ?? '');
    const token = account.issueToken({
      lifetimeMs: TOKEN_LIFETIME_SECONDS * 1000,
      subject: voidsEarlier ? keyHash.slice(0, 8) : '',
      voidsEarlier,
    });
    return jsonReply({ access_token: token, expires_in: String(TOKEN_LIFETIME_SECONDS) });
  }),
  authenticate(request) {
    const { user, password } = request.basicCredentials() ?? {};
    if (!user || !password)
      throw new RequestProblem(
        'no_credential',
        'Send the consumer key and secret as Basic credentials.',
        { field: 'Authorization' },
      );
    request.requireCredential(password);
  },
};

function authenticate(request: Request): void {
  const { account, path } = request;
  const token = request.bearerToken();
  if (token === undefined) {
    throw new DarajaError('404.001.04', 'Invalid Authenticator Header').because(
      'Send the access token as "Authorization: Bearer <token>".',
      'Authorization',
    );
  }
  const { state } = account.checkToken(token);
  if (state !== 'valid') {
    const code = TOKEN_ERRORS.get(path.split('/')[2] ?? '') ?? '404.001.03';
    throw new DarajaError(code, 'Invalid Access Token').because(
      TOKEN_PROBLEMS[state],
      'Authorization',
    );
  }
  const gateway = account.setting('gateway');
  const error = GATEWAY_ERRORS.get(gateway);
  if (error)
    throw new DarajaError(error.code, error.message).because(`The setting gateway is ${gateway}.`);
  if (!/json/i.test(request.header('content-type') ?? ''))
    request.warn(
      'Send "Content-Type: application/json". One report says that Daraja reads no field without it.',
    );
}

const EXPRESS_SHORT_CODE = '174379';
/** With no URLs, `listen` or `--callback` decides where the callback goes. */
const WITHOUT_URLS: Registration = { version: 'v2', responseType: 'Completed' };

function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  if (kind === 'c2b') return triggerC2b(account, outcome === 'validation');
  const isQuery = kind === 'status' || kind === 'balance';
  // Only the callback of this type is sent, so the payout behind a query sends none.
  const payment = createPayment(account, {
    kind: isQuery ? 'b2c' : kind,
    status: outcome === 'failed' || outcome === 'cancelled' ? outcome : 'completed',
    amount: '500',
    wallet: kind === 'stk' ? EXPRESS_SHORT_CODE : SAMPLE.shortCode,
    phone: SAMPLE.phone,
    details: { counterparty: SAMPLE.counterparty, reversedReceipt: newReceipt() },
  });
  if (!isQuery) return;
  const subject = statusFacts(payment, account);
  account.send(resultCallback({ ...queryFacts(account, kind, payment.wallet), subject }), payment);
}

function triggerC2b(account: Account, validates: boolean): void {
  const fields = {
    ShortCode: SAMPLE.shortCode,
    CommandID: 'CustomerPayBillOnline',
    Amount: '500',
    Msisdn: SAMPLE.phone,
    BillRefNumber: 'ORDER-42',
  } as const;
  const registration = registrations(account).get(SAMPLE.shortCode) ?? WITHOUT_URLS;
  const payment = startC2b(account, fields, registration, validates);
  if (!validates) account.change(payment, { status: 'completed' });
}

export const standIn: StandIn<Details> = {
  name: 'mpesa',
  title: 'M-Pesa',
  details: Details,
  kinds: KINDS,
  routes: [TOKEN_ROUTE, ...STK_ROUTES, ...C2B_ROUTES, ...INITIATOR_ROUTES],
  // These are what Safaricom would decide for an account, and how the customer behaves.
  settings: {
    customer: {
      summary: '`waits` leaves a push on the test phone. After 1 min it fails with 1037',
      values: ['approves', 'waits'],
    },
    subscriber_lock: {
      summary: 'Refuses a push to a number that has a prompt open, for up to 1 min',
      values: ['on', 'off'],
    },
    pending_query: {
      summary: 'How a query reports a pending push: as a 500, or as 4999 in a 200',
      values: ['error', '4999'],
    },
    validation: {
      summary: 'Asks the ValidationURL before a C2B payment completes',
      values: ['off', 'on'],
    },
    url_rules: {
      summary: '`live` registers C2B URLs only once, and refuses words such as `mpesa` in them',
      values: ['sandbox', 'live'],
    },
    earlier_tokens: {
      summary: 'Whether a new token voids the earlier ones of its consumer key',
      values: ['void', 'valid'],
    },
    gateway: {
      summary: 'Refuses every call but the token, with 500.003.02 or 500.003.03',
      values: ['open', 'busy', 'spike_arrest', 'over_quota'],
    },
  },
  delivery: { retryDelaysMs: [], accepts: '2xx', timeoutMs: VALIDATION_TIMEOUT_MS },
  audit: {
    amount: '5000',
    currency: 'KES',
    phone: '254712345600',
    payments: { starts: ['prompt'], secondAttemptSettings: { subscriber_lock: 'off' } },
    payouts: {},
    statusRequests: { path: '/mpesa/*/query' },
    statusAnswer: 'status.completed',
  },
  triggerTypes: mpesa.types,
  credentials: { fields: ['SecurityCredential'] },
  authenticate,
  errorReply,
  callbacks(payment, _before, account) {
    if (payment.kind === 'stk') return stkCallbacks(payment, account);
    return payment.kind === 'c2b'
      ? c2bCallbacks(payment, account)
      : resultCallbacks(payment, account);
  },
  onAnswer: onValidationAnswer,
  trigger,
};
