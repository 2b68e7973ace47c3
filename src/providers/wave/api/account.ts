// What Wave's checkouts and payouts share: what is stored of them, their fields, and the errors.
import * as v from 'valibot';
import { type JsonObject, isJsonObject } from '../../../platform/json.js';
import {
  JsonNumber,
  type ProblemKind,
  type ProviderAccount,
  ProviderError,
  RequestProblem,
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

export const mobile = field.textLike(MOBILE_PATTERN, 'a number such as +221761110000');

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

const DETAIL_TYPES: Partial<Record<ProblemKind, string>> = {
  missing_field: 'value_error.missing',
  invalid_field: 'value_error',
  unknown_field: 'value_error.extra',
};

export function errorReply({ kind, message, status, field }: RequestProblem): StandInReply {
  const [usualStatus, usualCode] = ERRORS_BY_PROBLEM[kind];
  const code = status === 503 ? 'service-unavailable' : usualCode;
  const type = DETAIL_TYPES[kind];
  const details = type && { details: [{ loc: field.split('.'), msg: message, type }] };
  return reply({ code, message, ...details }, usualStatus);
}

/** Reads a body, which Wave takes only as JSON, with its amounts as text. */
export function readJson<Schema extends v.GenericSchema>(
  request: Request,
  schema: Schema,
): v.InferOutput<Schema> {
  const type = request.header('content-type') ?? '';
  const advice = 'Send Content-Type: application/json.';
  if (/urlencoded|form-data/i.test(type))
    throw new RequestProblem('unreadable', `Wave takes no form. ${advice}`, {
      field: 'Content-Type',
    });
  if (!/json/i.test(type))
    request.warn(`Wave may refuse a body that is not marked as JSON. ${advice}`);
  const body = request.json();
  if (isJsonObject(body) && (body.amount ?? body.receive_amount) instanceof JsonNumber)
    request.warn('Wave documents an amount as text, such as "5000". This one is a number.');
  return request.fields(schema);
}
