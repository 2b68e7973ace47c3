import { isPathPattern, matches } from '../../http/event.js';
import { EVENT_TYPES } from '../../payments/statuses.js';
import { quoted, suggestion } from '../../platform/text.js';
import { PROVIDERS } from '../../providers/index.js';
import type { Terminal } from '../terminal.js';

/** Warns of patterns that are probably typos. It is not an error, since a service may have more types than we know. */
export function warnOfUnknownTypes(
  terminal: Terminal,
  patterns: string[],
  withProviders: boolean,
): void {
  const providers = withProviders ? PROVIDERS.filter(({ name }) => name !== 'zerofee') : [];
  const types = [
    ...EVENT_TYPES,
    ...providers.flatMap(({ name, types }) => types.map((type) => `${name}.${type}`)),
  ];
  const anyTypePrefixes = withProviders
    ? ['http.', ...providers.flatMap(({ name, takesAnyType }) => (takesAnyType ? `${name}.` : []))]
    : [];
  for (const pattern of new Set(patterns)) {
    if (withProviders && isPathPattern(pattern)) continue;
    if (
      types.some((type) => matches(pattern, type)) ||
      anyTypePrefixes.some((prefix) => pattern.startsWith(prefix))
    )
      continue;
    const fallback = withProviders
      ? 'Write the provider, a dot and a type from "zerofee trigger --list".'
      : `Those are ${EVENT_TYPES.join(', ')}.`;
    terminal.warn(
      `${quoted(pattern)} matches no event type that zerofee knows.`,
      suggestion(pattern, types, fallback),
    );
  }
}
