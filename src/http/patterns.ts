import { InputError } from '../platform/errors.js';
import { quoted } from '../platform/text.js';

/** Splits event types or paths at commas and spaces. In each, `*` stands for any text. */
export function parsePatterns(typed: string): string[] {
  const patterns = typed.split(/[\s,]+/).filter(Boolean);
  if (patterns.length > 0) return patterns;
  throw new InputError(`${quoted(typed)} names no event type.`, {
    hint: 'Write one such as payment.completed or "payment.*".',
  });
}

export function matches(pattern: string, type: string): boolean {
  if (!pattern.includes('*')) return pattern === type;
  // Matching each part at its first occurrence is enough, and can't backtrack as a regular expression would.
  const [head = '', ...parts] = pattern.split('*');
  const tail = parts.pop() ?? '';
  let at = head.length;
  for (const part of parts) {
    const found = type.indexOf(part, at);
    if (found === -1) return false;
    at = found + part.length;
  }
  return type.startsWith(head) && type.endsWith(tail) && at <= type.length - tail.length;
}

/** A pattern that starts with a slash matches the request's path. Any other matches the type. */
export function matchesEvent(
  pattern: string,
  { type, path }: { type: string; path: string },
): boolean {
  return matches(pattern, isPathPattern(pattern) ? path : type);
}

export function isPathPattern(pattern: string): boolean {
  return pattern.startsWith('/');
}

/** An empty list of patterns lets every event through. */
export function matchesAny(
  patterns: readonly string[],
  event: { type: string; path: string },
): boolean {
  return patterns.length === 0 || patterns.some((pattern) => matchesEvent(pattern, event));
}
