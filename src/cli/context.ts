import type { Environment } from '../platform/environment.js';
import type { Interruptions } from './interruptions.js';
import type { Terminal } from './terminal.js';

/**
 * All that a command knows of the process that runs it. `process.ts` makes the real one, and tests
 * make their own, so a command never reads `process` itself.
 */
export interface CommandContext {
  /** Holds the three standard streams. */
  readonly terminal: Terminal;
  readonly env: Environment;
  readonly cwd: string;
  readonly interruptions: Interruptions;
  /** Unset until the command has a result. A forced exit before then uses 130. */
  exitCode: number | undefined;
}
