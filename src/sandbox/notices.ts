import type { Answer } from '../http/reply.js';

/** A running sandbox reports these, and prints nothing itself. */
export type SandboxNotice =
  | {
      kind: 'request';
      /** A request that is not in the log, such as a control or a page, has no id. */
      id?: string;
      method: string;
      /** With the provider's name, and any account's. */
      path: string;
      /** Null when a fault leaves the request with no reply. */
      status: number | null;
      durationMs: number;
      /** It was refused for its Host or its Origin. */
      isForeign?: boolean;
      reason?: string | null;
      field?: string | null;
      warnings?: readonly string[];
    }
  | { kind: 'event'; id: string; type: string; reference: string | null }
  | {
      kind: 'webhook';
      eventId: string;
      type: string;
      /** The URL has no user name or password. */
      url: string;
      attempt: number;
      answer: Answer;
      /** Whether the provider counts that answer as delivered. */
      accepted: boolean;
      /** This wait is on the account's clock. It is absent when no retry will follow. */
      retryInMs?: number;
    }
  /** A stand-in's callback has no URL, or one on another machine, and no listener claims it. */
  | { kind: 'unsent'; eventId: string; type: string; url: string | undefined }
  | { kind: 'error'; error: unknown };

export type Notify = (notice: SandboxNotice) => void;
