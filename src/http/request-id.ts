import { randomBytes } from 'node:crypto';

const COUNTER_RANGE = 0x100000;

let processPart: string | undefined;
let counter = 0;

/** Makes an id for a received request. Ids rise with time, which keeps a database's index compact. */
export function newRequestId(now: number): string {
  processPart ??= randomBytes(4).toString('hex');
  counter = (counter + 1) % COUNTER_RANGE;
  return `req_${now.toString(16).padStart(11, '0')}${counter.toString(16).padStart(5, '0')}${processPart}`;
}
