// A payment as pawaPay's status check and its callback show it, for the samples and the stand-in alike.
import { type Json, type JsonObject, definedFields } from '../../platform/json.js';
import { isoSeconds } from '../../platform/time.js';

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
