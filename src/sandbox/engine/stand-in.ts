// What a stand-in gives the engine. docs/stand-ins/adding.md walks through it.
// Every function here is synchronous, and runs inside one unit of work: a throw undoes it all.
import { createPublicKey } from 'node:crypto';
import type { HttpMessage } from '../../http/event.js';
import type { Header } from '../../http/headers.js';
import type { JsonObject } from '../../platform/json.js';
import type { Page } from '../pages/hosted-page.js';
import type { ShopReturn } from '../pages/protocol.js';
import type { CallbackAnswer, DeliveryRules } from './callback.js';
import type { ProviderAccount, TransactionRules } from './provider-account.js';
import type { RequestProblem, StandInReply } from './replies.js';
import type { StandInRequest } from './request.js';
import type { Transaction } from './transaction.js';

export interface StandInRoute<Details = unknown> {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Such as `/v2/deposits/:id`. The first route that matches is used. */
  path: string;
  /** Other paths that serve the same, and that the doc page doesn't list. */
  aliases?: readonly string[];
  /** Replaces the stand-in's own check. */
  authenticate?(request: StandInRequest<Details>): void;
  handle(request: StandInRequest<Details>): StandInReply;
  /** Runs before `handle` and outside its unit of work, for a route that must wait for something. */
  before?(request: StandInRequest<Details>): Promise<void>;
  /** Runs once the work of `handle` is stored, and gives the reply to send. */
  after?(reply: StandInReply, request: StandInRequest<Details>): Promise<StandInReply>;
}

/** Tells `zerofee audit` what can happen at this provider. */
export interface AuditPlan<Details = unknown> {
  /** These suit the provider. Each customer gets a little more, and other last two digits. */
  amount: string;
  currency: string;
  phone: string;
  payments?: {
    /** Whether the customer answers a prompt, or opens a page whose link the app gives them. */
    starts: readonly ('prompt' | 'page')[];
    /** The names under which the provider adds the payment's ids to the return URL. */
    returnParameters?: readonly string[];
    /** Gives the way back from a page that the engine doesn't draw. */
    returnOf?(transaction: Transaction<Details>): ShopReturn | undefined;
    /** Two currencies that a customer could pay in, of which one is not the order's. */
    otherCurrencies?: readonly [string, string];
    /** A payment that is made at this path is always for what the app asked. */
    fixedPriceAt?: string;
    /** Whether the app is told of a refund that it didn't ask for. */
    mayBeRefunded?: boolean;
    /** The settings that stand for the time that passes before a customer tries again. */
    secondAttemptSettings?: Readonly<Record<string, string>>;
  };
  /** A silent payout has no callback. One that may come back does so by itself, with a callback. */
  payouts?: { isSilent?: boolean; mayComeBack?: boolean };
  /** Matches the requests that ask for a status. It is missing where there is no such route. */
  statusRequests?: { method?: 'GET' | 'POST'; path?: string };
  /** The type of the callback that answers such a request, if the reply doesn't. */
  statusAnswer?: string;
  /** The fields of a callback that only the provider and the app know. */
  secretFields?: readonly string[];
}

export interface StandIn<Details = unknown> extends TransactionRules<Details> {
  routes: readonly StandInRoute<Details>[];
  /** Set this when `routes` is the whole API. Any other path then gets 404 or 405, and not 501. */
  hasEveryRoute?: boolean;
  pages?: readonly Page<Details>[];
  delivery: DeliveryRules;
  audit?: AuditPlan<Details>;
  /** Matches a credential that looks live. Leave it out for a provider that has no test keys. */
  liveCredential?: RegExp;
  /**
   * The request log masks these, in any case. `fields` are names at any depth of a query, body or
   * reply. The usual names, such as `Authorization`, `password` and `access_token`, need no listing.
   */
  credentials?: { headers?: readonly string[]; fields?: readonly string[] };
  /** Set this when the provider takes a form wherever it takes JSON. */
  takesForms?: boolean;
  /** Set this to use `account.publicKey()`, and to sign with the local key pair. */
  usesKeyPair?: boolean;
  /** The callback types that `trigger` can make, such as `deposit.completed`. */
  triggerTypes: readonly string[];

  /** Runs before each route. It throws for a caller who may not use the API. */
  authenticate(request: StandInRequest<Details>): void;
  /** Words a general problem as the provider would. The request's body may be unreadable. */
  errorReply(problem: RequestProblem, request: StandInRequest<Details>): StandInReply;
  /** Makes a transaction, and moves it to the state that sends that type. Only that one is sent. */
  trigger(type: string, account: ProviderAccount<Details>): void;

  /** Returns the headers that sign an attempt. Without it, src/providers signs for this name. */
  sign?(message: HttpMessage, secret: string): Header[];
  /** Gets the handler's first answer to a callback whose role is `question`. */
  onAnswer?(
    transaction: Transaction<Details>,
    answer: CallbackAnswer,
    account: ProviderAccount<Details>,
  ): void;
  /** Replaces the general row in the reply to `sandbox resolve`. */
  describe?(transaction: Transaction<Details>, account: ProviderAccount<Details>): JsonObject;
  /** Runs after the user has changed a setting. */
  onConfigure?(account: ProviderAccount<Details>): void;
}

export type StandInList = Readonly<Record<string, () => Promise<{ standIn: StandIn }>>>;

interface KeyPair {
  privateKey: string;
  publicKey: string;
}

/** Loads each stand-in when it is first needed, so that none adds to the sandbox's start. */
export class StandInLoader {
  readonly names: readonly string[];
  readonly #loaded = new Map<string, StandIn>();
  #keyPair: KeyPair | undefined;

  constructor(
    private readonly list: StandInList,
    private readonly readPrivateKey: () => Promise<string>,
  ) {
    this.names = Object.keys(list);
  }

  async load(name: string): Promise<StandIn> {
    const known = this.#loaded.get(name);
    if (known) return known;
    const loader = this.names.includes(name) ? this.list[name] : undefined;
    if (!loader) throw new Error(`There is no stand-in named ${name}.`);
    const { standIn } = await loader();
    if (standIn.usesKeyPair && !this.#keyPair) {
      const privateKey = await this.readPrivateKey();
      const publicKey = createPublicKey(privateKey).export({ type: 'spki', format: 'pem' });
      this.#keyPair ??= { privateKey, publicKey: publicKey.toString() };
    }
    this.#loaded.set(name, standIn);
    return standIn;
  }

  /** Returns a stand-in that `load` has loaded, for code that can't wait. */
  loaded(name: string): StandIn {
    const standIn = this.#loaded.get(name);
    if (!standIn) throw new Error(`The stand-in for ${name} is not loaded.`);
    return standIn;
  }

  get keyPair(): KeyPair {
    if (!this.#keyPair) throw new Error('Only a stand-in that sets usesKeyPair has a key pair.');
    return this.#keyPair;
  }
}
