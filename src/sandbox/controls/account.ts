// The controls that act on a whole account: its clock, its faults, its log and its life.
import { randomBytes } from 'node:crypto';
import { InputError } from '../../platform/errors.js';
import { isoTime, parseDuration } from '../../platform/time.js';
import { accountName } from '../engine/accounts.js';
import type { Engine } from '../engine/engine.js';
import { type FaultChange, changeFaults, unusedAim } from '../engine/faults.js';
import { HttpError, badRequest, invalidField } from '../http/http-error.js';
import { accountOf } from '../http/access.js';
import { checkCallbackSettings } from '../settings.js';
import { type Handlers, providerNamed, whereItApplies } from './call.js';
import { LONGEST_WAIT_MS } from './schemas.js';

/** Keeps dates within the four-digit years that ISO 8601 readers take. */
const MAX_YEAR = 9000;

export const accountHandlers = {
  async advance({ duration }, call) {
    const { engine, account, once } = call;
    const { accounts } = engine;
    const ms = durationIn(duration);
    const advanced = once(() => {
      if (!(new Date(accounts.now(account) + ms).getUTCFullYear() < MAX_YEAR))
        throw invalidField(['body', 'duration'], 'The clock can go no further. Reset it.');
      engine.advance(account, ms);
      const { completed, expired, all } = engine.countDue(account);
      const { offsetMs } = accounts.clockOffset(account);
      const now = isoTime(accounts.now(account));
      return { now, offset_ms: offsetMs, completed, expired, still_due: all };
    });
    return { ...advanced, ...whereItApplies(call), still_due: await engine.catchUp(account) };
  },

  settled: ({ timeout_ms: timeoutMs = LONGEST_WAIT_MS }, { engine, account }) =>
    engine.settled(account, timeoutMs),

  faults: (_input, { engine, account }) => engine.accounts.faults(account),

  async fault(change, call) {
    const { engine, sockets, account } = call;
    if (change.times && !change.status)
      throw invalidField(['body', 'times'], 'Give the status to answer with too');
    await checkAim(engine, change);
    const faults = changeFaults(engine.accounts.faults(account), change);
    engine.accounts.setFaults(account, faults);
    if (change.cut_websocket || change.block_websocket) sockets.cut(account);
    return { ...faults, ...whereItApplies(call) };
  },

  requests: (filter, { engine, account }) => engine.requests.list(account, filter),

  request({ id }, { engine, account }) {
    const request = engine.requests.get(account, id);
    if (request) return request;
    const message = `This account's log has no request ${id}.`;
    throw new HttpError(404, { error: 'unknown_request', message });
  },

  async account(_input, call) {
    const { engine, account } = call;
    const settings = [];
    for (const provider of Object.keys(engine.accounts.settings(account))) {
      const standIn = await engine.standIns.load(provider);
      for (const [name, { values }] of Object.entries(standIn.settings ?? {})) {
        const value = engine.account(standIn, account).setting(name);
        if (value !== values[0]) settings.push({ provider, name, value });
      }
    }
    const { offsetMs } = engine.accounts.clockOffset(account);
    const faults = engine.accounts.faults(account);
    return { ...whereItApplies(call), offset_ms: offsetMs, faults, settings };
  },

  createAccount({ callbacks = {} }, { engine, origin }) {
    const named = Object.entries(callbacks).map(
      ([name, url]) => [providerNamed(engine, name), url.trim()] as const,
    );
    const urls = Object.fromEntries(named);
    checkCallbackSettings({ ...engine.settings, callbacks: urls }, engine.standIns.names);
    const secret = randomBytes(12).toString('hex');
    const account = accountOf(secret);
    engine.accounts.setCallbackUrls(account, urls);
    engine.accountUrls.open(account, { hasRandomKey: true });
    const url = origin + engine.accountUrls.prefixOf(account);
    return { name: accountName(account), api_key: `sk_test_${secret}`, url };
  },

  deleteAccount({ name }, { engine, sockets, key }) {
    const { accounts, accountUrls, requests } = engine;
    const account = accountUrls.authorize(key, accountUrls.named(name));
    sockets.cut(account);
    return engine.unitOfWork.run(() => {
      requests.forget(account);
      const deleted = accounts.delete(account);
      accountUrls.close(account);
      return deleted;
    });
  },

  reset: (_input, { engine, account, once }) =>
    once(() => {
      engine.requests.forget(account);
      return engine.accounts.reset(account);
    }),
} satisfies Partial<Handlers>;

/** Refuses an aim that is sure to be a mistake, since a fault that never strikes lets a test pass. */
async function checkAim({ standIns }: Engine, change: FaultChange): Promise<void> {
  const unused = unusedAim(change);
  if (unused) {
    const faults =
      unused === 'provider' ? 'a fault' : 'a fault on requests, such as status or lose_reply,';
    throw badRequest(
      'invalid_aim',
      `Turn on ${faults} together with the ${unused} that it is aimed at.`,
    );
  }
  const [, first = '', rest] = /^\/([^/]+)(\/.*)$/s.exec(change.path ?? '') ?? [];
  if (rest === undefined || !standIns.names.includes(first)) return;
  const { routes } = await standIns.load(first);
  // Some providers' own paths start with their name.
  const isOwnPath = routes.some(({ path }) => path.startsWith(`/${first}/`));
  if (isOwnPath && !rest.startsWith(`/${first}/`)) return;
  throw badRequest('invalid_aim', `Leave the provider's name out of the path: write ${rest}.`);
}

function durationIn(typed: string): number {
  try {
    return parseDuration(typed);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw invalidField(['body', 'duration'], `${error.message} ${error.hint ?? ''}`.trim());
  }
}
