// Checks an account's key, for `login` and `status`.
import type { Assumption } from '../api/assumptions/assumption.js';
import type { ApiClient } from '../api/client.js';
import { type Finding, diagnoseAccount, checkApiKey, fetchHealth } from '../api/diagnosis.js';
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

const CHECKS = ['api', 'key', 'events', 'clock'] as const;

/** Only a write request could test these assumptions. They are listed so that the report is complete. */
const WRITE_ASSUMPTIONS = {
  cancel_route: 'The path for cancelling',
  refund_route: 'The path for refunding',
  checkout_session_route: 'The path for checkout sessions',
  test_event_route: 'The path for test events',
  idempotency_key: 'The header Idempotency-Key',
};

interface StatusOptions {
  profile: string;
  /** With this, the assumptions about the API are tested too. `secret` gives the webhook secret. */
  deep?: { secret: () => Promise<string | undefined>; onStart: () => void };
  signal: AbortSignal;
}

/** The fields are named as `--json` prints them. */
export interface StatusReport {
  ok: boolean;
  profile: string;
  environment: string;
  api_url: string;
  api_key: string;
  latency_ms: number | null;
  checks: (Finding & { name: (typeof CHECKS)[number] })[];
  assumptions?: Assumption[];
}

/** Checks an account. `failure` says why the API or the key can't be used. */
export async function checkStatus(
  client: ApiClient,
  { profile, deep, signal }: StatusOptions,
): Promise<{ report: StatusReport; failure: ZeroFeeError | undefined }> {
  const { findings, health, failure } = await diagnoseAccount(client, signal);
  const report: StatusReport = {
    ok: failure === undefined,
    profile,
    environment: environmentOf(client.apiKey),
    api_url: client.url,
    // A deep report is meant to be shared, so it keeps only the key's prefix.
    api_key: deep ? mask(client.apiKey).replace(/(?<=\*{4}).*/, '') : mask(client.apiKey),
    latency_ms: health?.latencyMs ?? null,
    checks: CHECKS.map((name) => ({ name, ...findings[name] })),
  };
  if (deep) {
    deep.onStart();
    report.assumptions = failure ? [] : await testAssumptions(client, await deep.secret());
  }
  return { report, failure };
}

/** Tests each assumption about the API, with reads only. */
async function testAssumptions(client: ApiClient, secret?: string): Promise<Assumption[]> {
  const { notTestable } = await import('../api/assumptions/assumption.js');
  const { testEventAssumptions } = await import('../api/assumptions/events.js');
  const { testPaymentAssumptions } = await import('../api/assumptions/payments.js');
  const [payments, events] = await Promise.all([
    testPaymentAssumptions(client),
    testEventAssumptions(client, secret),
  ]);
  const writes = Object.entries(WRITE_ASSUMPTIONS).map(([name, title]) => ({
    name,
    title,
    ...notTestable('it takes a write'),
  }));
  return [...payments, ...events, ...writes];
}
