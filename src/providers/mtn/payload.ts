// A payment as MTN's status reply and its callback show it, for the samples and the stand-in alike.
import { type JsonObject, definedFields } from '../../platform/json.js';

export interface PaymentFacts {
  kind: string;
  /** PENDING, SUCCESSFUL or FAILED. */
  status: string;
  amount: string;
  currency: string;
  party: { partyIdType: string; partyId: string };
  financialTransactionId: string;
  externalId?: string;
  payerMessage?: string;
  payeeNote?: string;
  reason?: string;
}

/** The payment that `trigger` makes up, around some digits of its own. */
export function samplePayment(digits: string): Omit<PaymentFacts, 'kind' | 'status'> {
  return {
    amount: '5000',
    // MTN's sandbox takes no other currency.
    currency: 'EUR',
    party: { partyIdType: 'MSISDN', partyId: '256772123456' },
    financialTransactionId: digits,
    externalId: `ORDER-${digits}`,
    payerMessage: 'Test order',
    payeeNote: 'Test order',
  };
}

/** It never holds the X-Reference-Id. */
export function paymentBody(facts: PaymentFacts): JsonObject {
  const { kind, status } = facts;
  return definedFields({
    financialTransactionId: status === 'SUCCESSFUL' ? facts.financialTransactionId : undefined,
    externalId: facts.externalId,
    amount: facts.amount,
    currency: facts.currency,
    [kind === 'requesttopay' ? 'payer' : 'payee']: facts.party,
    payerMessage: facts.payerMessage,
    payeeNote: facts.payeeNote,
    status,
    reason: facts.reason,
  });
}
