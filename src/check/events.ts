import { randomUUID } from 'node:crypto';
import { generateSecret } from '../config/local-secret.js';
import {
  type Json,
  JsonNumber,
  type JsonObject,
  isJsonObject,
  printJson,
  setKey,
  textOf,
  unicodeEscape,
} from '../platform/json.js';
import type { Provider, SignatureScheme, SigningSetup } from '../providers/provider.js';
import type { Assignment } from '../providers/samples/assignments.js';
import { JSON_BODY, SPACED_JSON_BODY } from '../providers/samples/body-formats.js';
import {
  type Callback,
  type CallbackRequest,
  applyAssignments,
  callbackOf,
  signedRequest,
  unsignedRequest,
} from '../providers/samples/callback.js';
import { generatePrivateKey } from '../providers/signing/key-pair.js';
import { unixTime } from '../providers/signing/signature.js';
import { sortedJson } from '../providers/signing/signature.js';

/** Makes the probes' events refer to an order that the user's app knows. */
export interface OrderOptions {
  /** The body of the order's final event, in place of the sample. */
  from?: JsonObject;
  assignments?: readonly Assignment[];
}

/** Events that are made from one of these are about the same payment. */
interface ProbePayment {
  uuid: string;
  at: Date;
}

export function newProbePayment(): ProbePayment {
  return { uuid: randomUUID(), at: new Date() };
}

/** Makes the bodies that `check` sends. Each is a new event, with the user's fields in it. */
export class ProbeBodies {
  constructor(
    private readonly provider: Provider,
    private readonly order: OrderOptions,
  ) {}

  /**
   * Makes a body that stays the same when parsed and printed, so a handler that does so fails only
   * one probe.
   */
  plain(type = this.provider.check.finalType, payment = newProbePayment()): Callback {
    return this.#print(type, this.#fields(type, payment, simplify));
  }

  /** Makes an event that happened a minute before the payment's final one. */
  earlier(payment: ProbePayment): Callback {
    const at = new Date(payment.at.getTime() - 60_000);
    return this.plain(this.provider.check.earlierType, { ...payment, at });
  }

  /** Makes a body that no JSON printer reproduces: it is spaced, with one letter escaped and one not. */
  unusuallyFormatted(): Callback {
    const type = this.provider.check.finalType;
    const fields = this.#fields(type, newProbePayment(), (sample) => sample);
    this.#writeText(fields, 'Aïcha Koné');
    const text = printJson(fields, { indent: 1 }).replaceAll('ï', unicodeEscape);
    return this.#callback(type, fields, text);
  }

  /** Makes the same event with one field changed. */
  changed({ type, fields }: Callback): Callback {
    const copy = copyOf(fields);
    this.#writeText(copy, 'Changed on the way');
    return this.#print(type, copy);
  }

  #fields(
    type: string,
    payment: ProbePayment,
    adapt: (sample: JsonObject) => JsonObject,
  ): JsonObject {
    const { provider } = this;
    const { finalType } = provider.check;
    const { from, assignments = [] } = this.order;
    const sample = (of: string, at = payment.at): JsonObject => {
      const body = adapt(provider.sample({ paymentUuid: payment.uuid, type: of, at }));
      // A saved body may hold the payment alone, with no envelope around it.
      return from && !('data' in from) && isJsonObject(body.data) ? body.data : body;
    };
    const fields = from ? copyOf(from) : sample(finalType);
    // A saved body gets this event's times, so that a handler can tell which event is the earlier.
    if (from) copyDifferences(sample(finalType, new Date(0)), sample(finalType), fields);
    applyAssignments(provider, fields, { type: finalType, assignments, isSample: !from });
    // The user describes the final event. Two samples show how another event of the same payment
    // differs from it: always in its id, and perhaps in its type and status.
    copyDifferences(sample(finalType), sample(type), fields);
    return fields;
  }

  /** Sets the provider's text field. If a body from --from lacks its parent, the nearest object gets it. */
  #writeText(fields: JsonObject, text: string): void {
    const path = this.provider.check.textField.split('.');
    const name = path.pop() ?? '';
    let parent = fields;
    for (const key of path) {
      const child = parent[key];
      if (isJsonObject(child)) parent = child;
    }
    setKey(parent, name, text);
  }

  #print(type: string, fields: JsonObject): Callback {
    const { format } = this.provider;
    return this.#callback(
      type,
      fields,
      (format === SPACED_JSON_BODY ? JSON_BODY : format).print(fields),
    );
  }

  #callback(type: string, fields: JsonObject, text: string): Callback {
    // 0fee repeats the body's type in a header, and the user may have given another type.
    return callbackOf(this.provider, textOf(fields.type) ?? type, { fields, text });
  }
}

