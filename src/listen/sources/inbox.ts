/** A larger group outlives a garbage collection or two, and so makes the heap grow. */
const MAX_GROUP_SIZE = 200;

/**
 * Lets a source hand on, in groups, what arrives through callbacks. All that the sockets have ready
 * is read in one turn of the event loop, and can then be stored in one transaction.
 */
export class Inbox<Item> {
  #items: Item[] = [];
  #ended = false;
  #onItem: (() => void) | undefined;
  #onFull: (() => void) | undefined;

  /**
   * `passesLoneItemAtOnce` suits a source with one socket. Its bursts arrive many items to a read, so
   * a lone item has no others to wait for.
   */
  constructor(private readonly options: { passesLoneItemAtOnce: boolean }) {}

  add(item: Item): void {
    if (this.#items.push(item) >= MAX_GROUP_SIZE) this.#onFull?.();
    this.#onItem?.();
  }

  end(): void {
    this.#ended = true;
    this.#onItem?.();
  }

  /** Waits for the next group, with no deadline. It is empty once the inbox has ended and been emptied. */
  async take(): Promise<Item[]> {
    while (this.#items.length === 0 && !this.#ended)
      await new Promise<void>((resolve) => (this.#onItem = resolve));
    this.#onItem = undefined;
    const isUrgent = this.#items.length <= 1 && this.options.passesLoneItemAtOnce;
    if (!isUrgent && this.#items.length < MAX_GROUP_SIZE) await this.#endOfTurnOrFull();
    return this.#items.splice(0, MAX_GROUP_SIZE);
  }

  #endOfTurnOrFull(): Promise<void> {
    return new Promise((resolve) => {
      this.#onFull = resolve;
      setImmediate(resolve);
    });
  }
}
