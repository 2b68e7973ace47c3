import { distance } from 'fastest-levenshtein';

/** Returns the candidate that `typed` is most likely a typo for, if any is close enough. */
export function nearest(typed: string, candidates: readonly string[]): string | undefined {
  const word = typed.slice(0, 200).toLowerCase();
  let best: string | undefined;
  let fewestEdits = Math.max(2, Math.floor(word.length / 4)) + 1;
  for (const candidate of candidates) {
    const edits = distance(word, candidate.toLowerCase());
    if (edits < fewestEdits) [best, fewestEdits] = [candidate, edits];
  }
  return best;
}

/** Returns "Did you mean x?" when a candidate is close, and otherwise the fallback or all candidates. */
export function suggestion(
  typed: string,
  candidates: readonly string[],
  fallback?: string,
): string {
  const match = nearest(typed, candidates);
  return match ? `Did you mean ${match}?` : (fallback ?? `Use one of ${candidates.join(', ')}.`);
}
