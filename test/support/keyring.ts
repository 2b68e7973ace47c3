import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Keyring } from '../../src/platform/keyring.js';
import { Program, temporaryFolder } from './cli.js';

/** Starts a real keyring on a bus of its own, and returns the variables that lead to it. */
export async function startKeyring() {
  const home = temporaryFolder();
  const env = { DBUS_SESSION_BUS_ADDRESS: `unix:path=${join(home, 'bus')}`, XDG_RUNTIME_DIR: home };
  // The stock configuration would start a second keyring, locked, if this one is slow to appear.
  writeFileSync(
    join(home, 'bus.conf'),
    `<busconfig><type>session</type><listen>${env.DBUS_SESSION_BUS_ADDRESS}</listen>
    <policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy></busconfig>`,
  );
  await new Program(
    ['dbus-daemon', `--config-file=${join(home, 'bus.conf')}`, '--nofork', '--print-address'],
    { home },
  ).prints('unix:');
  const flags = ['--foreground', '--unlock', '--components=secrets'];
  new Program(['gnome-keyring-daemon', ...flags], { home, env, input: 'password' });
  const keyring = new Keyring({ env, signal: new AbortController().signal, deadlineMs: 20_000 });
  await expect.poll(() => keyring.write('ready', 'yes').then(() => true)).toBe(true);
  await keyring.remove('ready');
  return env;
}
