// pawaPay's callbacks. A status check shows a payment in the same way.
import { type Json, type JsonObject, definedFields } from '../../platform/json.js';
import { isoSeconds } from '../../platform/time.js';
import { type Provider, digitsOf, joinType, splitType } from '../provider.js';
import type { ReceivedCallback } from '../received-callback.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { messageSignature } from './signature.js';

/** A refund may name its deposit too, and a deposit its checkout, so the order matters. */
const KINDS = ['refund', 'remittance', 'payout', 'deposit', 'checkout'];

const SAMPLE_FAILURES = new Map([
  ['deposit.failed', 'PAYMENT_NOT_APPROVED'],
  ['payout.failed', 'RECIPIENT_NOT_FOUND'],
  ['refund.failed', 'UNSPECIFIED_FAILURE'],
]);

const PROMPTING_WALLET = {
  currency: 'RWF',
  country: 'RWA',
  phone: '250783456789',
  operator: 'MTN_MOMO_RWA',
};
const REDIRECTING_WALLET = {
  currency: 'XOF',
  country: 'SEN',
  phone: '221773456789',
  operator: 'WAVE_SEN',
  redirect: { authorizationUrl: 'https://wallet.example/authorise' },
};

export const pawapay: Provider = {
  name: 'pawapay',
  title: 'pawaPay',
  api: {
    hosts: [
      'api.sandbox.pawapay.io',
      'api.pawapay.io',
      'api.sandbox.pawapay.cloud',
      'api.pawapay.cloud',
    ],
    load: () => import('./api/index.js'),
  },
  types: [
    'deposit.completed',
    'deposit.failed',
    'deposit.processing',
    'payout.completed',
    'payout.failed',
    'refund.completed',
    'refund.failed',
  ],
  format: JSON_BODY,
  sample({ type, paymentUuid, at }) {
    const { kind, outcome } = splitType(type);
    return paymentBody({
      // Only a wallet that redirects calls back as PROCESSING, so every deposit uses one.
      ...(kind === 'deposit' ? REDIRECTING_WALLET : PROMPTING_WALLET),
      kind,
      id: paymentUuid,
      status: outcome.toUpperCase(),
      amount: '5000.00',
      customerMessage: 'Test order',
      createdAt: at.getTime(),
      providerTransactionId: digitsOf(paymentUuid),
      failureCode: SAMPLE_FAILURES.get(type),
    });
  },
  idFields: ['depositId', 'payoutId', 'refundId', 'remittanceId', 'checkoutId'],
  optionalFields: ['metadata', 'clientReferenceId', 'failureReason', 'providerTransactionId'],
  metadataIsText: true,
  recognition: {
    // Its signature headers are those of a standard, which other services use too.
    hasShape: (callback) =>
      (/^[A-Z_]+$/.test(callback.text('status') ?? '') && kindOf(callback) !== undefined) ||
      callback.header('signature-input')?.startsWith('sig-pp=') === true,
    type(callback) {
      const kind = kindOf(callback);
      return kind && joinType(kind, callback.text('status'));
    },
    referenceFields: KINDS.map((kind) => `${kind}Id`),
    merchantReferenceKeys: ['clientReferenceId'],
    amountKeys: ['amount', 'currency'],
  },
  signature: messageSignature,
  wantsExactly200: true,
  check: {
    finalType: 'deposit.completed',
    earlierType: 'deposit.processing',
    failureType: 'deposit.failed',
    price: { amount: 'amount', currency: 'currency' },
    unknownType: 'deposit.unknown',
    textField: 'customerMessage',
  },
};

function kindOf(callback: ReceivedCallback): string | undefined {
  return KINDS.find((kind) => callback.has(`${kind}Id`));
}

export const FAILURES: Record<string, string> = {
  PAYER_LIMIT_REACHED: 'The customer has reached a transaction limit.',
  PAYER_NOT_FOUND: 'The phone number has no wallet with this provider.',
  PAYMENT_NOT_APPROVED: 'The customer did not approve the payment.',
  INSUFFICIENT_BALANCE: 'The customer does not have enough funds.',
  TRANSACTION_ALREADY_IN_PROCESS: 'The customer already has a payment waiting for approval.',
  PAYMENT_IN_PROGRESS: 'The customer has another payment in progress.',
  RECIPIENT_NOT_FOUND: 'The phone number has no wallet with this provider.',
  WALLET_LIMIT_REACHED: "The customer's wallet has reached a limit.",
  RECIPIENT_LIMIT_REACHED: 'The recipient has reached a transaction limit.',
  PAWAPAY_WALLET_OUT_OF_FUNDS: 'Your pawaPay wallet does not have enough funds.',
  MANUALLY_CANCELLED: 'The payment was cancelled while it was enqueued.',
  UNSPECIFIED_FAILURE: 'The provider reported a failure and gave no reason.',
  UNKNOWN_ERROR: 'An unknown error occurred while processing the payment.',
};

