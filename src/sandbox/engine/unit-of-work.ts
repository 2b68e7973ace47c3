import { codeOf } from '../../platform/errors.js';
import type { Database } from '../../platform/sqlite.js';

/** Work that no one waits for is stored within this time. */
const LATER_MS = 10;

interface QueuedWork {
  /** Does the work, and returns what tells its caller, once the commit is made. */
  run: () => () => void;
  reject: (error: unknown) => void;
}

/** Runs database transactions whose outside effects must not happen if the work is undone. */
export class UnitOfWork {
  /** Counts the times that work was undone, so that a cache can tell when it may be wrong. */
  undone = 0;
  #queued: QueuedWork[] = [];
  #soon: NodeJS.Immediate | undefined;
  #later: NodeJS.Timeout | undefined;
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
    } catch (error) {
      this.undone += 1;
      throw error;
    } finally {
      this.#effects = undefined;
    }
    for (const effect of effects) effect();
    return result;
  }

  /** Like `run`, but all the work of this turn of the event loop shares one commit. */
  runSoon<Result>(work: () => Result): Promise<Result> {
    this.#soon ??= setImmediate(() => this.flush());
    return this.#queue(work);
  }

  /** Like `runSoon`, for work that can wait a little longer for company. */
  runLater<Result>(work: () => Result): Promise<Result> {
    this.#later ??= setTimeout(() => this.flush(), LATER_MS);
    return this.#queue(work);
  }

  /** Does the queued work now. A piece that fails undoes only itself. */
  flush(): void {
    clearImmediate(this.#soon);
    clearTimeout(this.#later);
    this.#soon = this.#later = undefined;
    const queued = this.#queued.splice(0);
    if (queued.length === 0) return;
    try {
      for (const tell of this.run(() => queued.map(({ run }) => run()))) tell();
    } catch (error) {
      for (const { reject } of queued) reject(error);
    }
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

  #queue<Result>(work: () => Result): Promise<Result> {
    return new Promise((resolve, reject) => {
      const run = (): (() => void) => {
        try {
          const result = this.runInSavepoint(work);
          return () => resolve(result);
        } catch (error) {
          // After some errors, such as a full disk, SQLite has undone the other pieces too.
          if (/^SQLITE_(?!CONSTRAINT)/.test(codeOf(error) ?? '')) throw error;
          return () => queued.reject(error);
        }
      };
      const queued: QueuedWork = { run, reject };
      this.#queued.push(queued);
    });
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
        this.undone += 1;
        effects.length = earlierEffects;
        this.database.run('ROLLBACK TO attempt');
      }
      this.database.run('RELEASE attempt');
    }
  }
}
