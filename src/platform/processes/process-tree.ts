/** `ps`, PowerShell and `taskkill` may take this long. */
export const TOOL_DEADLINE_MS = 10_000;

/** A command's process, and every process that it has started. */
export interface ProcessTree {
  /**
   * Asks the processes to end, each only once. It is called again and again while they do, and
   * returns whether any is left. `received` is the signal that stopped zerofee, if one did.
   */
  askToEnd(received: NodeJS.Signals | undefined): boolean | Promise<boolean>;
  /** Ends them all at once. It is synchronous, so that it works while zerofee exits. */
  kill(): void;
}
