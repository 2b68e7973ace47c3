// What the inspector's page is told of the sandbox. Both ship together, so this is not a public format.

export interface ListPage<Item> {
  /** Newest first. */
  items: Item[];
  /** These go in a query's `after` and `before`, for the pages on each side. */
  newer?: string;
  older?: string;
}

/** Chooses a colour. The empty one is grey. */
export type Tone = 'delivered' | 'failed' | 'waiting' | '';

/** What any list shows of an item. */
export interface Row {
  key: string;
  title: string;
  badge: string;
  tone: string;
  alarm?: string;
  references: (string | null | undefined)[];
  amount?: string;
  time?: number;
}

/** A request, and what was answered. */
export interface Exchange {
  line: string;
  headers: Record<string, string>;
  body: string;
  reply: string | null;
  /** The field or header for which it was refused. */
  fault?: { field: string; reason: string };
}

export interface Step {
  key: string;
  /** In real time. A scenario's steps are counted from its start instead. */
  time: number;
  title: string;
  badge?: string;
  tone: Tone;
  notes: string[];
  exchange?: Exchange;
  /** These lead to another payment, and to the event that listen recorded. */
  payment?: string;
  event?: string;
}

/** All that happened to a payment, to a refused request or in one scenario of an audit. */
export interface Story extends Row {
  /** Says in a few sentences what happened, and why. */
  verdict: string[];
  facts: [name: string, value: string | null | undefined][];
  steps: Step[];
  transaction?: {
    id: string;
    provider: string;
    kind: string;
    isOpen: boolean;
    /** The provider's codes for a failure. */
    reasons: string[];
    hasCallbacks: boolean;
  };
}

export type FaultValue = boolean | number | string | null;

export interface SandboxStatus {
  /** Differs whenever anything may have changed. */
  revision: number;
  /** How far the account's clock is ahead, if it is. */
  ahead?: string;
  faults: {
    name: string;
    effect: string;
    /** Says what it is doing, while it is on. */
    state?: string;
    value: FaultValue;
    /** The first turns it off. */
    choices: [value: FaultValue, label: string][];
  }[];
  /** The URL prefixes of the other accounts that have been used lately. */
  otherAccounts: string[];
}
