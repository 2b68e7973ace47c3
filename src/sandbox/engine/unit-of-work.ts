import type { Database } from '../../platform/sqlite.js';

/** Runs database transactions whose outside effects must not happen if the work is undone. */
export class UnitOfWork {
  #effects: (() => void)[] | undefined;
  #startedAt = 0;

  constructor(
    private readonly database: Database,
    private readonly readClock: () => number,
  ) {}

  /** Time stands still within a unit of work, so that all that it stores has one date. */
  now(): number {
    return this.#effects ? this.#startedAt : this.readClock();
  }

  /** Stores all of `work` or none of it. Work that is begun inside other work joins it. */
  run<Result>(work: () => Result): Result {
    if (this.#effects) return work();
    const effects: (() => void)[] = (this.#effects = []);
    this.#startedAt = this.readClock();
    let result: Result;
    try {
      result = this.database.transaction(work);
    } finally {
      this.#effects = undefined;
    }
    for (const effect of effects) effect();
    return result;
  }

  /** Like `run`, but a failure undoes only this part, so the work around it can go on. */
  runInSavepoint<Result>(work: () => Result): Result {
    return this.#inSavepoint(work, true);
  }

  /** Returns what `work` makes, and undoes all that it did. */
  rehearse<Result>(work: () => Result): Result {
    return this.#inSavepoint(work, false);
  }

  afterCommit(effect: () => void): void {
    if (this.#effects) this.#effects.push(effect);
    else effect();
  }

  #inSavepoint<Result>(work: () => Result, keeps: boolean): Result {
    const effects = this.#effects;
    if (!effects) return this.run(() => this.#inSavepoint(work, keeps));
    const earlierEffects = effects.length;
    let isKept = false;
    this.database.run('SAVEPOINT attempt');
    try {
      const result = work();
      isKept = keeps;
      return result;
    } finally {
      if (!isKept) {
        effects.length = earlierEffects;
        this.database.run('ROLLBACK TO attempt');
      }
      this.database.run('RELEASE attempt');
    }
  }
}
