// Reads from the inspector's server, and keeps what was read up to date.
import { useLayoutEffect, useState } from 'preact/hooks';
import { token } from './address.js';

const READ_DEADLINE_MS = 30_000;
/** The page polls, so a burst of any size costs the listener only a few reads a second. */
const POLL_MS = { shown: 400, hidden: 3000 };

export class ResponseError extends Error {}

export async function request(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const response = await fetch(`api/${path}`, { ...init, headers });
  if (!response.ok) throw new ResponseError(await response.text());
  return response;
}

/** Parses a reply without validating it, since the server is built together with this page. */
async function json<Value>(path: string, init: RequestInit): Promise<Value> {
  // eslint-disable-next-line @typescript-eslint/no-unsafe-return
  return (await request(path, init)).json();
}

export function get<Value>(path: string, signal?: AbortSignal): Promise<Value> {
  const deadline = AbortSignal.timeout(READ_DEADLINE_MS);
  return json(path, { signal: signal ? AbortSignal.any([signal, deadline]) : deadline });
}

/** Posts with no deadline: listen's --timeout decides, and it may be off for debugging. */
export function post<Value>(path: string, body?: string | Blob): Promise<Value> {
  return json<Value>(path, { method: 'POST', body }).finally(pollNow);
}

export interface Loaded<Value> {
  /** The last that came. */
  value?: Value;
  error?: unknown;
  /** This is true while `value` is still that of an earlier path. */
  isStale: boolean;
}

/**
 * Reads a path, and reads it again when the revision changes. A new path aborts the read that is under
 * way. A new revision waits for it, so that a slow search ends even while events pour in.
 */
export function useRead<Value>(path: string | undefined, revision: unknown): Loaded<Value> {
  const [last, setLast] = useState<Partial<Loaded<Value>> & { path?: string; revision?: unknown }>(
    {},
  );
  const isOutdated = last.path !== path || last.revision !== revision;
  useLayoutEffect(() => {
    if (!isOutdated || path === undefined) return undefined;
    const reading = new AbortController();
    const kept = last.path === path ? last.value : undefined;
    void get<Value>(path, reading.signal)
      .then(
        (value) => ({ value }),
        (error: unknown) => ({ value: kept, error }),
      )
      .then((result) => reading.signal.aborted || setLast({ path, revision, ...result }));
    return () => reading.abort();
  }, [path, isOutdated, last]);
  return path === undefined ? { isStale: false } : { ...last, isStale: last.path !== path };
}

export function pollNow(): void {
  document.dispatchEvent(new Event('poll'));
}

/** Gives a number that rises whenever it is time to ask the server again. */
export function useTicks(isDisconnected: boolean): number {
  const [ticks, setTicks] = useState(0);
  useLayoutEffect(() => {
    const tick = (): void => setTicks(ticks + 1);
    const timer = setTimeout(
      tick,
      document.hidden || isDisconnected ? POLL_MS.hidden : POLL_MS.shown,
    );
    const events = ['poll', 'visibilitychange'];
    for (const name of events) document.addEventListener(name, tick);
    return () => {
      clearTimeout(timer);
      for (const name of events) document.removeEventListener(name, tick);
    };
  }, [ticks]);
  return ticks;
}
