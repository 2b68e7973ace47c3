// Checks the files that zerofee.json names. A cloned repository can hold symbolic links, so a path
// is checked both as it is written and by where it leads.
import { existsSync, lstatSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { InputError } from '../../platform/errors.js';
import { LIMITS } from '../../platform/limits.js';
import { quoted } from '../../platform/text.js';
import { UntrustedValueError } from './value-rules.js';

/** Returns the real path of a file to read. */
export function resolveInputPath(typed: string, projectFolder: string): string {
  const path = realPathInside(typed, projectFolder);
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return path;
  throw new InputError(`The project has no file ${quoted(typed)}.`);
}

/** Returns the real path of a JUnit report to write. It may replace only an earlier report. */
export function resolveReportPath(typed: string, projectFolder: string): string {
  const path = realPathInside(typed, projectFolder);
  if (!/\.xml$/i.test(path)) throw new UntrustedValueError("A report's name must end in .xml.");
  if (!existsSync(path) || isReport(path)) return path;
  throw new UntrustedValueError(
    `It would overwrite ${quoted(typed)}, which is not a JUnit report.`,
  );
}

function isReport(path: string): boolean {
  const file = statSync(path);
  if (!file.isFile() || file.size > LIMITS.file) return false;
  return /^\s*(<\?xml[^>]*>\s*)?(<testsuites?[\s>/]|$)/.test(readFileSync(path, 'utf8'));
}

function realPathInside(typed: string, projectFolder: string): string {
  const root = realpathSync.native(projectFolder);
  // The file is shared between systems, so a backslash separates folders on all of them.
  const written = resolve(root, typed.replaceAll('\\', '/'));
  // This comes before any disk access: on Windows, reading //host/share logs in to the host.
  refuseOutside(written, root, typed);
  const real = followLinks(written, typed);
  refuseOutside(real, root, typed);
  return real;
}

function refuseOutside(path: string, root: string, typed: string): void {
  const inside = relative(root, path);
  const parts = inside.split(sep);
  if (isAbsolute(inside) || parts[0] === '..' || inside.includes(':'))
    throw new UntrustedValueError(`${quoted(typed)} leads outside the project.`);
  if (parts.some((part) => part.startsWith('.')))
    throw new UntrustedValueError(`${quoted(typed)} is hidden, as .env and .git are.`);
}

/** Resolves symbolic links in a path whose last parts may not exist yet. */
function followLinks(path: string, typed: string): string {
  if (existsSync(path)) return realpathSync.native(path);
  const parent = followLinks(dirname(path), typed);
  const name = join(parent, basename(path));
  // Writing to a link whose target is missing would make that target, wherever it is.
  if (
    statSync(parent, { throwIfNoEntry: false })?.isDirectory() &&
    lstatSync(name, { throwIfNoEntry: false })
  )
    throw new UntrustedValueError(`${quoted(typed)} is a link to a file that does not exist.`);
  return name;
}
