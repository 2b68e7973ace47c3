// The bodies that pawaPay takes, and how it refuses one. It refuses any field that it doesn't know.
import * as v from 'valibot';
import { type JsonObject, isJsonObject, printJson, setKey } from '../../../platform/json.js';
import {
  AMOUNT_PATTERN,
  type ProblemKind,
  ProviderError,
  type RequestProblem,
  type StandInReply,
  type StandInRequest,
  field,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';

const ERRORS_BY_PROBLEM: Record<ProblemKind, [status: number, code: string]> = {
  no_credential: [401, 'NO_AUTHENTICATION'],
  bad_credential: [403, 'AUTHENTICATION_ERROR'],
  unreadable: [400, 'INVALID_INPUT'],
  missing_field: [400, 'MISSING_PARAMETER'],
  invalid_field: [400, 'INVALID_PARAMETER'],
  unknown_field: [400, 'UNSUPPORTED_PARAMETER'],
  insufficient_funds: [200, 'PAWAPAY_WALLET_OUT_OF_FUNDS'],
  wrong_state: [200, 'INVALID_STATE'],
  idempotency_conflict: [400, 'INVALID_INPUT'],
  fault: [500, 'UNKNOWN_ERROR'],
  not_implemented: [501, 'UNKNOWN_ERROR'],
};

/** The id that a reply repeats, such as `{ depositId }`. */
export type IdField = Record<string, string | undefined>;

/** pawaPay refuses most requests inside an HTTP 200. */
export class PawaPayError extends ProviderError {
  readonly body: object;

  constructor(id: IdField, failureCode: string, failureMessage: string, status = 200) {
    const body = { ...id, status: 'REJECTED', failureReason: { failureCode, failureMessage } };
    super(jsonReply(body, status));
    this.body = body;
  }
}

export function errorFor(problem: RequestProblem, id: IdField): PawaPayError {
  const [status, code] = ERRORS_BY_PROBLEM[problem.kind];
  return new PawaPayError(id, code, problem.message, status);
}

/** Finds the id in a request's body. A refund's body also holds its deposit's, so that comes last. */
export function idIn(body: unknown): IdField {
  for (const name of ['refundId', 'payoutId', 'depositId']) {
    const id = isJsonObject(body) ? body[name] : undefined;
    if (typeof id === 'string') return { [name]: id };
  }
  return {};
}

export function errorReply(problem: RequestProblem, request: StandInRequest): StandInReply {
  const id = idIn(request.tryJson());
  const [status, failureCode] = ERRORS_BY_PROBLEM[problem.kind];
  if (status < 500) return errorFor(problem, id).reply;
  // This has no `status`, because the payment may exist all the same.
  return jsonReply(
    { ...id, failureReason: { failureCode, failureMessage: problem.message } },
    status,
  );
}

const amount = v.pipe(
  field.numberText,
  v.regex(AMOUNT_PATTERN, 'Input should be an amount, such as 100 or 19.99'),
  v.regex(/^(?!0\d)/, 'Input should have no leading zeros'),
);
const customerMessage = v.optional(
  v.pipe(
    field.text(),
    v.regex(/^[a-z\d ]{4,22}$/i, 'Input should be 4 to 22 letters, digits or spaces'),
  ),
);
const metadata = v.optional(
  v.pipe(
    v.array(field.jsonObject, 'Input should be an array of objects'),
    v.maxLength(10, 'Input should have at most 10 items'),
  ),
);
const party = v.strictObject({
  type: v.literal('MMO', 'Input should be MMO'),
  accountDetails: v.strictObject({ phoneNumber: field.nonEmpty(), provider: field.nonEmpty() }),
});
const labels = { clientReferenceId: v.optional(field.nonEmpty()), metadata };
const money = { amount, currency: field.nonEmpty() };

export const DepositRequest = v.strictObject({
  depositId: field.uuidV4,
  ...money,
  payer: party,
  customerMessage,
  ...labels,
  preAuthorisationCode: v.optional(field.nonEmpty(36)),
  successfulUrl: v.optional(field.webUrl),
  failedUrl: v.optional(field.webUrl),
});
export type DepositRequest = v.InferOutput<typeof DepositRequest>;

export const PayoutRequest = v.strictObject({
  payoutId: field.uuidV4,
  ...money,
  recipient: party,
  customerMessage,
  ...labels,
});
export type PayoutRequest = v.InferOutput<typeof PayoutRequest>;

export const RefundRequest = v.strictObject({
  refundId: field.uuidV4,
  depositId: field.uuidV4,
  amount: v.optional(amount),
  currency: v.optional(field.nonEmpty()),
  ...labels,
});
export type RefundRequest = v.InferOutput<typeof RefundRequest>;

export const PageRequest = v.strictObject({
  depositId: field.uuidV4,
  returnUrl: field.webUrl,
  amountDetails: v.optional(v.strictObject(money)),
  phoneNumber: v.optional(field.nonEmpty()),
  country: v.optional(field.nonEmpty()),
  language: v.optional(v.picklist(['EN', 'FR'], 'Input should be EN or FR')),
  reason: v.optional(field.nonEmpty(50)),
  customerMessage,
  metadata,
});
export type PageRequest = v.InferOutput<typeof PageRequest>;

/** Metadata goes in as a list of objects, and comes back as one. Returns that one as JSON. */
export function flattenMetadata(items: JsonObject[] | undefined, id: IdField): string | undefined {
  if (!items) return undefined;
  const flat: JsonObject = {};
  for (const [key, value] of items.flatMap((item) => Object.entries(item))) {
    if (key === 'isPII') continue;
    if (Object.hasOwn(flat, key))
      throw new PawaPayError(
        id,
        'DUPLICATE_METADATA_FIELD',
        `The metadata field '${key}' is given twice.`,
        400,
      );
    setKey(flat, key, value);
  }
  return printJson(flat);
}
