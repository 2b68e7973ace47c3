import type { Environment } from '../platform/environment.js';
import { InputError, unlessInvalid } from '../platform/errors.js';
import { type JsonObject, isJsonObject, textOf } from '../platform/json.js';
import { isMasked, mask } from '../platform/secrets.js';
import { cleanPasted, quoted, suggestion } from '../platform/text.js';
import { cleanApiUrl, cleanKey, environmentOf } from './credentials.js';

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

export const SETTING_NAMES = [
  'api_key',
  'api_url',
  'environment',
  'output_format',
  'webhook_secret',
] as const;
export type SettingName = (typeof SETTING_NAMES)[number];

export const VARIABLES: Partial<Record<SettingName | 'profile', string>> = {
  profile: 'ZEROFEE_PROFILE',
  api_key: 'ZEROFEE_API_KEY',
  api_url: 'ZEROFEE_API_URL',
  webhook_secret: 'ZEROFEE_WEBHOOK_SECRET',
};

function isSecret(name: string): boolean {
  return name === 'api_key' || name === 'webhook_secret';
}

export function parseSettingName(typed: string): SettingName {
  const spelled = cleanPasted(typed).toLowerCase().replaceAll('-', '_');
  const name = SETTING_NAMES.find((known) => known === spelled);
  if (name) return name;
  throw new InputError(`There is no setting named ${quoted(typed)}.`, {
    code: 'unknown_setting',
    hint: suggestion(spelled, SETTING_NAMES, `The settings are ${SETTING_NAMES.join(', ')}.`),
  });
}

/** Checks a typed value, and returns it as it should be stored. */
export function parseSettingValue(name: SettingName, typed: string): string {
  switch (name) {
    case 'api_key':
      return cleanKey(typed);
    case 'api_url':
      return cleanApiUrl(typed);
    case 'environment':
      return oneOf(name, typed, ['sandbox', 'live']);
    case 'output_format':
      return oneOf(name, typed, ['table', 'json']);
    case 'webhook_secret':
      return cleanSecret(typed);
  }
}

export function checkProfileName(name: string): void {
  if (/^[\p{L}\d][\p{L}\d_.-]{0,63}$/u.test(name)) return;
  throw new InputError(`${quoted(name)} can't be a profile's name.`, {
    code: 'invalid_profile',
    hint: 'Use up to 64 letters, digits, dots, dashes and underscores, such as shop-live.',
  });
}

function oneOf(name: string, typed: string, choices: string[]): string {
  const value = cleanPasted(typed).toLowerCase();
  if (choices.includes(value)) return value;
  throw new InputError(`${name} can't be ${quoted(typed)}.`, {
    hint: `Use ${choices.join(' or ')}.`,
  });
}

function cleanSecret(typed: string): string {
  const secret = cleanPasted(typed);
  const hint = 'Use your webhook signing secret, which starts with whsec_.';
  if (/^[sp]k_/.test(secret)) throw new InputError('That is an API key.', { hint });
  if (/^\P{Cc}{1,512}$/u.test(secret)) return secret;
  throw new InputError('The secret is empty, too long, or holds a line break.', { hint });
}

// Builds what `config show`, `config get` and `config profiles` print.

export interface ReportedSetting {
  value: string | null;
  /** `api_key` for the environment, which the key decides. `local` for what --local replaces. */
  source: Setting['source'] | 'api_key' | 'local' | null;
}

export type SettingsReport = Record<'profile' | SettingName, ReportedSetting>;

interface ProfileSummary {
  name: string;
  active: boolean;
  environment: string | null;
  api_key: string | null;
  /** Whether the key is in the system's keyring. */
  keyring?: true;
  api_url: string | null;
}

const UNSET: ReportedSetting = { value: null, source: null };

/** Gives each setting as commands would use it, secrets included. An unread keyring key is masked. */
export function reportSettings(settings: Settings, config: JsonObject): SettingsReport {
  const { savedKey } = settings;
  const apiKey: ReportedSetting =
    !settings.apiKey && savedKey?.place === 'keyring'
      ? { value: savedKey.maskedKey, source: 'keyring' }
      : cleaned(settings.apiKey, cleanKey);
  const stored = textOf(profileIn(config, settings.profile.value)?.environment);
  const environment: ReportedSetting =
    stored === undefined ? UNSET : { value: stored, source: 'file' };
  return {
    profile: settings.profile,
    api_key: apiKey,
    api_url: cleaned(settings.apiUrl, cleanApiUrl),
    environment:
      apiKey.value === null
        ? environment
        : { value: environmentOf(apiKey.value), source: 'api_key' },
    output_format: settings.outputFormat,
    webhook_secret: settings.webhookSecret ?? UNSET,
  };
}

/** Masks any secret in a setting's value, so that it is safe to show. */
export function maskSetting(name: string, value: string | null): string | null {
  if (value === null) return null;
  if (isSecret(name)) return isMasked(value) ? value : mask(value);
  return name === 'api_url' ? value.replace(/^(\w+:\/\/)?.*@/, '$1****@') : value;
}

export function summariseProfiles(config: JsonObject, active: string): ProfileSummary[] {
  const [, ...named] = profileNames(config);
  return [DEFAULT_PROFILE, ...named.sort()]
    .filter((name) => profileIn(config, name))
    .map((name) => {
      const report = reportSettings(resolveSettings({ profile: name }, {}, config), config);
      return {
        name,
        active: name === active,
        environment: report.environment.value,
        api_key: maskSetting('api_key', report.api_key.value),
        ...(report.api_key.source === 'keyring' && { keyring: true }),
        api_url: maskSetting('api_url', report.api_url.value),
      };
    });
}

/** A value that can't be used is shown as it was written, so that the user can see the mistake. */
function cleaned(setting: Setting | undefined, clean: (value: string) => string): ReportedSetting {
  if (!setting) return UNSET;
  return { ...setting, value: unlessInvalid(() => clean(setting.value)) ?? setting.value };
}
