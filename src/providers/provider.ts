import type { HttpMessage } from '../http/event.js';
import type { Header } from '../http/headers.js';
import type { JsonObject } from '../platform/json.js';
import type { StandIn } from '../sandbox/engine/stand-in.js';
import type { ReceivedCallback } from './received-callback.js';
import type { Assignment, FieldRules } from './samples/assignments.js';
import type { BodyFormat } from './samples/body-formats.js';

// A payload shows one of the sandbox's transactions. Only these types cross to the webhook side.
export type { Transaction, TransactionKind } from '../sandbox/engine/transaction.js';

/** Describes one service and how it calls a handler. To add one, write its folder and list it in `index.ts`. */
export interface Provider extends FieldRules {
  /** The name that `--provider` takes. */
  name: string;
  title: string;
  /** Set on another format of a provider's callbacks. A received one counts as that provider's. */
  versionOf?: Provider;
  /** The sandbox serves this at `/<name>`. A provider that has no stand-in leaves it out. */
  api?: ProviderApi;
  /** The types that have a sample body. */
  types: readonly string[];
  /** Whether any other type gets a sample too. */
  takesAnyType?: boolean;
  format: BodyFormat;
  /**
   * Makes a sample body for one of `types`, or for `check.unknownType`. Two samples of one event may
   * differ only in the event's own id.
   */
  sample(event: SampleEvent): JsonObject;
  /** The paths at which a body may hold the id of its event, in order of preference. */
  idFields: readonly string[];
  /** The path of the field that `trigger` reports as `reference`. */
  referenceField?: string;
  /** Names another field of this type's sample that takes the value when `--set` changes `path`. */
  mirrorOf?(type: string, path: string): string | undefined;
  /** Returns the headers besides Content-Type and the signature's. */
  headers?(content: CallbackContent): Record<string, string>;
  recognition: RecognitionRules;
  /** The types whose reply decides a payment, so that only the handler may give it. */
  awaitsReply?: readonly string[];
  /** Returns the JSON that the provider expects in the 200 for this type. */
  acknowledgement?(type: string): string;
  /** This is missing for a provider that doesn't prove where a callback came from. */
  signature?: SignatureScheme;
  /** Whether any other 2xx counts as a failed delivery. */
  wantsExactly200?: boolean;
  check: CheckPlan;
}

interface ProviderApi {
  /** Every host of the real API: test, live and old ones. */
  hosts: readonly string[];
  /** Imports the stand-in, which no command pays for until it is used. */
  load: () => Promise<{ standIn: StandIn }>;
}

export interface SampleEvent {
  type: string;
  /** A UUID for the payment or payout. Events that share it are about the same one. */
  paymentUuid: string;
  at: Date;
}

/** A callback before it is signed. */
export interface CallbackContent {
  id: string;
  type: string;
  body: string;
}

/** Tells a provider's callbacks from other requests, and reads what they are about. */
interface RecognitionRules {
  /** Headers that only this provider sends, in lower case. */
  headers?: readonly string[];
  /** Tells whether the body is this provider's. It is asked when no header names a provider. */
  hasShape(callback: ReceivedCallback): boolean;
  /** Returns the type without the provider's name, or nothing when the callback doesn't say. */
  type(callback: ReceivedCallback): string | undefined;
  /** The paths at which a body may hold its payment's id, in order of preference. */
  referenceFields: readonly string[];
  /** The keys, at any depth, under which a body may hold the merchant's own reference. */
  merchantReferenceKeys?: readonly string[];
  /** The keys of the amount and its currency, in the body or its `data`. Only major units are read. */
  amountKeys?: readonly [amount: string, currency: string];
}

