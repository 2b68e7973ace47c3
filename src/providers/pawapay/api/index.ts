// A stand-in for versions 1 and 2 of pawaPay's API.
import { randomUUID } from 'node:crypto';
import type { StandIn } from '../../../sandbox/stand-ins/toolkit.js';
import { splitType } from '../../provider.js';
import { pawapay } from '../webhook.js';
import { ACCOUNT_ROUTES } from './account-routes.js';
import { Rejection, newPayment, releaseEnqueued, startDeposit } from './initiation.js';
import { PAGES, PAGE_ROUTES } from './pages.js';
import { type Account, Details, KINDS, type Request, callbacks } from './payment.js';
import { VERSION_1_PATH, VERSION_1_ROUTES, version1ErrorReply } from './version-1.js';
import { VERSION_2_ROUTES, version2ErrorReply } from './version-2.js';

const MOVES_MONEY =
  /^(\/v[12])?\/(deposits|payouts|payouts\/bulk|refunds|paymentpage|widget\/sessions)$/;
const SIGNATURE_HEADERS = ['signature', 'signature-input', 'content-digest'];

function authenticate(request: Request): void {
  const { account, path } = request;
  const refuse = (code: string, message: string): Error => new Rejection(code, message, '', 403);
  request.requireCredential(request.bearerToken());
  const token = account.setting('token');
  if (token === 'INVALID') throw refuse('AUTHENTICATION_ERROR', 'The API token is not valid.');
  if (token === 'UNAUTHORISED')
    throw refuse('AUTHORISATION_ERROR', 'The API token may not make this request.');
  const mustSign = MOVES_MONEY.test(path) && account.setting('signed_requests_only') === 'on';
  if (mustSign && SIGNATURE_HEADERS.some((name) => !request.header(name)))
    throw refuse('HTTP_SIGNATURE_ERROR', 'This account takes only signed requests.');
}

function trigger(type: string, account: Account): void {
  const { kind, outcome } = splitType(type);
  const [id, amount] = [randomUUID(), '5000'];
  if (outcome === 'processing') {
    // Only a wallet that redirects calls back as PROCESSING. The deposit then waits at its page.
    const payer = { phoneNumber: '221703456789', provider: 'WAVE_SEN' };
    const urls = {
      successfulUrl: 'https://shop.example/paid',
      failedUrl: 'https://shop.example/unpaid',
    };
    const deposit = startDeposit(account, { id, amount, currency: 'XOF', ...payer, ...urls });
    account.change(deposit, { status: 'processing', plan: [] });
    return;
  }
  const payer = { phoneNumber: '250783456789', provider: 'MTN_MOMO_RWA' };
  const payment = newPayment(kind, { id, amount, currency: 'RWF', ...payer }, 'RWA');
  account.create({ ...payment, status: outcome === 'failed' ? 'failed' : 'completed' });
}

export const standIn: StandIn<Details> = {
  name: 'pawapay',
  title: 'pawaPay',
  details: Details,
  kinds: KINDS,
  routes: [...VERSION_2_ROUTES, ...VERSION_1_ROUTES, ...PAGE_ROUTES, ...ACCOUNT_ROUTES],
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
  audit: {
    amount: '5000',
    currency: 'RWF',
    phone: '250781234500',
    payments: { starts: ['prompt', 'page'], returnParameters: ['depositId'] },
    payouts: {},
    statusRequests: { method: 'GET' },
  },
  triggerTypes: pawapay.types,
  authenticate,
  errorReply: (problem, request) =>
    (VERSION_1_PATH.test(request.path) ? version1ErrorReply : version2ErrorReply)(problem, request),
  callbacks,
  trigger,
  onConfigure: releaseEnqueued,
};