/** Drops accents and the `.0` of numbers, which JSON printers disagree on. */
function simplify(fields: JsonObject): JsonObject {
  return mapValues(fields, (value) => {
    if (value instanceof JsonNumber) return new JsonNumber(value.text.replace(/\.0+$/, ''));
    return typeof value === 'string' ? value.normalize('NFD').replace(/[^ -~]/g, '') : value;
  });
}

function copyOf(fields: JsonObject): JsonObject {
  return mapValues(fields, (value) => value);
}

function mapValues(fields: JsonObject, change: (value: Json) => Json): JsonObject {
  const map = (value: Json): Json => {
    if (Array.isArray(value)) return value.map(map);
    return isJsonObject(value) ? mapValues(value, change) : change(value);
  };
  return Object.fromEntries(Object.entries(fields).map(([key, value]) => [key, map(value)]));
}

/** Changes `target` in the places where `after` differs from `before`. It leaves lists alone. */
function copyDifferences(before: JsonObject, after: JsonObject, target: JsonObject): void {
  for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
    const [old, next, own] = [before[key], after[key], target[key]];
    if (next === undefined) Reflect.deleteProperty(target, key);
    else if (old === undefined) target[key] = next;
    else if (isJsonObject(old) && isJsonObject(next) && isJsonObject(own))
      copyDifferences(old, next, own);
    else if (own !== undefined && !Array.isArray(own) && printJson(old) !== printJson(next))
      target[key] = next;
  }
}

const STALE_SECONDS = 3600;

/** Signs and forges the requests that `check` sends. A forgery differs from a valid one in one way. */
export class ProbeRequests {
  /** The first valid event and its payment. The state probes send more about that payment. */
  readonly firstPayment = newProbePayment();
  readonly firstEvent: Callback;

  constructor(
    private readonly provider: Provider,
    private readonly signing: SigningSetup,
    readonly bodies: ProbeBodies,
  ) {
    this.firstEvent = bodies.plain(provider.check.finalType, this.firstPayment);
  }

  signed(callback = this.bodies.plain()): CallbackRequest {
    return signedRequest(this.provider, callback, this.signing);
  }

  /** Signs the body's sorted, compact JSON but sends its own bytes, as 0fee may. */
  signedAsSorted(callback: Callback): CallbackRequest {
    const { body } = callback;
    return { ...this.signed({ ...callback, body: sortedJson(body) ?? body }), body };
  }

  unsigned(): CallbackRequest {
    return unsignedRequest(this.provider, this.bodies.plain());
  }

  withSignature({ header }: SignatureScheme, change: (valid: string) => string): CallbackRequest {
    const { headers, body } = this.signed();
    return { body, headers: { ...headers, [header]: change(headers[header] ?? '') } };
  }

  signedByAnother({ usesKeyPair }: SignatureScheme): CallbackRequest {
    const secret = usesKeyPair ? generatePrivateKey() : generateSecret();
    return signedRequest(this.provider, this.bodies.plain(), { ...this.signing, secret });
  }

  changedAfterSigning(): CallbackRequest {
    const callback = this.bodies.plain();
    return { ...this.signed(callback), body: this.bodies.changed(callback).body };
  }

  stale(): CallbackRequest {
    const longAgo = unixTime() - STALE_SECONDS;
    return signedRequest(this.provider, this.bodies.plain(), this.signing, longAgo);
  }
}
