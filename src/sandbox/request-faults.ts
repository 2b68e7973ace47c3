// The faults that change how one request is answered.
import type { ServerResponse } from 'node:http';
import { pause } from '../platform/waiting.js';
import type { Engine } from './engine/engine.js';
import {
  type Aim,
  type FaultName,
  type Faults,
  MAX_LATENCY_MS,
  changeFaults,
} from './engine/faults.js';
import { RequestProblem } from './engine/replies.js';

const CHECK_EVERY_MS = 10;

const LOST_REPLIES = {
  true: 'Server error (a sandbox fault: the request took effect, and its reply was lost).',
  cut: 'The request took effect, and a sandbox fault cut its connection.',
  hang: 'The request took effect, and a sandbox fault leaves it with no reply.',
};

export class RequestFaults {
  /** The fault that changed this request most. */
  struck: FaultName | null = null;
  /** How its reply is lost, if it is. */
  lost: Faults['lose_reply'] = false;

  constructor(
    private readonly engine: Engine,
    private readonly account: string,
    private readonly request: Aim,
    /** zerofee's own polling meets a fault that lasts, but never uses one up. */
    private readonly isBackground: boolean,
  ) {}

  /** Says what became of a lost reply. */
  get loss(): string | undefined {
    return this.lost === false ? undefined : LOST_REPLIES[`${this.lost}`];
  }

  /** Waits out the latency, and throws the failure to answer with. Returns the faults that apply. */
  async beforeWork(): Promise<Faults> {
    const faults = this.#aimedHere();
    const { times, latency_ms: latencyMs } = faults;
    const status = this.isBackground && times !== null ? null : faults.status;
    if (status !== null && times !== null) this.#useUp('status');
    if (latencyMs > 0) {
      this.struck = 'latency_ms';
      await pause(latencyMs, this.engine.closing);
    }
    if (status === null) return faults;
    this.struck = 'status';
    const what = status === 429 ? 'Rate limit exceeded' : 'Server error';
    const message = `${what} (a sandbox fault: end it with "zerofee sandbox fault --clear").`;
    throw new RequestProblem('fault', message, { status });
  }

  /** Call this once a write has taken effect. */
  afterWrite(madeTransaction: boolean): void {
    const faults = this.#aimedHere();
    if (faults.hold_transactions && madeTransaction) this.struck = 'hold_transactions';
    if (faults.early_webhooks) this.struck = 'early_webhooks';
    if (faults.hold_replies) this.struck = 'hold_replies';
    if (faults.lose_reply === false) return;
    this.struck = 'lose_reply';
    this.lost = faults.lose_reply;
    this.#useUp('lose_reply');
  }

  /** Says whether the reply must wait, or never come. */
  get holdsReply(): boolean {
    return (
      this.lost === 'hang' || (this.struck === 'hold_replies' && this.#aimedHere().hold_replies)
    );
  }

  /** Waits while the reply is held, unless its caller gives up first. */
  async waitForRelease(response: ServerResponse): Promise<void> {
    const { closing } = this.engine;
    const deadline = performance.now() + MAX_LATENCY_MS;
    while (
      !closing.aborted &&
      !response.destroyed &&
      performance.now() < deadline &&
      this.holdsReply
    )
      await pause(CHECK_EVERY_MS, closing);
  }

  #aimedHere(): Faults {
    return this.engine.accounts.faults(this.account, this.request);
  }

  #useUp(name: 'status' | 'lose_reply'): void {
    const { accounts } = this.engine;
    const faults = accounts.faults(this.account);
    const times = (faults.times ?? 0) - 1;
    const ended = changeFaults(
      faults,
      name === 'status' ? { status: null } : { lose_reply: false },
    );
    accounts.setFaults(this.account, name === 'status' && times > 0 ? { ...faults, times } : ended);
  }
}
