import type { Cursor } from '../../../relay/protocol.js';

const BEGINNING: Cursor = { seq: 0, id: '' };

/** Records how far a listener has read a channel. The journal keeps it as text. */
export interface SavedPosition {
  cursor: Cursor;
  /**
   * Earlier cursors to go back to when the relay's store is behind, newest first. The last one is
   * where the first run began. Going straight back there would repeat all that the journal has pruned.
   */
  checkpoints: Cursor[];
}

export function formatPosition({ cursor, checkpoints }: SavedPosition): string {
  return [cursor, ...checkpoints].map(({ seq, id }) => `${seq}:${id}`).join(' ');
}

/** A position that can't be read counts as the beginning, so that nothing is missed. */
export function parsePosition(text = ''): SavedPosition {
  const [cursor = BEGINNING, ...checkpoints] = text.split(' ').map((part) => {
    const [, seq = 0, id = ''] = /^(\d{1,15}):([\w-]{0,64})$/.exec(part) ?? [];
    return { seq: Number(seq), id };
  });
  return { cursor, checkpoints };
}

/**
 * Moves the position on to `cursor`. Older checkpoints are kept further apart: one is dropped if the
 * gap that this leaves is no longer than the distance from that gap to the cursor. So a few dozen cover
 * any channel, and a rewind goes at most twice as far as it must.
 */
export function advance(position: SavedPosition, cursor: Cursor): SavedPosition {
  if (cursor.seq === position.cursor.seq) return position;
  const earlier = [position.cursor, ...position.checkpoints];
  const checkpoints: Cursor[] = [];
  for (const [at, checkpoint] of earlier.entries()) {
    const newer = checkpoints.at(-1) ?? cursor;
    const older = earlier[at + 1];
    if (!older || newer.seq - older.seq > cursor.seq - newer.seq) checkpoints.push(checkpoint);
  }
  return { cursor, checkpoints };
}

/** Returns the earlier position to try when the relay doesn't have the cursor's request. */
export function rewind(position: SavedPosition): SavedPosition {
  const [cursor = BEGINNING, ...checkpoints] = position.checkpoints;
  return { cursor, checkpoints };
}
