import type { ApiClient } from '../api/client.js';
import { checkApiKey, fetchHealth } from '../api/diagnosis.js';
import { configPath } from '../config/config-file.js';
import { environmentOf } from '../config/credentials.js';
import type { SavedKeys } from '../config/saved-key.js';
import { ZeroFeeError } from '../platform/errors.js';
import { mask } from '../platform/secrets.js';

interface LoginOptions {
  profile: string;
  /** Without this, the key is only checked. Without `useKeyring`, it is saved where the last key was. */
  saveTo?: { home: string; keys: SavedKeys; useKeyring: boolean | undefined };
  signal: AbortSignal;
  onDebug: (line: string) => void;
}

/** The fields are named as `--json` prints them. `path` is null with --local, which saves nothing. */
export interface LoginResult {
  profile: string;
  environment: string;
  api_url: string;
  api_version: string;
  api_key: string;
  path: string | null;
  keyring: boolean;
}

/** Checks the client's key, and saves it with the URL of the API that accepted it. */
export async function logIn(
  client: ApiClient,
  { profile, saveTo, signal, onDebug }: LoginOptions,
): Promise<LoginResult> {
  const { apiKey, url } = client;
  await checkApiKey(client);
  // The key is valid, so if the health route fails, only the version is missing.
  const health = await fetchHealth(client).catch((error: unknown) => {
    if (!(error instanceof ZeroFeeError) || signal.aborted) throw error;
    onDebug(error.message);
  });
  const place = await saveTo?.keys.save(profile, apiKey, {
    useKeyring: saveTo.useKeyring,
    changes: { api_url: url },
  });
  return {
    profile,
    environment: environmentOf(apiKey),
    api_url: url,
    api_version: health?.version ?? 'v1',
    api_key: mask(apiKey),
    path: saveTo ? configPath(saveTo.home) : null,
    keyring: place === 'keyring',
  };
}
