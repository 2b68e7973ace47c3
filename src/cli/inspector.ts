// What the commands that have --ui share.
import type { Inspector } from '../inspector/server.js';
import { messageOf } from '../platform/errors.js';
import type { Terminal } from './terminal.js';

/** Starts an inspector and prints its link. A later failure in it is only a warning. */
export async function openInspector<Started extends Inspector>(
  terminal: Terminal,
  start: (onError: (error: unknown) => void) => Promise<Started>,
): Promise<Started> {
  const inspector = await start((error) =>
    terminal.warn(`The inspector failed: ${messageOf(error)}`),
  );
  terminal.note(`Inspector: ${inspector.link}`);
  return inspector;
}
