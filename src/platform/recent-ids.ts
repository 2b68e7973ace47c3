const IDS_PER_SET = 5000;

/** Remembers the ids that were seen lately, in constant memory. */
export class RecentIds {
  #newer = new Set<string>();
  #older = new Set<string>();

  has(id: string): boolean {
    return this.#newer.has(id) || this.#older.has(id);
  }

  /** Returns false if the id was there already. */
  add(id: string): boolean {
    if (this.has(id)) return false;
    if (this.#newer.size === IDS_PER_SET) [this.#older, this.#newer] = [this.#newer, new Set()];
    this.#newer.add(id);
    return true;
  }
}
