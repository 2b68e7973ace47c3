// What Wave's checkouts and payouts share: what is stored of them, their fields, and the errors.
import * as v from 'valibot';
import type { JsonObject } from '../../../platform/json.js';
import {
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  type Transaction,
  field,
  multiplyAmount,
  readField,
} from '../../../sandbox/stand-ins/toolkit.js';
import { SPACED_JSON_BODY } from '../../samples/body-formats.js';

/** A key belongs to one wallet, and so has one currency. */
export const CURRENCY = 'XOF';

export const Details = v.object({
  clientReference: v.optional(v.string()),
  aggregatedMerchantId: v.optional(v.string()),
  checkout: v.optional(
    v.object({
      successUrl: v.string(),
      errorUrl: v.string(),
      /** This is made with the checkout, and shown only once it is paid. */
      transactionId: v.string(),
      onlyPayer: v.optional(v.string()),
    }),
  ),
  /** The code of a checkout's latest failed attempt. */
  lastError: v.optional(v.string()),
  name: v.optional(v.string()),
  nationalId: v.optional(v.string()),
  paymentReason: v.optional(v.string()),
});
export type Details = v.InferOutput<typeof Details>;
export type Account = ProviderAccount<Details>;
export type Request = StandInRequest<Details>;
export type WaveTransaction = Transaction<Details>;

export const MOBILE_PATTERN = /^\+[1-9]\d{7,14}$/;

export const mobile = v.pipe(
  field.text(),
  v.regex(MOBILE_PATTERN, 'Input should be a number such as +221761110000'),
);

export const wholeAmount = v.pipe(field.amount, v.regex(/^\d+$/, 'Input should have no decimals'));

/** Lists the transactions whose key of that name equals the query's `client_reference`. */
export function listByClientReference(
  keyName: string,
  { account, query }: Request,
): WaveTransaction[] {
  return account.listBy(
    keyName,
    readField('client_reference', field.nonEmpty(), query.client_reference),
  );
}

export const feeFor = (amount: string): string => multiplyAmount(amount, '0.01', 0);

/** Wave's JSON has a space after each colon and comma, which breaks a handler that prints it again. */
export function reply(body: JsonObject, status = 200): StandInReply {
  return { status, text: SPACED_JSON_BODY.print(body) };
}

export function waveError(status: number, code: string, message: string): ProviderError {
  return new ProviderError(reply({ code, message }, status));
}

const ERRORS_BY_PROBLEM: Record<ProblemKind, [status: number, code: string]> = {
  no_credential: [401, 'api-key-not-provided'],
  bad_credential: [401, 'no-matching-api-key'],
  unreadable: [400, 'request-not-json'],
  missing_field: [400, 'request-validation-error'],
  invalid_field: [400, 'request-validation-error'],
  unknown_field: [400, 'request-validation-error'],
  insufficient_funds: [422, 'insufficient-funds'],
  wrong_state: [409, 'conflict'],
  idempotency_conflict: [409, 'idempotency-mismatch'],
  fault: [500, 'internal-server-error'],
  not_implemented: [501, 'not-implemented'],
};

export function errorReply({ kind, message, status }: RequestProblem): StandInReply {
  const [usualStatus, code] = ERRORS_BY_PROBLEM[kind];
  return waveError(usualStatus, status === 503 ? 'service-unavailable' : code, message).reply;
}
