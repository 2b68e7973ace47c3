// The controls that act on a whole account: its clock, its faults and its data.
import { InputError } from '../../platform/errors.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { NO_FAULTS } from '../engine/faults.js';
import { invalidField } from '../http/http-error.js';
import type { Handlers } from './call.js';
import { LONGEST_WAIT_MS } from './schemas.js';

/** Keeps dates within the four-digit years that ISO 8601 readers take. */
const MAX_YEAR = 9000;

export const accountHandlers = {
  async advance({ duration }, { engine, account, once }) {
    const { accounts } = engine;
    const ms = inField('duration', () => parseDuration(duration));
    const advanced = once(() => {
      if (!(new Date(accounts.now(account) + ms).getUTCFullYear() < MAX_YEAR))
        throw invalidField(['body', 'duration'], 'The clock can go no further. Reset it.');
      engine.advance(account, ms);
      const { completed, expired, all } = engine.countDue(account);
      const { offsetMs } = accounts.clockOffset(account);
      const now = isoTime(accounts.now(account));
      return { now, offset_ms: offsetMs, completed, expired, still_due: all };
    });
    return { ...advanced, still_due: await engine.catchUp(account) };
  },

  settled: ({ timeout_ms: timeoutMs = LONGEST_WAIT_MS }, { engine, account }) =>
    engine.settled(account, timeoutMs),

  faults: (_input, { engine, account }) => engine.accounts.faults(account),

  fault({ clear, cut_websocket: cut, ...change }, { engine: { accounts }, sockets, account }) {
    if (change.times && !change.status)
      throw invalidField(['body', 'times'], 'Give the status to answer with too');
    const faults = { ...(clear ? NO_FAULTS : accounts.faults(account)), ...change };
    if (change.status !== undefined) faults.times = change.times ?? null;
    accounts.setFaults(account, faults);
    if (cut || change.block_websocket) sockets.cut(account);
    return faults;
  },

  reset: (_input, { engine, account, once }) => once(() => engine.accounts.reset(account)),
} satisfies Partial<Handlers>;

/** Reports what one of our parsers refuses as the fault of a field. */
function inField<Value>(name: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw invalidField(['body', name], `${error.message} ${error.hint ?? ''}`.trim());
  }
}