export interface SignatureScheme {
  /** The header that holds the signature. */
  header: string;
  /** How the header's value is written, for messages. */
  syntax: string;
  /** What the signature vouches for. With `nothing`, the header holds the secret itself. */
  covers: 'bytes' | 'fields' | 'nothing';
  /** The other headers that a verifier needs. */
  otherHeaders?: readonly string[];
  /** Another way to sign with the same key. It applies to a request that has only its header. */
  alternative?: SignatureScheme;
  /** Whether the signature is made with a private key, and not with a shared secret. */
  usesKeyPair?: boolean;
  /** Returns `header` and any headers that go with it. */
  sign(request: HttpMessage, signing: SigningInput): Header[];
  /** Tells whether this key made the signature, however long ago. */
  matches(request: HttpMessage, key: string): boolean;
  /** Reads the signature's times. A scheme that signs no time doesn't have this method. */
  times?(request: HttpMessage): SignatureTimes | undefined;
  /** Tells whether the body is the one that was signed, for a scheme that signs only its digest. */
  hasRightDigest?(request: HttpMessage): boolean;
  coversHost?(request: HttpMessage): boolean;
  /** Throws an InputError for a key that can verify nothing. */
  checkKey?(key: string): void;
}

/** Both are in seconds since 1970. */
export interface SignatureTimes {
  signedAt: number;
  expiresAt?: number;
}

export const SIGNATURE_FORMATS = ['der', 'raw'] as const;
export type SignatureFormat = (typeof SIGNATURE_FORMATS)[number];

export interface SigningInput {
  /** The shared secret or, for a scheme that uses a key pair, the private key as PEM. */
  secret: string;
  signatureFormat: SignatureFormat;
  /** Seconds since 1970. */
  timestamp: number;
}

/** Holds what it takes to sign our own callbacks for one handler. */
export interface SigningSetup extends Omit<SigningInput, 'timestamp'> {
  /** The target's host and port. */
  authority: string;
  /** The target's path, without its query. */
  path: string;
  /** The user's own headers. They replace ours, so a signature must cover their values. */
  userHeaders?: readonly Header[];
}

/** Tells `check` how to make its probes. */
interface CheckPlan {
  /** The type of a payment's successful end. */
  finalType: string;
  /** A type that may come before `finalType` for one payment, if there is any. */
  earlierType?: string;
  /** The type that says that the payment has failed. */
  failureType?: string;
  /** Whether a failure may still come for an order that is paid, as for another attempt at it. */
  mayFailLate?: boolean;
  /** The paths of the amount and the currency in the final event. */
  price?: { amount: string; currency?: string };
  /** Whether a real payment may differ from the order's price, so that the guide says to compare them. */
  mayUnderpay?: boolean;
  /** A second form that the final event takes. `reshape` turns either form into the other, in place. */
  otherShape?: { fix: string; reshape(fields: JsonObject): void };
  /** The secret that stands for an empty key, where the empty text is not a valid one. */
  emptySecret?: string;
  /** A type that no handler knows. */
  unknownType: string;
  /** The path of a field that may hold any text. */
  textField: string;
  /** Whether the provider tries the URL with a bare GET. */
  sendsGet?: boolean;
  /** Whether the provider may use PUT in place of POST. */
  mayUsePut?: boolean;
  /** Set when the provider signs JSON that a handler may rightly print again before it verifies. */
  signedJson?: 'sorted' | 'compact';
  /** Whether the provider's guide wants a 200 for any callback, with trust coming from its API. */
  mayAcceptForgeries?: boolean;
  /**
   * The changes that aim a sample at a second order, for a provider whose samples all name the same
   * one.
   */
  secondOrder?: readonly Assignment[];
  /** What the user should know besides the probes' results. */
  note?: string;
}

/** Splits `payout.failed` into `payout` and `failed`. */
export function splitType(type: string): { kind: string; outcome: string } {
  const [kind = '', outcome = ''] = type.split('.');
  return { kind, outcome };
}

/** Joins `payout` and `FAILED` into `payout.failed`. */
export function joinType(kind: string, status = 'unknown'): string {
  return `${kind}.${status.toLowerCase()}`;
}

export function hexOf(uuid: string, length: number): string {
  return uuid.replaceAll('-', '').slice(0, length);
}

/** Returns up to ten digits that are derived from the UUID, for a provider's numeric ids. */
export function digitsOf(uuid: string): string {
  return String(parseInt(hexOf(uuid, 7), 16) + 1);
}
