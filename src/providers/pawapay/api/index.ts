// A stand-in for version 2 of pawaPay's API.
import { randomUUID } from 'node:crypto';
import {
  MERCHANT_NAME,
  type StandIn,
  type StandInRequest,
  randomDigits,
} from '../../../sandbox/stand-ins/toolkit.js';
import { pawapay } from '../webhook.js';
import { ACCOUNT_ROUTES } from './account-routes.js';
import { releaseEnqueued, startDeposit } from './initiation.js';
import { PAGES, PAYMENT_PAGE_ROUTE } from './pages.js';
import { PAYMENT_ROUTES } from './payment-routes.js';
import { type Account, Details, KINDS, callbacks } from './payment.js';
import { PawaPayError, errorReply, idIn } from './requests.js';

function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  const id = randomUUID();
  if (outcome === 'processing') return startRedirectingDeposit(account, id);
  account.create({
    id,
    kind,
    direction: kind === 'deposit' ? 'in' : 'out',
    status: outcome === 'failed' ? 'failed' : 'completed',
    amount: '5000',
    currency: 'RWF',
    wallet: 'RWA',
    phone: '250783456789',
    details: {
      operator: 'MTN_MOMO_RWA',
      country: 'RWA',
      customerMessage: MERCHANT_NAME,
      providerTransactionId: randomDigits(10),
    },
  });
}

/** Only a wallet that redirects calls back as PROCESSING. The deposit then waits at its page. */
function startRedirectingDeposit(account: Account, depositId: string): void {
  const accountDetails = { phoneNumber: '221703456789', provider: 'WAVE_SEN' };
  const payer = { type: 'MMO', accountDetails } as const;
  startDeposit(account, { depositId, amount: '5000', currency: 'XOF', payer });
  const deposit = account.find(depositId, 'deposit');
  if (deposit) account.change(deposit, { status: 'processing', plan: [] });
}

const MOVES_MONEY = /^\/v2\/(deposits|payouts|payouts\/bulk|refunds|paymentpage)$/;
const SIGNATURE_HEADERS = ['signature', 'signature-input', 'content-digest'];

function authenticate(request: StandInRequest<Details>): void {
  const { account, path } = request;
  const refuse = (code: string, message: string): Error =>
    new PawaPayError(idIn(request.tryJson()), code, message, 403);
  request.requireCredential(request.bearerToken());
  const token = account.setting('token');
  if (token === 'INVALID') throw refuse('AUTHENTICATION_ERROR', 'The API token is not valid.');
  if (token === 'UNAUTHORISED')
    throw refuse('AUTHORISATION_ERROR', 'The API token may not make this request.');
  const mustSign = MOVES_MONEY.test(path) && account.setting('signed_requests_only') === 'on';
  if (mustSign && SIGNATURE_HEADERS.some((name) => !request.header(name)))
    throw refuse('HTTP_SIGNATURE_ERROR', 'This account takes only signed requests.');
}

export const standIn: StandIn<Details> = {
  name: 'pawapay',
  title: 'pawaPay',
  details: Details,
  kinds: KINDS,
  routes: [...PAYMENT_ROUTES, PAYMENT_PAGE_ROUTE, ...ACCOUNT_ROUTES],
  pages: PAGES,
  // These are what pawaPay's dashboard, or its operations team, would decide for an account.
  settings: {
    deposits: {
      summary: 'The state of deposits, at every operator',
      values: ['OPERATIONAL', 'CLOSED', 'NOT_ALLOWED'],
    },
    payouts: {
      summary: 'The state of payouts. DELAYED enqueues them',
      values: ['OPERATIONAL', 'DELAYED', 'CLOSED', 'NOT_ALLOWED'],
    },
    refunds: {
      summary: 'The state of refunds. DELAYED enqueues them',
      values: ['OPERATIONAL', 'DELAYED', 'CLOSED', 'NOT_ALLOWED'],
    },
    open_status: {
      summary: 'What a status check shows while the operator has a payment',
      values: ['PROCESSING', 'IN_RECONCILIATION'],
    },
    token: {
      summary: 'Refuses the token, with AUTHENTICATION_ERROR or AUTHORISATION_ERROR',
      values: ['VALID', 'INVALID', 'UNAUTHORISED'],
    },
    signed_requests_only: {
      summary: 'Refuses a payment that has no signature headers',
      values: ['off', 'on'],
    },
  },
  // pawaPay says that it retries for 15 minutes, and not how often.
  delivery: {
    retryDelaysMs: [10, 20, 30, 60, 120, 240, 420].map((seconds) => seconds * 1000),
    accepts: '200',
  },
  usesKeyPair: true,
  triggerTypes: pawapay.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
  onConfigure: releaseEnqueued,
};
