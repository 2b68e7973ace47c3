import type { IncomingMessage } from 'node:http';
import { LIMITS, formatSize } from '../../platform/limits.js';
import { formatDuration } from '../../platform/time.js';
import { RequestRefusal, refusal, unavailable } from './messages.js';

/** A body up to this size never waits for memory, so large uploads can't hold up usual callbacks. */
const SMALL_BODY = 32 * 1024;
/** While others wait for memory, an upload that holds some must grow by this much between two checks. */
const MIN_PROGRESS_BYTES = 32 * 1024;
const PROGRESS_CHECK_MS = 2000;

const TOO_LARGE = `A body may be at most ${formatSize(LIMITS.event)}.`;
const STALLED = 'The body came too slowly while other requests were waiting.';
const CUT_SHORT = 'The connection closed before the body ended.';

/** Reads one request's body. A large one is left in the network's buffers until there is room for it. */
export class BodyReader {
  #reservation: Reservation | undefined;
  #progressTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly incoming: IncomingMessage,
    private readonly deadlineMs: number,
  ) {}

  /** Rejects with a RequestRefusal. `onStart` is called once the declared length has been accepted. */
  read(budget: MemoryBudget, onStart: () => void): Promise<Buffer> {
    const { incoming } = this;
    const declared = Number(incoming.headers['content-length'] ?? NaN);
    if (declared > LIMITS.event) return Promise.reject(refusal(413, TOO_LARGE));
    if (incoming.destroyed) return Promise.reject(refusal(400, CUT_SHORT));
    onStart();
    return new Promise((resolve, reject) => {
      let body: Buffer = Buffer.alloc(0);
      let size = 0;
      const fail = (error: RequestRefusal): void => {
        clearTimeout(timer);
        clearInterval(this.#progressTimer);
        incoming.off('data', onData);
        reject(error);
      };
      const timer = setTimeout(() => fail(this.#tooSlow()), this.deadlineMs);
      const onGranted = (): void => {
        let sizeAtLastCheck = size;
        this.#progressTimer = setInterval(() => {
          if (budget.hasWaiting && size - sizeAtLastCheck < MIN_PROGRESS_BYTES)
            fail(refusal(408, STALLED));
          sizeAtLastCheck = size;
        }, PROGRESS_CHECK_MS);
        incoming.resume();
      };
      const onData = (chunk: Buffer): void => {
        const needed = size + chunk.length;
        if (needed > LIMITS.event) return fail(refusal(413, TOO_LARGE));
        if (size === 0) body = chunk;
        else {
          // Keeping the chunks apart would let a sender of one byte at a time cost far more than its size.
          if (needed > body.length) body = enlarge(body, size, needed, declared);
          chunk.copy(body, size);
        }
        size = needed;
        if (size > SMALL_BODY && !this.#reservation) {
          incoming.pause();
          this.#reservation = budget.reserve(declared || LIMITS.event, onGranted);
        }
      };
      incoming.on('data', onData);
      incoming.on('end', () => {
        clearTimeout(timer);
        clearInterval(this.#progressTimer);
        resolve(body.subarray(0, size));
      });
      incoming.on('error', () => fail(refusal(400, CUT_SHORT)));
    });
  }

  /** Call this when the body is no longer held. */
  release(): void {
    clearInterval(this.#progressTimer);
    this.#reservation?.release();
  }

  #tooSlow(): RequestRefusal {
    return this.#reservation?.granted === false
      ? new RequestRefusal(unavailable('Too many large requests are arriving at once.'))
      : refusal(408, `The body did not arrive within ${formatDuration(this.deadlineMs)}.`);
  }
}

/** Copies the `used` bytes of a body into a buffer that has room for at least `needed`. */
function enlarge(body: Buffer, used: number, needed: number, declared: number): Buffer {
  const limit = needed > SMALL_BODY ? LIMITS.event : SMALL_BODY;
  const wanted = needed > SMALL_BODY && declared ? declared : needed * 2;
  const larger = Buffer.allocUnsafe(Math.min(limit, wanted));
  body.copy(larger, 0, 0, used);
  return larger;
}

/** A part of the budget. It may still be waiting for its turn. */
interface Reservation {
  bytes: number;
  granted: boolean;
  onGranted: () => void;
  /** Gives the bytes back, or stops waiting for them. It is safe to call twice. */
  release(): void;
}

/** Shares a fixed number of bytes among requests. The smallest goes first, so huge ones can't block the others. */
export class MemoryBudget {
  readonly #waiting = new Set<Reservation>();
  #free: number;

  constructor(bytes: number) {
    this.#free = bytes;
  }

  get hasWaiting(): boolean {
    return this.#waiting.size > 0;
  }

  /** Calls `onGranted` once there is room, which may be before this returns. */
  reserve(bytes: number, onGranted: () => void): Reservation {
    const release = (): void => {
      if (reservation.granted) this.#free += reservation.bytes;
      reservation.bytes = 0;
      this.#waiting.delete(reservation);
      this.#grantWhatFits();
    };
    const reservation: Reservation = { bytes, granted: false, onGranted, release };
    this.#waiting.add(reservation);
    this.#grantWhatFits();
    return reservation;
  }

  #grantWhatFits(): void {
    const fitting = [...this.#waiting].filter(({ bytes }) => bytes <= this.#free);
    for (const reservation of fitting.sort((one, other) => one.bytes - other.bytes)) {
      if (reservation.bytes > this.#free) return;
      this.#waiting.delete(reservation);
      this.#free -= reservation.bytes;
      reservation.granted = true;
      reservation.onGranted();
    }
  }
}
