import { InputError } from './errors.js';
import { quoted } from './text.js';

export const DAY_MS = 86_400_000;

const UNITS = { d: DAY_MS, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;
const UNIT_MS = new Map<string, number>(Object.entries(UNITS));
const MAX_DAYS = 3650;

/** Parses `500ms`, `30s`, `5m`, `2h` or `1d` into milliseconds. A bare number is seconds. */
export function parseDuration(text: string): number {
  const [, amount, unit = 's'] =
    /^(\d{1,15}(?:\.\d{1,9})?) ?(ms|s|m|h|d)?$/.exec(text.trim().toLowerCase()) ?? [];
  const exact = Number(amount) * (UNIT_MS.get(unit) ?? NaN);
  if (Number.isNaN(exact)) {
    throw new InputError(`${quoted(text)} is not a duration.`, {
      hint: 'Write it as 500ms, 30s, 5m, 2h or 1d.',
    });
  }
  if (exact > MAX_DAYS * DAY_MS) {
    throw new InputError(`${quoted(text)} is longer than the limit of ${MAX_DAYS}d.`);
  }
  // Zero often means "no limit", so a tiny duration must not round down to it.
  return exact > 0 ? Math.max(1, Math.round(exact)) : 0;
}

/** Prints a duration in the largest unit that loses nothing, so that `parseDuration` reads it back. */
export function formatDuration(ms: number): string {
  const [unit, size] = [...UNIT_MS].find(([, step]) => ms >= step && ms % step === 0) ?? ['ms', 1];
  return `${ms / size}${unit}`;
}

/** Prints a duration rounded down to one unit, such as `45s`, `2m` or `3h`. */
export function formatAge(ms: number): string {
  const [unit, size] = [...UNIT_MS].find(([, step]) => ms >= step && step > 1) ?? ['s', 1000];
  return `${Math.max(0, Math.floor(ms / size))}${unit}`;
}

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}

export function isoTimeOrNull(ms: number | null | undefined): string | null {
  return typeof ms === 'number' ? isoTime(ms) : null;
}

/** Writes a time to the second, such as `2022-11-08T15:05:45Z`. */
export function isoSeconds(ms: number): string {
  return isoTime(ms).replace(/\.\d+/, '');
}

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:Z|(?:UTC|GMT)?([+-]\d\d(?::?\d\d)?)?)(?: UTC)?)?$/i;

/**
 * Reads an ISO 8601 date or time, or one such as `2025-12-10 14:32:08 UTC`, as milliseconds since
 * 1970. A time with no zone is UTC.
 */
export function parseTime(text: string): number | undefined {
  const [, day, time = '00:00', zone = 'Z'] = ISO_TIME.exec(text.trim()) ?? [];
  if (day === undefined) return undefined;
  const offset = zone.length === 3 ? `${zone}:00` : zone;
  const ms = Date.parse(`${day}T${time.replace(',', '.')}${offset}`);
  // Date.parse takes 30 February for a day in March.
  return Number.isNaN(ms) || !new Date(day).toISOString().startsWith(day) ? undefined : ms;
}

/** Reads a date in an HTTP header. All three of its forms are UTC, though one doesn't say so. */
export function parseHttpDate(text: string): number {
  const isAsctime = /^[a-z]{3} [a-z]{3} +\d\d? [\d:]{8} \d{4}$/i.test(text);
  if (isAsctime) return Date.parse(`${text} GMT`);
  // Date.parse finds a date in nearly any text, such as "-1".
  return parseTime(text) ?? (/\d:\d\d:\d/.test(text) ? Date.parse(text) : NaN);
}

/** Parses a moment in the past, given as a date, a time, or a duration before `now`. */
export function parseSince(text: string, now: number): number {
  const time = parseTime(text);
  if (time !== undefined) return time;
  if (/^[\d.]+ ?[a-z]{0,2}$/i.test(text.trim())) return now - parseDuration(text);
  throw new InputError(`${quoted(text)} is not a duration or a date.`, {
    hint: 'Write it as 30m, 2h, 1d, 2026-03-27 or 2026-03-27T14:00:00Z.',
  });
}
