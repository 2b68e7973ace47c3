import type { ListenOptions } from '../actions/listen.js';
import type { SignerLookup } from '../actions/signer-lookup.js';
import type { SenderOptions } from '../http/sender.js';
import type { Target } from '../http/target.js';
import type { TargetRoute } from '../listen/delivery/routes.js';
import type { Journal } from '../listen/journal/journal.js';
import type { JournalNotice } from '../listen/journal/types.js';
import type { LocalSandbox } from '../sandbox/local.js';

export interface ListenRequest {
  target: Target;
  routes: TargetRoute[];
  resume: boolean;
  secret: string | undefined;
  sending: SenderOptions;
}

/**
 * What the server needs from the command that runs it. It is given no API key and no API URL, so no
 * tool can reach a hosted account.
 */
export interface McpServices {
  home: string | undefined;
  /** The values to mask in every result. */
  secrets: readonly string[];
  /** Whether tools may use received requests, which can be about real customers. */
  showsReceived: boolean;
  /** Gives the secret that signs when a call names none. */
  signingSecret: () => Promise<string>;
  /** True when the saved secret belongs to a live account. `signingSecret` then returns another. */
  hasLiveSecret: boolean;
  /** Joins the home's sandbox, or starts it. Later calls give the same one. */
  joinSandbox: () => Promise<LocalSandbox>;
  /** Prepares a run of `listen --local`. */
  setUpListener: (request: ListenRequest) => Promise<ListenOptions>;
  resendSigners: (journal: Journal, secret: string | undefined) => Promise<SignerLookup>;
  onJournalNotice: (notice: JournalNotice) => void;
  /** Reports bugs, and failures that belong to no call. */
  onError: (error: unknown) => void;
}
