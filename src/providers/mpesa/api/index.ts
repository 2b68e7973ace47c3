// A stand-in for Daraja, Safaricom's API for M-Pesa.
import {
  type StandIn,
  type StandInRoute,
  jsonReply,
  sha256Hex,
} from '../../../sandbox/stand-ins/toolkit.js';
import { SAMPLE } from '../payload.js';
import { mpesa } from '../webhook.js';
import { B2C_ROUTES, b2cCallbacks, newConversationId } from './b2c.js';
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
  type Account,
  CURRENCY,
  DarajaError,
  Details,
  KINDS,
  type Request,
  errorReply,
  isC2b,
  newReceipt,
  newRequestId,
} from './payment.js';
import { STK_ROUTES, newCheckoutRequestId, stkCallbacks } from './stk.js';

const TOKEN_LIFETIME_SECONDS = 3599;

const GATEWAY_ERRORS = new Map([
  ['busy', { code: '500.003.02', message: 'System is busy. Please try again in few minutes.' }],
  ['spike_arrest', { code: '500.003.02', message: 'Error Occurred: Spike Arrest Violation' }],
  ['over_quota', { code: '500.003.03', message: 'Quota Violation' }],
]);

const TOKEN_ROUTE: StandInRoute<Details> = {
  method: 'GET',
  path: '/oauth/v1/generate',
  summary: 'Gives a token for one hour, and voids the last',
  unconfirmed: '`expires_in` is a string',
  authenticate(request) {
    const { user, password } = request.basicCredentials() ?? {};
    request.requireCredential(user && password);
  },
  handle(request) {
    const { account, query } = request;
    if (query.grant_type !== 'client_credentials')
      throw new DarajaError('400.008.02', 'Invalid grant type passed');
    const voidsEarlier = account.setting('earlier_tokens') === 'void';
    // A token shows its subject, so the consumer key goes in only as a hash.
    const keyHash = sha256Hex(request.basicCredentials()?.user ?? '');
    const token = account.issueToken({
      lifetimeMs: TOKEN_LIFETIME_SECONDS * 1000,
      subject: voidsEarlier ? keyHash.slice(0, 8) : '',
      voidsEarlier,
    });
    return jsonReply({ access_token: token, expires_in: String(TOKEN_LIFETIME_SECONDS) });
  },
};

function authenticate(request: Request): void {
  const token = request.bearerToken();
  if (token === undefined) throw new DarajaError('404.001.04', 'Invalid Authenticator Header');
  if (request.account.checkToken(token).state !== 'valid')
    throw new DarajaError(isC2b(request) ? '400.003.01' : '404.001.03', 'Invalid Access Token');
  const error = GATEWAY_ERRORS.get(request.account.setting('gateway'));
  if (error) throw new DarajaError(error.code, error.message);
}

const EXPRESS_SHORT_CODE = '174379';
/** With no URLs, `listen` or `--callback` decides where the callback goes. */
const WITHOUT_URLS: Registration = { version: 'v2', responseType: 'Completed' };

function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  if (kind === 'c2b') return triggerC2b(account, outcome === 'validation');
  const isPush = kind === 'stk';
  account.create({
    id: isPush ? newCheckoutRequestId(account) : newConversationId(account),
    kind,
    direction: isPush ? 'in' : 'out',
    status: outcome === 'failed' || outcome === 'cancelled' ? outcome : 'completed',
    amount: '500',
    currency: CURRENCY,
    wallet: isPush ? EXPRESS_SHORT_CODE : SAMPLE.shortCode,
    phone: SAMPLE.phone,
    details: { requestId: newRequestId(), receipt: newReceipt() },
  });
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
  routes: [TOKEN_ROUTE, ...STK_ROUTES, ...C2B_ROUTES, ...B2C_ROUTES],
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
  triggerTypes: mpesa.types,
  authenticate,
  errorReply,
  callbacks(payment, _before, account) {
    if (payment.kind === 'stk') return stkCallbacks(payment, account);
    return payment.kind === 'c2b' ? c2bCallbacks(payment, account) : b2cCallbacks(payment, account);
  },
  onAnswer: onValidationAnswer,
  trigger,
};