export interface PaymentFacts {
  kind: string;
  id: string;
  /** pawaPay's own word, such as ACCEPTED. */
  status: string;
  /** It has two decimals. */
  amount: string;
  currency: string;
  country: string;
  phone: string;
  operator: string;
  customerMessage: string;
  createdAt: number;
  providerTransactionId: string;
  failureCode?: string;
  clientReferenceId?: string;
  /** What the app asked for, when the customer paid something else. */
  requestedAmount?: string;
  customerTimestamp?: string;
  endedAt?: number | null;
  metadata?: Json;
  /** Set for a wallet that sends the customer to its own page. */
  redirect?: { authorizationUrl: string; successfulUrl?: string; failedUrl?: string };
}

const NEXT_STEPS: Record<string, string> = {
  ACCEPTED: 'GET_AUTH_URL',
  PROCESSING: 'REDIRECT_TO_AUTH_URL',
};

export function paymentBody(facts: PaymentFacts): JsonObject {
  const { kind, status, redirect, failureCode } = facts;
  const accountDetails = { phoneNumber: facts.phone, provider: facts.operator };
  return definedFields({
    [`${kind}Id`]: facts.id,
    status,
    nextStep: redirect && NEXT_STEPS[status],
    amount: facts.amount,
    currency: facts.currency,
    country: facts.country,
    [kind === 'deposit' ? 'payer' : 'recipient']: { type: 'MMO', accountDetails },
    customerMessage: facts.customerMessage,
    clientReferenceId: facts.clientReferenceId,
    successfulUrl: redirect?.successfulUrl,
    failedUrl: redirect?.failedUrl,
    authorizationUrl: status === 'PROCESSING' ? redirect?.authorizationUrl : undefined,
    created: isoSeconds(facts.createdAt),
    providerTransactionId: status === 'COMPLETED' ? facts.providerTransactionId : undefined,
    failureReason: failureCode && { failureCode, failureMessage: FAILURES[failureCode] ?? '' },
    metadata: facts.metadata,
  });
}

const VERSION_1_FAILURES: Record<string, string> = {
  UNSPECIFIED_FAILURE: 'OTHER_ERROR',
  UNKNOWN_ERROR: 'OTHER_ERROR',
  PAYMENT_IN_PROGRESS: 'TRANSACTION_ALREADY_IN_PROCESS',
  PAWAPAY_WALLET_OUT_OF_FUNDS: 'BALANCE_INSUFFICIENT',
  RECIPIENT_LIMIT_REACHED: 'RECIPIENT_NOT_ALLOWED_TO_RECEIVE',
};

const version1Code = (code: string): string => VERSION_1_FAILURES[code] ?? code;

export function version1Body(facts: PaymentFacts): JsonObject {
  const { kind, status, amount, failureCode, endedAt } = facts;
  const [isDeposit, isCompleted] = [kind === 'deposit', status === 'COMPLETED'];
  const ofFullWallet = isDeposit ? 'PAYER_LIMIT_REACHED' : 'RECIPIENT_NOT_ALLOWED_TO_RECEIVE';
  return definedFields({
    [`${kind}Id`]: facts.id,
    status: status === 'PROCESSING' ? 'SUBMITTED' : status,
    [isDeposit ? 'requestedAmount' : 'amount']: facts.requestedAmount ?? amount,
    depositedAmount: isDeposit && isCompleted ? amount : undefined,
    currency: facts.currency,
    country: facts.country,
    correspondent: facts.operator,
    [isDeposit ? 'payer' : 'recipient']: { type: 'MSISDN', address: { value: facts.phone } },
    customerTimestamp: facts.customerTimestamp ?? isoSeconds(facts.createdAt),
    statementDescription: facts.customerMessage,
    created: isoSeconds(facts.createdAt),
    [isDeposit ? 'respondedByPayer' : 'receivedByRecipient']:
      isCompleted && endedAt ? isoSeconds(endedAt) : undefined,
    correspondentIds: isCompleted
      ? { FINANCIAL_TRANSACTION_ID: facts.providerTransactionId }
      : undefined,
    failureReason: failureCode && {
      failureCode:
        failureCode === 'WALLET_LIMIT_REACHED' ? ofFullWallet : version1Code(failureCode),
      failureMessage: FAILURES[failureCode] ?? '',
    },
    metadata: facts.metadata,
  });
}
