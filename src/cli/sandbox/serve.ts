import { isDeepStrictEqual } from 'node:util';
import { InputError, ZeroFeeError } from '../../platform/errors.js';
import { pause } from '../../platform/waiting.js';
import type { CallbackSettings } from '../../sandbox/engine/callback.js';
import { webhookSettingsIn } from '../../sandbox/host-record.js';
import { type LocalOptions, type LocalSandbox, joinLocalSandbox } from '../../sandbox/local.js';
import { checkCallbackSettings, checkStandInName } from '../../sandbox/settings.js';
import type { Terminal } from '../terminal.js';

/** A short command, such as `payments list --local`, gets this long to end and hand over. */
const HANDOVER_MS = 3000;
const HANDOVER_CHECK_MS = 20;

/**
 * Runs the home's sandbox, or waits to take over from the process that runs it. It throws if that
 * process has other settings than those asked for.
 */
export async function serveSandbox(
  terminal: Terminal,
  options: LocalOptions,
): Promise<LocalSandbox> {
  let standingBy = false;
  const sandbox: LocalSandbox = await joinLocalSandbox({
    ...options,
    onHostChange() {
      if (standingBy && sandbox.hosted) terminal.note(`Took the sandbox over, at ${sandbox.url}`);
    },
  });
  const { port, host } = options.server ?? {};
  const requested = webhookSettingsIn(options.server ?? {});
  const hasRequestedSettings = (): boolean =>
    sandbox.hosted ||
    (host === undefined &&
      (!port || port === Number(new URL(sandbox.url).port)) &&
      isDeepStrictEqual(sandbox.webhookSettings, { ...sandbox.webhookSettings, ...requested }));

  const deadline = Date.now() + HANDOVER_MS;
  while (!hasRequestedSettings() && Date.now() < deadline && !options.signal?.aborted)
    await pause(HANDOVER_CHECK_MS, options.signal);
  if (!hasRequestedSettings()) {
    const { pid, url } = sandbox;
    await sandbox.close();
    options.signal?.throwIfAborted();
    throw new ZeroFeeError(`Process ${pid} already runs this home's sandbox, at ${url}.`, {
      code: 'sandbox_running',
      hint: 'To apply these flags, end it and start "zerofee sandbox" first. For a second sandbox, set ZEROFEE_HOME.',
    });
  }
  standingBy = !sandbox.hosted;
  return sandbox;
}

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
