export interface ErrorDetails {
  /** A stable name for scripts to match on. */
  code?: string;
  /** What to do next. */
  hint?: string;
  cause?: unknown;
}

/** A failure that we can explain. Anything else that is thrown is a bug. */
export class ZeroFeeError extends Error {
  override name = 'ZeroFeeError';
  readonly code: string;
  readonly hint: string | undefined;

  constructor(message: string, { code = 'error', hint, cause }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.hint = hint;
  }
}

/** The caller's input is wrong. Nothing was sent or changed. */
export class InputError extends ZeroFeeError {
  override name = 'InputError';

  constructor(message: string, details?: ErrorDetails) {
    super(message, { code: 'invalid_input', ...details });
  }
}

/** The flags or arguments are missing, or don't fit together. */
export class UsageError extends InputError {
  constructor(message: string, hint?: string) {
    super(message, { code: 'usage', hint });
  }
}

/** There is no key, or the API refused it. */
export class AuthenticationError extends ZeroFeeError {
  override name = 'AuthenticationError';

  constructor(message: string, details?: ErrorDetails) {
    super(message, { code: 'invalid_api_key', ...details });
  }
}

/** The API could not be reached, or did not answer in time. */
export class ConnectionError extends ZeroFeeError {
  override name = 'ConnectionError';

  constructor(message: string, details?: ErrorDetails) {
    super(message, { code: 'unreachable', ...details });
  }
}

/** The API answered, and refused the request. */
export class ApiError extends ZeroFeeError {
  override name = 'ApiError';
  /** The HTTP status. */
  readonly status: number;
  /** How long the API asked us to wait before another try. */
  readonly retryAfterMs: number | undefined;

  constructor(message: string, details: ErrorDetails & { status: number; retryAfterMs?: number }) {
    super(message, { code: 'api_error', ...details });
    this.status = details.status;
    this.retryAfterMs = details.retryAfterMs;
  }
}

/** The command ran, but its result is a failure, such as a failed payment or a refused event. */
export class OutcomeError extends ZeroFeeError {
  override name = 'OutcomeError';
}

/** The user stopped the work before it was done. */
export class InterruptedError extends ZeroFeeError {
  override name = 'InterruptedError';

  constructor(message = 'Interrupted.', details?: ErrorDetails) {
    super(message, { code: 'interrupted', ...details });
  }
}

/** Refuses a file or a database that a later release wrote, since using it could lose data. */
export function checkFormatVersion(
  what: string,
  version: number,
  newest: number,
  hint = 'Upgrade zerofee, or set ZEROFEE_HOME to another folder.',
): number {
  if (version <= newest) return version;
  const message = `${what} has format version ${version}, and this zerofee reads up to ${newest}.`;
  throw new ZeroFeeError(message, { code: 'newer_format', hint });
}

/** Returns what `parse` returns, or nothing if it throws an InputError. */
export function unlessInvalid<Result>(parse: () => Result): Result | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Returns the `code` that Node, undici and SQLite put on their errors. */
export function codeOf(error: unknown): string | undefined {
  const code = typeof error === 'object' && error !== null && 'code' in error && error.code;
  return typeof code === 'string' ? code : undefined;
}
