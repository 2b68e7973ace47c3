/** A part of the budget. It may still be waiting for its turn. */
export interface Reservation {
  readonly granted: boolean;
  /** Gives the bytes back, or stops waiting for them. It is safe to call twice. */
  release(): void;
}

interface MutableReservation extends Reservation {
  bytes: number;
  granted: boolean;
  onGranted: () => void;
}

/** Shares a fixed number of bytes among requests. The smallest goes first, so huge ones can't block the others. */
export class MemoryBudget {
  readonly #waiting = new Set<MutableReservation>();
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
    const reservation: MutableReservation = { bytes, granted: false, onGranted, release };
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
