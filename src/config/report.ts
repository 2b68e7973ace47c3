// Builds what `config show`, `config get` and `config profiles` print.
import { unlessInvalid } from '../platform/errors.js';
import { type JsonObject, textOf } from '../platform/json.js';
import { isMasked, mask } from '../platform/secrets.js';
import { cleanApiUrl, cleanKey, environmentOf } from './credentials.js';
import { type SettingName, isSecret } from './setting-names.js';
import {
  DEFAULT_PROFILE,
  type Setting,
  type Settings,
  profileIn,
  profileNames,
  resolveSettings,
} from './settings.js';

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
