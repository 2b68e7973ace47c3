import { isDeepStrictEqual } from 'node:util';
import { ZeroFeeError } from '../../platform/errors.js';
import { pause } from '../../platform/waiting.js';
import { webhookSettingsIn } from '../../sandbox/host-record.js';
import { type LocalOptions, type LocalSandbox, joinLocalSandbox } from '../../sandbox/local.js';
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
