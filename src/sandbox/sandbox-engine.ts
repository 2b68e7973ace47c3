import type { Database } from '../platform/sqlite.js';
import { Engine, type EngineSettings } from './engine/engine.js';
import { EventSockets } from './http/sockets.js';
import { ZeroFeePayments } from '../providers/zerofee/api/payments.js';

/** Adds 0fee's own payments and its WebSockets to the engine. The routes work on this object. */
export class SandboxEngine extends Engine {
  readonly payments: ZeroFeePayments;
  readonly sockets: EventSockets;

  constructor(database: Database, settings: EngineSettings, closing: AbortSignal) {
    super(database, settings, closing);
    this.payments = new ZeroFeePayments(this);
    this.sockets = new EventSockets(this);
    this.timers.add(this.payments);
  }
}
