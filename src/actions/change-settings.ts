// Changes a profile's settings. Its API key may be in the keyring, and the rest are in config.json.
import { requireHome } from '../config/config-file.js';
import { removeSetting, saveSettings } from '../config/config-writer.js';
import type { SavedKeys } from '../config/saved-key.js';
import type { SettingName } from '../config/settings.js';

interface ProfileStore {
  home: string | undefined;
  profile: string;
  keys: SavedKeys;
}

export async function setSetting(
  { home, profile, keys }: ProfileStore,
  name: SettingName,
  value: string,
): Promise<void> {
  if (name === 'api_key') await keys.save(profile, value);
  else await saveSettings(requireHome(home), profile, { [name]: value });
}

/** Returns whether there was anything to remove. */
export function unsetSetting(
  { home, profile, keys }: ProfileStore,
  name: SettingName,
): Promise<boolean> {
  return name === 'api_key' ? keys.remove(profile) : removeSetting(home, profile, name);
}
