// Makes the events that `check` sends, and signs or forges them.
import { randomUUID } from 'node:crypto';
import { formatDecimal, parseDecimal } from '../payments/money.js';
import { InputError } from '../platform/errors.js';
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
import { quoted, suggestion } from '../platform/text.js';
import { type Provider, type SigningSetup, splitType } from '../providers/provider.js';
import { ReceivedCallback } from '../providers/received-callback.js';
import { type Assignment, assign, fieldAt } from '../providers/samples/assignments.js';
import { JSON_BODY, SPACED_JSON_BODY } from '../providers/samples/body-formats.js';
import {
  type Callback,
  type CallbackRequest,
  applyAssignments,
  bareType,
  callbackOf,
  signedRequest,
} from '../providers/samples/callback.js';

export const ACCENTED_NAME = 'Aïcha Koné';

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

/**
 * Returns the provider with its plan moved to another final event: the one that was typed, or the
 * kind that a saved body is of. What the plan says of its own final event doesn't hold for that one.
 */
export function withFinalType(provider: Provider, typed?: string, from?: JsonObject): Provider {
  const { check, types } = provider;
  const usualKind = splitType(check.finalType).kind;
  const saved = types.find((type) => from && type === typeOfBody(provider, from));
  const finalType = typed ? bareType(provider, typed) : (saved ?? check.finalType);
  const { kind } = splitType(finalType);
  if (finalType === check.finalType || (!typed && kind === usualKind)) return provider;
  const isFreeType = provider.takesAnyType && /^[\w.:/-]{1,200}$/.test(finalType);
  if (!types.includes(finalType) && !isFreeType) {
    const example = types.length > 0 ? undefined : 'Write it as invoice.paid.';
    throw new InputError(`${quoted(finalType)} is not an event of ${provider.title}.`, {
      code: 'unknown_event_type',
      hint: suggestion(finalType, types, example),
    });
  }
  const failureType = types.find((type) => type === `${kind}.failed` && type !== finalType);
  const unknownType = check.unknownType.replace(`${usualKind}.`, `${kind}.`);
  const { textField, sendsGet, mayUsePut, signedJson, mayAcceptForgeries, emptySecret } = check;
  const delivery = { sendsGet, mayUsePut, signedJson, mayAcceptForgeries, emptySecret };
  return { ...provider, check: { finalType, failureType, unknownType, textField, ...delivery } };
}

function typeOfBody(provider: Provider, fields: JsonObject): string | undefined {
  const body = Buffer.from(provider.format.print(fields));
  const message = { method: 'POST', path: '/', query: '', headers: [], body };
  return provider.recognition.type(new ReceivedCallback(message, { parseAnySize: true }));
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
    const { finalType: type, signedJson } = this.provider.check;
    const fields = this.#fields(type, newProbePayment(), (sample) => sample);
    this.#writeText(fields, ACCENTED_NAME);
    // Where this probe only warns, another one must judge how the bytes are decoded.
    const escaped = signedJson === 'compact' ? /[^\0-~]/g : /ï/g;
    const text = printJson(fields, { indent: 1 }).replace(escaped, unicodeEscape);
    return this.#print(type, fields, text);
  }

  /** Makes the same event with that text in one field. */
  withText(text: string, event = this.plain()): Callback {
    return this.#edited(event, (fields) => this.#writeText(fields, text));
  }

  /** Gives the event in the provider's other form, if it has two. */
  reshaped(event: Callback): Callback {
    return this.#edited(event, (fields) => this.provider.check.otherShape?.reshape(fields));
  }

  /** Makes a payment of a hundredth of the price, unless the body has no amount that can be less. */
  underpaid(): Callback | undefined {
    return this.#repriced(this.provider.check.price?.amount, (amount) => {
      const cents = parseDecimal(amount, 2) ?? 0n;
      // A whole amount stays whole, since its currency or its unit may have no decimals.
      const step = cents % 100n === 0n ? 100n : 1n;
      const less = (cents / 100n / step) * step || step;
      return less < cents ? formatDecimal(less, 2) : undefined;
    });
  }

  inAnotherCurrency(): Callback | undefined {
    const path = this.provider.check.price?.currency;
    return this.#repriced(path, (currency) => (currency === 'NGN' ? 'XOF' : 'NGN'));
  }

  /** Makes a failure, unless a saved body has no field that would say so. */
  failure(payment?: ProbePayment): Callback | undefined {
    const { provider } = this;
    const { failureType } = provider.check;
    if (failureType === undefined) return undefined;
    const [event, success] = [this.plain(failureType, payment), this.plain()];
    const isAlike = typeOfBody(provider, event.fields) === typeOfBody(provider, success.fields);
    return isAlike ? undefined : event;
  }

  #repriced(
    path: string | undefined,
    change: (old: string) => string | undefined,
  ): Callback | undefined {
    const event = this.plain();
    const old = path === undefined ? undefined : textOf(fieldAt(event.fields, path));
    const value = old === undefined ? undefined : change(old);
    if (path === undefined || value === undefined) return undefined;
    return this.#edited(event, (fields) => {
      for (const each of [path, this.provider.mirrorOf?.(event.type, path)]) {
        if (each !== undefined && fieldAt(fields, each) !== undefined)
          assign(fields, { path: each.split('.'), value });
      }
    });
  }

  #edited({ type, fields }: Callback, edit: (copy: JsonObject) => void): Callback {
    const copy = copyOf(fields);
    edit(copy);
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

  #print(type: string, fields: JsonObject, given?: string): Callback {
    const { format } = this.provider;
    const text = given ?? (format === SPACED_JSON_BODY ? JSON_BODY : format).print(fields);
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

  forged({ timestamp, ...key }: { secret?: string; timestamp?: number }): CallbackRequest {
    return signedRequest(
      this.provider,
      this.bodies.plain(),
      { ...this.signing, ...key },
      timestamp,
    );
  }

  withSignature(change: (valid: string) => string): CallbackRequest {
    const header = this.provider.signature?.header ?? '';
    const { headers, body } = this.signed();
    return { body, headers: { ...headers, [header]: change(headers[header] ?? '') } };
  }
}
