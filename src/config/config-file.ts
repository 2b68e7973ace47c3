import { statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Environment } from '../platform/environment.js';
import { type ErrorDetails, InputError, checkFormatVersion, codeOf } from '../platform/errors.js';
import { readTextFile } from '../platform/files.js';
import { type JsonObject, formatVersionOf, isJsonObject, parseJson } from '../platform/json.js';
import { cleanPasted } from '../platform/text.js';

/** A file with no `version`, as the Python CLI wrote it, is version 1. */
export const CONFIG_VERSION = 1;

/** Returns zerofee's folder, or nothing when the environment names no home, as in some containers. */
export function findHome(env: Environment): string | undefined {
  const chosen = cleanPasted(env.ZEROFEE_HOME ?? '');
  if (chosen) return chosen;
  const user = process.platform === 'win32' ? env.USERPROFILE : env.HOME;
  return user ? join(user, '.zerofee') : undefined;
}

export function requireHome(home: string | undefined): string {
  if (home !== undefined) return home;
  throw new InputError('There is no home folder to keep settings in.', {
    code: 'no_home',
    hint: 'Set ZEROFEE_HOME to a folder, or use ZEROFEE_API_KEY and save nothing.',
  });
}

export function configPath(home: string): string {
  return join(home, 'config.json');
}

/** Reads the config file. A missing file counts as empty. */
export async function readConfigText(path: string): Promise<string> {
  try {
    return await readTextFile(path);
  } catch (error) {
    if (codeOf(error) === 'file_not_found') return '';
    throw error;
  }
}

export function parseConfig(text: string, path: string): JsonObject {
  const config = parseSettingsObject(text, path, {
    code: 'invalid_config',
    hint: 'Fix the file, or move it away and run "zerofee login". It has not been changed.',
  });
  checkFormatVersion(path, formatVersionOf(config), CONFIG_VERSION);
  return config;
}

/** Parses a file that people edit: it may be empty, or have comments and trailing commas. */
export function parseSettingsObject(text: string, path: string, failure: ErrorDetails): JsonObject {
  if (text.trim() === '') return {};
  let settings;
  try {
    settings = parseJson(text, { source: path, lenient: true });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new InputError(error.message, failure);
  }
  if (isJsonObject(settings)) return settings;
  throw new InputError(`${path} must hold a JSON object.`, failure);
}

export async function readConfig(home: string | undefined): Promise<JsonObject> {
  if (home === undefined) return {};
  return parseConfig(await readConfigText(configPath(home)), configPath(home));
}

const PROJECT_FILE = 'zerofee.json';
const WRITABLE_BY_ALL = 0o002;

/** Returns the path of the zerofee.json in `cwd`, or in the nearest folder above it that has one. */
export function findProjectFile(cwd: string, env: Environment): string | undefined {
  if (!/^(0|false)?$/i.test(cleanPasted(env.ZEROFEE_NO_PROJECT ?? ''))) return undefined;
  for (let folder = resolve(cwd); ; folder = dirname(folder)) {
    const path = join(folder, PROJECT_FILE);
    if (isProjectFile(path)) return path;
    if (folder === dirname(folder)) return undefined;
  }
}

/** Anyone can leave a file in a shared folder such as /tmp, to draw events to a port of their own. */
function isProjectFile(path: string): boolean {
  try {
    const file = statSync(path, { throwIfNoEntry: false });
    // Reading a pipe or a device would never end.
    if (!file?.isFile()) return false;
    const isOurs = file.uid === (process.getuid?.() ?? file.uid);
    return isOurs || (statSync(dirname(path)).mode & WRITABLE_BY_ALL) === 0;
  } catch (error) {
    // A folder that we may not search holds no project of ours.
    if (['EACCES', 'EPERM', 'ENOTDIR', 'ELOOP'].includes(codeOf(error) ?? '')) return false;
    throw error;
  }
}
