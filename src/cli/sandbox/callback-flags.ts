import { InputError } from '../../platform/errors.js';
import type { CallbackSettings } from '../../sandbox/engine/callback.js';
import { checkCallbackSettings, checkStandInName } from '../../sandbox/settings.js';

/** Reads `--callback <provider>=<url>` and `--allow-host <name>`. */
export function readCallbackFlags(
  pairs: readonly string[] | undefined,
  allowHosts: readonly string[] | undefined,
): CallbackSettings {
  const callbacks = new Map<string, string>();
  for (const pair of pairs ?? []) {
    const [, name, url] = /^\s*([\w-]+)\s*=(.+)$/s.exec(pair) ?? [];
    if (name === undefined || url === undefined) {
      throw new InputError("--callback needs a provider's name, an equals sign and a URL.", {
        hint: 'Write it as --callback pawapay=localhost:3000/callback.',
      });
    }
    const provider = checkStandInName(name.toLowerCase());
    if (callbacks.has(provider)) throw new InputError(`--callback names ${provider} twice.`);
    callbacks.set(provider, url.trim());
  }
  const settings = { callbacks: pairs && Object.fromEntries(callbacks), allowHosts };
  checkCallbackSettings(settings);
  return settings;
}
