// Under a long load V8 lets garbage grow to about 30 MiB. This makes it collect sooner.
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';
import type { ListenNotice } from '../../listen/notices.js';

/** V8 would double the young heap once more, which takes memory and gains no speed. */
const LARGEST_YOUNG_HEAP_BYTES = 16 * 1024 * 1024;
const NOTICES_BETWEEN_CHECKS = 50;

let noticeCount = 0;

/** Takes each of a run's notices, since they show how much load there is. */
export function limitHeap(notice: ListenNotice): void {
  // This costs some speed, so it is used only for long queues.
  if (notice.kind === 'long_queue')
    setFlagsFromString('--optimize-for-size --semi-space-growth-factor=1');
  if (++noticeCount % NOTICES_BETWEEN_CHECKS !== 0) return;
  // Node takes a limit only on its command line, so this stops the growth once the limit is reached.
  const young = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space');
  if (young && young.space_size >= LARGEST_YOUNG_HEAP_BYTES)
    setFlagsFromString('--semi-space-growth-factor=1');
}
