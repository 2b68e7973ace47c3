// Reads, saves and removes a profile's API key, in the config file or in the system's keyring.
import { randomBytes } from 'node:crypto';
import { AuthenticationError, ZeroFeeError } from '../platform/errors.js';
import { Keyring, type KeyringOptions } from '../platform/keyring.js';
import { mask } from '../platform/secrets.js';
import { quoted } from '../platform/text.js';
import { readConfig, requireHome } from './config-file.js';
import type { SettingChanges } from './config-writer.js';
import { environmentOf } from './credentials.js';
import { DEFAULT_PROFILE, type SavedKey, savedKeyIn } from './settings.js';

/** A null key is how the Python CLI, which may share the file, writes that it has none. */
const NO_KEY: SettingChanges = {
  api_key: null,
  keyring_entry: undefined,
  keyring_masked_key: undefined,
};

export class SavedKeys {
  readonly #keyring: Keyring;

  constructor(
    private readonly home: string | undefined,
    private readonly options: KeyringOptions & { onWarning: (text: string) => void },
  ) {
    this.#keyring = new Keyring(options);
  }

  /** Returns nothing if the profile has no key. It touches the keyring only if the key is there. */
  async read(profile: string): Promise<string | undefined> {
    const saved = await this.#find(profile);
    if (saved?.place !== 'keyring') return saved?.key;
    const key = await this.#keyring.read(saved.entry);
    if (key) return key;
    const flag = profile === DEFAULT_PROFILE ? '' : ` --profile ${profile}`;
    throw new AuthenticationError(
      `The key of the profile ${quoted(profile)} is not in this machine's keyring.`,
      { code: 'no_api_key', hint: `Run "zerofee login${flag}" to save it again.` },
    );
  }

  /**
   * Saves a key with `changes` to the profile's other settings. Without `useKeyring`, the key goes
   * where the profile's last one was. A failure leaves the old key in use.
   */
  async save(
    profile: string,
    key: string,
    options: { useKeyring?: boolean; changes?: SettingChanges } = {},
  ): Promise<SavedKey['place']> {
    const old = await this.#find(profile);
    const { useKeyring = old?.place === 'keyring', changes } = options;
    const place = useKeyring ? 'keyring' : 'file';
    const others = { ...NO_KEY, environment: environmentOf(key), ...changes };

    if (place === 'file') await this.#change(profile, { ...others, api_key: key });
    else {
      // A new name keeps two homes apart, and keeps the old key whole until the file names the new one.
      const entry = `${profile}-${randomBytes(4).toString('hex')}`;
      await this.#keyring.write(entry, key);
      try {
        await this.#change(profile, {
          ...others,
          keyring_entry: entry,
          keyring_masked_key: mask(key),
        });
      } catch (error) {
        await this.#discard(entry);
        throw error;
      }
    }
    if (old?.entry !== undefined) await this.#discard(old.entry);
    return place;
  }

  /** Returns whether there was a key. If the keyring fails, nothing changes, so it can be tried again. */
  async remove(profile: string): Promise<boolean> {
    const saved = await this.#find(profile);
    if (!saved) return false;
    if (saved.entry !== undefined) {
      await this.#keyring.remove(saved.entry).catch((error: unknown) => {
        if (!(error instanceof ZeroFeeError) || error.code !== 'keyring_unavailable') throw error;
        throw new ZeroFeeError(`The key was not removed. ${error.message}`, {
          code: error.code,
          hint: 'Unlock the keyring and try again. If this machine has none, delete "keyring_entry" from config.json.',
        });
      });
    }
    await this.#change(profile, NO_KEY);
    return true;
  }

  async #discard(entry: string): Promise<void> {
    await this.#keyring.remove(entry).catch((error: unknown) => {
      if (!(error instanceof ZeroFeeError)) throw error;
      this.options.onWarning(
        `An unused key is left in the keyring, as ${quoted(entry)}. ${error.message}`,
      );
    });
  }

  async #find(profile: string): Promise<SavedKey | undefined> {
    return savedKeyIn(await readConfig(this.home), profile);
  }

  async #change(profile: string, changes: SettingChanges): Promise<void> {
    const { saveSettings } = await import('./config-writer.js');
    await saveSettings(requireHome(this.home), profile, changes);
  }
}
