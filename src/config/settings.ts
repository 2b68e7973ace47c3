import { type JsonObject, isJsonObject, textOf } from '../platform/json.js';
import { cleanPasted } from '../platform/pasted.js';
import type { Environment } from '../platform/environment.js';

export const DEFAULT_PROFILE = 'default';
export const DEFAULT_API_URL = 'https://api.0fee.dev';

/**
 * A value without its quotes and blanks. It is checked only where it is used, so a bad one blocks
 * nothing else.
 */
export interface Setting {
  value: string;
  source: 'flag' | 'environment' | 'file' | 'keyring' | 'default';
}

/** Where a profile keeps its key. `entry` is its name in the system's keyring. */
export type SavedKey =
  | { place: 'file'; key: string; entry: string | undefined }
  | { place: 'keyring'; maskedKey: string; entry: string };

export interface Settings {
  profile: Setting;
  /** False for a named profile that the file doesn't have. */
  profileExists: boolean;
  /** A key in the keyring is here only after `ApiCommand.loadApiKey`. */
  apiKey: Setting | undefined;
  /** The profile's own key, even when a flag or a variable replaces it. */
  savedKey: SavedKey | undefined;
  apiUrl: Setting;
  /** The URL in the file, even when a flag or a variable replaces it. */
  savedApiUrl: string | undefined;
  webhookSecret: Setting | undefined;
  outputFormat: Setting;
}

export interface SettingFlags {
  profile?: string;
  'api-key'?: string;
  'api-url'?: string;
  secret?: string;
  json?: boolean;
}

/** Lists the default profile, and then the others in the file's order. */
export function profileNames({ profiles }: JsonObject): string[] {
  return [...new Set([DEFAULT_PROFILE, ...(isJsonObject(profiles) ? Object.keys(profiles) : [])])];
}

/** The file's top level is the default profile. */
export function profileIn(config: JsonObject, name: string): JsonObject | undefined {
  if (name === DEFAULT_PROFILE) return config;
  const { profiles } = config;
  const profile = isJsonObject(profiles) && Object.hasOwn(profiles, name) ? profiles[name] : null;
  return isJsonObject(profile) ? profile : undefined;
}

/**
 * Finds a profile's key. One in the file comes first, since a CLI with no keyring support may have
 * saved it later.
 */
export function savedKeyIn(config: JsonObject, profile: string): SavedKey | undefined {
  const stored = profileIn(config, profile);
  const key = cleanPasted(textOf(stored?.api_key) ?? '');
  const entry = textOf(stored?.keyring_entry) || undefined;
  if (key) return { place: 'file', key, entry };
  if (entry === undefined) return undefined;
  return { place: 'keyring', entry, maskedKey: textOf(stored?.keyring_masked_key) ?? '****' };
}

/** A flag beats the environment, which beats the file. An empty variable counts as unset. */
export function resolveSettings(
  flags: SettingFlags,
  env: Environment,
  config: JsonObject,
): Settings {
  const profile = pick(flags.profile, env.ZEROFEE_PROFILE) ?? byDefault(DEFAULT_PROFILE);
  const stored = profileIn(config, profile.value);
  return {
    profile,
    profileExists: stored !== undefined,
    apiKey: pick(flags['api-key'], env.ZEROFEE_API_KEY, textOf(stored?.api_key)),
    savedKey: savedKeyIn(config, profile.value),
    apiUrl:
      pick(flags['api-url'], env.ZEROFEE_API_URL, textOf(stored?.api_url)) ??
      byDefault(DEFAULT_API_URL),
    savedApiUrl: cleanPasted(textOf(stored?.api_url) ?? '') || undefined,
    webhookSecret: pick(flags.secret, env.ZEROFEE_WEBHOOK_SECRET, textOf(stored?.webhook_secret)),
    outputFormat:
      pick(flags.json ? 'json' : undefined, undefined, textOf(stored?.output_format)) ??
      byDefault('table'),
  };
}

function pick(flag?: string, variable?: string, stored?: string): Setting | undefined {
  if (flag !== undefined) return { value: cleanPasted(flag), source: 'flag' };
  const [fromVariable, fromFile] = [variable, stored].map((text) => cleanPasted(text ?? ''));
  if (fromVariable) return { value: fromVariable, source: 'environment' };
  return fromFile ? { value: fromFile, source: 'file' } : undefined;
}

function byDefault(value: string): Setting {
  return { value, source: 'default' };
}
