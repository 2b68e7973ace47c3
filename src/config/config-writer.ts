// conf and the lock are slow to load: import this module only where the file is about to change.
import { join } from 'node:path';
import Conf from 'conf';
import { applyEdits, modify } from 'jsonc-parser';
import { InputError, ZeroFeeError, messageOf, unlessInvalid } from '../platform/errors.js';
import { type JsonObject, isJsonObject, printJson } from '../platform/json.js';
import { withLock } from '../platform/lock.js';
import { PRIVATE_FILE } from '../platform/files.js';
import {
  CONFIG_VERSION,
  configPath,
  parseConfig,
  readConfig,
  readConfigText,
} from './config-file.js';
import { DEFAULT_PROFILE, type SettingName, profileIn } from './settings.js';

/** `undefined` removes a key. */
export type SettingChanges = Record<string, string | null | undefined>;

/** Changes these keys of one profile, and leaves the rest of the file as its owner wrote it. */
export async function saveSettings(
  home: string,
  profile: string,
  changes: SettingChanges,
): Promise<void> {
  const path = configPath(home);
  try {
    await withLock(join(home, 'config.lock'), async () => {
      const text = withChanges(await readConfigText(path), path, profile, changes);
      // conf replaces the file atomically, through a symbolic link too. It is given the finished text, so comments stay.
      const file = new Conf<{ text: string }>({
        cwd: home,
        configName: 'config',
        configFileMode: PRIVATE_FILE,
        serialize: (store) => store.text,
        deserialize: (stored) => ({ text: stored }),
      });
      file.set('text', text);
    });
  } catch (cause) {
    if (cause instanceof ZeroFeeError) throw cause;
    throw new ZeroFeeError(`Can't write ${path}: ${messageOf(cause)}`, {
      code: 'config_unwritable',
      hint: 'Set ZEROFEE_HOME to a folder that can be written, or use ZEROFEE_API_KEY.',
      cause,
    });
  }
}

/** Returns whether there was anything to remove. If not, no file is touched. */
export async function removeSetting(
  home: string | undefined,
  profile: string,
  name: Exclude<SettingName, 'api_key'>,
): Promise<boolean> {
  const stored = profileIn(await readConfig(home), profile)?.[name] ?? null;
  if (home === undefined || stored === null) return false;
  await saveSettings(home, profile, { [name]: undefined });
  return true;
}

function withChanges(text: string, path: string, profile: string, changes: SettingChanges): string {
  const config = parseConfig(text, path);
  const profilePath = profile === DEFAULT_PROFILE ? [] : ['profiles', profile];
  if (profilePath.length > 0) checkProfileIsObject(profile, config, path);
  const apply = (start: string): string => {
    let draft = config.version === undefined ? setValue(start, ['version'], CONFIG_VERSION) : start;
    for (const [key, value] of Object.entries(changes))
      draft = setValue(draft, [...profilePath, key], value);
    return draft;
  };
  const tookEffect = (draft: string): boolean => {
    const reread = unlessInvalid(() => parseConfig(draft, path));
    if (!reread) return false;
    const saved = profileIn(reread, profile);
    return Object.entries(changes).every(([key, value]) => saved?.[key] === value);
  };
  const inPlace = apply(text.trim() === '' ? '{}\n' : text);
  // An edit in place goes wrong on a key that is there twice, and on some trailing commas.
  return tookEffect(inPlace) ? inPlace : apply(`${printJson(config, { indent: 2 })}\n`);
}

function checkProfileIsObject(profile: string, config: JsonObject, path: string): void {
  const { profiles = {} } = config;
  if (isJsonObject(profiles) && (!Object.hasOwn(profiles, profile) || profileIn(config, profile))) {
    return;
  }
  throw new InputError(`In ${path}, "profiles" and each profile in it must be a JSON object.`, {
    code: 'invalid_config',
    hint: 'Fix the file. It has not been changed.',
  });
}

function setValue(text: string, keyPath: string[], value: unknown): string {
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
  const formattingOptions = { insertSpaces: !indent.includes('\t'), tabSize: indent.length };
  return applyEdits(text, modify(text, keyPath, value, { formattingOptions }));
}
