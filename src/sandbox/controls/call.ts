// What a control's handler is given. The `provider` of its input is a known name already.
import type { Engine } from '../engine/engine.js';
import type { EventSockets } from '../http/sockets.js';
import { checkStandInName } from '../settings.js';
import type { ControlInput, ControlName, ControlOutput } from './schemas.js';

interface ControlCall<Output> {
  engine: Engine;
  sockets: EventSockets;
  account: string;
  key: string | undefined;
  /** The sandbox's plain URL, as the caller can reach it. */
  origin: string;
  /** Runs `work` in one unit of work. A repeated idempotency key gets the first result. */
  once: (work: () => Output) => Output;
}

export type Handlers = {
  [Name in ControlName]: (
    input: ControlInput<Name>,
    call: ControlCall<ControlOutput<Name>>,
  ) => ControlOutput<Name> | Promise<ControlOutput<Name>>;
};

/** Returns the name of the stand-in that was meant, or `zerofee`. */
export function providerNamed({ standIns }: Engine, typed: string): string {
  const name = typed.trim().toLowerCase();
  return checkStandInName(name === '0fee' ? 'zerofee' : name, standIns.names);
}

/** A caller with another key may expect to act on the plain URL, so the reply says where it did act. */
export function whereItApplies(call: Omit<ControlCall<never>, 'once'>): { account_url?: string } {
  const { engine, account, origin } = call;
  if (account === engine.settings.standInAccount) return {};
  engine.accountUrls.open(account);
  return { account_url: origin + engine.accountUrls.prefixOf(account) };
}
