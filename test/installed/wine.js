// Sets up Wine to run Node's Windows build. What is mended here is missing in Wine 8, not in Windows.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const USER = 'Aïcha Koné';

export const windowsPath = (path) => `Z:${path.replaceAll('/', '\\')}`;

/**
 * Returns the variables that `wine` needs, the user's profile, and the options that each Node needs.
 * `offline` runs a command in a network of its own.
 */
export function prepareWine(folder, nodeFolder, offline) {
  mkdirSync(folder);
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    USER,
    LC_ALL: 'C.UTF-8',
    WINEPREFIX: join(folder, 'prefix'),
    WINEPATH: [folder, nodeFolder].map(windowsPath).join(';'),
    WINEDEBUG: '-all',
    // Wine would offer to download the first two. Many offices block the last two.
    WINEDLLOVERRIDES: 'mscoree,mshtml,winemenubuilder.exe,powershell.exe,taskkill.exe=',
    npm_config_update_notifier: 'false',
  };
  // This ends only the programs of this prefix.
  process.prependListener('exit', () => spawnSync('wineserver', ['-k'], { env }));
  const boot = 'wine winecfg -v win10 && wineserver -k; wineserver -w';
  offline(['sh', '-c', boot], { env, stdio: 'ignore' });

  // libsql takes random numbers from a library that Wine lacks. This one passes the call on.
  const library = join(env.WINEPREFIX, 'drive_c', 'windows', 'system32', 'bcryptprimitives.dll');
  const mingw = (tool, ...args) =>
    execFileSync(`x86_64-w64-mingw32-${tool}`, args, { cwd: folder, input: '' });
  writeFileSync(join(folder, 'random.def'), 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n');
  mingw('as', '-o', 'empty.o');
  mingw('ld', '--shared', '-e', '0', '-o', library, 'empty.o', 'random.def');

  // Wine's cmd.exe can't read the FOR loop in npm's own npm.cmd.
  const npm = windowsPath(join(nodeFolder, 'node_modules', 'npm', 'bin', 'npm-cli.js'));
  writeFileSync(join(folder, 'npm.cmd'), `@node "${npm}" %*\r\n`);

  // A connection fails if keep-alive was set before it.
  const preload = join(folder, 'no-keep-alive.cjs');
  writeFileSync(
    preload,
    "require('net').Socket.prototype.setKeepAlive = function () { return this; };",
  );
  const options = `--require ${JSON.stringify(windowsPath(preload))}`;

  return {
    env: { ...env, NODE_OPTIONS: options, ZEROFEE_NODE: options },
    profile: join(env.WINEPREFIX, 'drive_c', 'users', USER),
  };
}
