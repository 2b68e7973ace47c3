import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../platform/errors.js';
import type { Database } from '../../platform/sqlite.js';
import { isQueueInUse, isQueueName, locksFolder } from './queue-locks.js';
import { flushReceipts, readAllReceipts, readReceiptFiles } from './receipts.js';
import type { JournalNotice } from './types.js';

/** Flushes every receipt in the home, then deletes the receipt files and locks that no listener holds. */
export function removeUnusedFiles(
  database: Database,
  home: string,
  onNotice: (notice: JournalNotice) => void,
): void {
  flushReceipts(database, readAllReceipts(home, onNotice));
  database.transaction(() => {
    const folder = locksFolder(home);
    const locks = existsSync(folder) ? readdirSync(folder, { withFileTypes: true }) : [];
    const names = locks
      .filter((entry) => entry.isFile() && isQueueName(entry.name))
      .map(({ name }) => name);
    const inUse = new Set(names.filter((name) => isQueueInUse(home, name)));
    for (const name of names) if (!inUse.has(name)) rmSync(join(folder, name), { force: true });
    for (const { path, queueName, receipts } of readReceiptFiles(home, onNotice)) {
      // A receipt that is new since the flush above is not committed yet, so its file stays for now.
      if (inUse.has(queueName) || flushReceipts(database, receipts) > 0) continue;
      try {
        rmSync(path, { force: true });
      } catch (error) {
        onNotice({ kind: 'receipts_unreadable', path, reason: messageOf(error) });
      }
    }
  });
}
