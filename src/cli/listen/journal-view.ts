import type { JournalNotice } from '../../listen/journal/journal.js';
import type { Terminal } from '../terminal.js';

export function showJournalNotice(terminal: Terminal, notice: JournalNotice): void {
  if (notice.kind === 'journal_corrupt') {
    terminal.warn(`The journal was corrupt, and has been set aside as ${notice.movedTo}.`);
  } else {
    terminal.warn(
      `No journal is kept on disk (${notice.reason}).`,
      'Events wait in memory, and are lost if listen ends. Set ZEROFEE_HOME to a folder that can be written.',
    );
  }
}
