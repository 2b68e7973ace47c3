import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import manifest from '../../package.json' with { type: 'json' };

export const VERSION: string = manifest.version;
export const USER_AGENT = `zerofee-cli/${VERSION}`;

/** The package finds itself by name, which works from the source, each bundle and the executable. */
export function packagePath(...names: string[]): string {
  const root = dirname(createRequire(import.meta.url).resolve('zerofee-cli/package.json'));
  return join(root, ...names);
}

/** Reads a file that was built from the same path in `src/ui`. */
export function readPageFile(path: string): string {
  return readFileSync(packagePath('dist', 'pages', path), 'utf8');
}
