// Starts --intercept for a command, and says what it does.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findHome, requireHome } from '../../config/config-file.js';
import {
  type InterceptNotice,
  type InterceptOptions,
  type Interception,
  startIntercepting,
} from '../../sandbox/intercept/index.js';
import type { CommandContext } from '../context.js';
import type { Terminal } from '../terminal.js';

const GUIDE = 'See docs/stand-ins/sdks.md.';
const MAX_PORT = 65_535;

/** Intercepts for a command that zerofee starts. Closing it warns if nothing was intercepted. */
export async function interceptCommand(
  { terminal, env }: CommandContext,
  sandbox: InterceptOptions['sandbox'],
): Promise<Interception> {
  const onNotice = (notice: InterceptNotice): void => showNotice(terminal, notice);
  const interception = await startIntercepting({ sandbox, home: findHome(env), env, onNotice });
  terminal.note(
    "Intercepting the command's requests to providers. Each host is named at its first.",
  );
  return {
    ...interception,
    close() {
      if (interception.intercepted.size === 0) {
        terminal.warn(
          'No request to a provider was intercepted.',
          `If the app made one, its HTTP client ignored the proxy and reached the real provider. ${GUIDE}`,
        );
      }
      return interception.close();
    },
  };
}

/**
 * Intercepts for an app that is started elsewhere. The files and the port are the same at each start,
 * so that its settings can stay.
 */
export async function interceptOthers(
  { terminal, env }: CommandContext,
  sandbox: InterceptOptions['sandbox'],
  flags: { host?: string; port?: number },
): Promise<Interception & { exportLines: string; script: string }> {
  const home = requireHome(findHome(env));
  const folder = join(home, 'intercept');
  const port = flags.port === 0 ? 0 : (Number(new URL(sandbox.url).port) + 1) % (MAX_PORT + 1);
  const onNotice = (notice: InterceptNotice): void => showNotice(terminal, notice);
  const { host } = flags;
  const interception = await startIntercepting({
    sandbox,
    home,
    env,
    folder,
    host,
    port,
    onNotice,
  });
  if (port !== 0 && !interception.url.endsWith(`:${port}`))
    terminal.warn(`Port ${port} is taken, so the proxy is at ${interception.url}.`);

  const lines = (line: (name: string, value: string) => string): string =>
    Object.entries(interception.variables)
      .map(([name, value]) => line(name, value))
      .join('\n');
  const exportLines = lines((name, value) => `export ${name}='${value.replaceAll("'", "'\\''")}'`);
  // PowerShell takes curly quotes for quotes too, and reads a file with no byte-order mark as ANSI.
  const powerShell = lines((name, value) => `$env:${name} = '${value.replace(/['‘-‛]/g, '$&$&')}'`);
  writeFileSync(join(folder, 'env.sh'), `${exportLines}\n`);
  writeFileSync(join(folder, 'env.ps1'), `\ufeff${powerShell}\n`);
  const script = join(folder, process.platform === 'win32' ? 'env.ps1' : 'env.sh');
  return { ...interception, exportLines, script };
}

export function showNotice(terminal: Terminal, notice: InterceptNotice): void {
  if (notice.kind === 'intercepted')
    terminal.note(`Intercepted ${notice.host}: the sandbox answers for ${notice.title}.`);
  else {
    terminal.warn(
      "A client refused zerofee's certificate, so its request to a provider was not sent.",
      `It has its own list of authorities. Give it the file in SSL_CERT_FILE. ${GUIDE}`,
    );
  }
}
