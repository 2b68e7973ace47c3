import { setFlagsFromString } from 'node:v8';

/**
 * Under a long load V8 lets garbage grow to some 30 MiB. This has it collect sooner, which costs
 * some speed, so it is kept for long queues.
 */
export function preferSmallHeap(): void {
  setFlagsFromString('--optimize-for-size --semi-space-growth-factor=1');
}
