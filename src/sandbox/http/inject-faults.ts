// The faults that change how a request is answered, for 0fee's routes and for stand-ins alike.
import { pause } from '../../platform/waiting.js';
import type { Engine } from '../engine/engine.js';

export const LOST_REPLY_MESSAGE =
  'Server error (a sandbox fault: the request took effect, and its reply was lost).';

interface FaultReply {
  status: number;
  message: string;
  headers: Record<string, string>;
}

/** Waits out the account's latency, and returns the failure to answer with, if one is set. */
export async function delayOrFail(
  { accounts, closing }: Engine,
  account: string,
): Promise<FaultReply | undefined> {
  const faults = accounts.faults(account);
  const { status, times } = faults;
  if (status !== null && times !== null) {
    const left = times > 1 ? { times: times - 1 } : { times: null, status: null };
    accounts.setFaults(account, { ...faults, ...left });
  }
  if (faults.latency_ms > 0) await pause(faults.latency_ms, closing);
  if (status === null) return undefined;
  const what = status === 429 ? 'Rate limit exceeded' : 'Server error';
  return {
    status,
    message: `${what} (a sandbox fault: end it with "zerofee sandbox fault --clear").`,
    headers: status === 429 ? { 'Retry-After': '1' } : {},
  };
}

/** Says whether the reply to a write that took effect must be lost. The fault is then spent. */
export function takeLoseReplyFault({ accounts }: Engine, account: string): boolean {
  const faults = accounts.faults(account);
  if (faults.lose_reply) accounts.setFaults(account, { ...faults, lose_reply: false });
  return faults.lose_reply;
}
