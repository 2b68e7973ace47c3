/** A part of the budget. It may still be waiting for its turn. */
export interface Reservation {
  readonly granted: boolean;
  /** Gives the bytes back, or leaves the line. It is safe to call twice. */
  release(): void;
}

interface Claim extends Reservation {
  bytes: number;
  granted: boolean;
  onGranted: () => void;
}

/** Shares a fixed number of bytes among requests. The smallest goes first, so huge ones can't block the line. */
export class MemoryBudget {
  readonly #waiting = new Set<Claim>();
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
      if (claim.granted) this.#free += claim.bytes;
      claim.bytes = 0;
      this.#waiting.delete(claim);
      this.#grantWhatFits();
    };
    const claim: Claim = { bytes, granted: false, onGranted, release };
    this.#waiting.add(claim);
    this.#grantWhatFits();
    return claim;
  }

  #grantWhatFits(): void {
    const fitting = [...this.#waiting].filter(({ bytes }) => bytes <= this.#free);
    for (const claim of fitting.sort((one, other) => one.bytes - other.bytes)) {
      if (claim.bytes > this.#free) return;
      this.#waiting.delete(claim);
      this.#free -= claim.bytes;
      claim.granted = true;
      claim.onGranted();
    }
  }
}
