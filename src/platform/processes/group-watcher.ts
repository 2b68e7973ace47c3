import { spawn } from 'node:child_process';
import { pause } from '../waiting.js';

const ANSWER_DEADLINE_MS = 1000;

/**
 * Tells whether a SIGINT went to zerofee's whole process group, as a terminal's Ctrl-C does, or to
 * zerofee alone, as `kill` does. Node doesn't say who sent a signal, so an idle `cat` waits in the
 * group: Ctrl-C kills it, and otherwise it ends when its input closes.
 */
export class GroupWatcher {
  readonly #cat = spawn('cat', { stdio: ['pipe', 'ignore', 'ignore'] });
  readonly #survived = new Promise<boolean>((resolve) => {
    this.#cat.on('exit', (code) => resolve(code === 0));
    this.#cat.on('error', () => resolve(false));
  });

  /** Ends the watch. Without a clear answer this says yes, since Ctrl-C is far more common. */
  async groupWasInterrupted(): Promise<boolean> {
    this.close();
    return !(await Promise.race([this.#survived, pause(ANSWER_DEADLINE_MS)]));
  }

  close(): void {
    this.#cat.stdin.destroy();
  }
}
