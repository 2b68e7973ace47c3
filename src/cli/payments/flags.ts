import { Args } from '@oclif/core';
import { STATUSES } from '../../payments/statuses.js';
import { InputError } from '../../platform/errors.js';
import { quoted, suggestion } from '../../platform/text.js';
import { parseSince } from '../../platform/time.js';
import { durationFlag, parsedFlag, sinceFlag } from '../flags.js';

export const paymentId = Args.string({
  required: true,
  ignoreStdin: true,
  description: "The payment's id.",
  parse: (text) => Promise.resolve(text.trim()),
});

export const deadline = durationFlag({
  summary: 'Stop waiting after this long, and exit with 5: 5m by default, 0 for no limit.',
});

export const statusFlag = parsedFlag((text) => {
  const status = text.trim().toLowerCase();
  if (STATUSES.some((known) => known === status)) return status;
  throw new InputError(`${quoted(text)} is not a status.`, {
    hint: suggestion(status, STATUSES),
  });
}, '<status>');

export const lastMonthFlag = sinceFlag({
  summary: 'Only payments made since then, such as 7d or 2026-03-27 (UTC). The default is 30d.',
});

export function sinceOrLastMonth(since: number | undefined): number {
  return since ?? parseSince('30d', Date.now());
}

/** An empty value is most often a variable that was not set. */
function requireNonEmpty(text: string): string {
  if (text.trim() !== '') return text.trim();
  throw new InputError('The value is empty.', { hint: 'Give it one, or leave the flag out.' });
}

export const textFlag = parsedFlag(requireNonEmpty, '<text>');

export const providerFlag = parsedFlag((text) => requireNonEmpty(text).toLowerCase(), '<name>');
