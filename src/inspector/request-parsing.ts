import type { HonoRequest } from 'hono';
import { HTTPException } from 'hono/http-exception';
import type { EventSearch } from '../listen/journal/types.js';
import { InputError } from '../platform/errors.js';
import { LIMITS, formatSize } from '../platform/limits.js';

const MAX_SEARCH_LENGTH = 200;
const OUTCOMES = ['delivered', 'failed', 'waiting'] as const;

export function parseWholeNumber(text: string | undefined, name: string): number {
  if (text !== undefined && /^\d{1,15}$/.test(text)) return Number(text);
  throw new InputError(`The ${name} must be a whole number.`);
}

export function parseSearch(
  query: Partial<Record<string, string>>,
): Omit<EventSearch, 'sourceKey' | 'limit'> {
  const { text = '', type, before, after } = query;
  const outcome = OUTCOMES.find((known) => known === query.outcome);
  if (query.outcome && !outcome)
    throw new InputError(`The outcome must be one of ${OUTCOMES.join(', ')}.`);
  if (text.length > MAX_SEARCH_LENGTH)
    throw new InputError(`Search for at most ${MAX_SEARCH_LENGTH} characters.`);
  return {
    text: text.trim(),
    type: type === '' ? undefined : type,
    outcome,
    before: before === undefined ? undefined : parseWholeNumber(before, 'cursor'),
    after: after === undefined ? undefined : parseWholeNumber(after, 'cursor'),
  };
}

export async function readEditedBody(request: HonoRequest): Promise<Buffer> {
  if (parseWholeNumber(request.header('content-length'), 'Content-Length') > LIMITS.event)
    throw new HTTPException(413, { message: `A body can be at most ${formatSize(LIMITS.event)}.` });
  return Buffer.from(await request.arrayBuffer());
}
