// Sends a command's requests for providers' own hosts to their stand-ins. Import it lazily.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { DEFAULT_API_URL } from '../../config/settings.js';
import type { Environment } from '../../platform/environment.js';
import { codeOf } from '../../platform/errors.js';
import { makeFolder } from '../../platform/files.js';
import { listenOn, reachableHost } from '../../platform/hosts.js';
import { PROVIDERS } from '../../providers/index.js';
import { DEFAULT_HOST, bindsLoopback } from '../settings.js';
import { issueCertificates } from './authority.js';
import { clientVariables, usersProxies, writeClientFiles } from './environment.js';
import { type InterceptedSandbox, InterceptingProxy } from './proxy.js';

export type InterceptNotice =
  /** The first request for this host has arrived. */
  | { kind: 'intercepted'; host: string; title: string }
  /** A client has refused our certificate. This is said once. */
  | { kind: 'distrusted' };

export interface InterceptOptions {
  sandbox: InterceptedSandbox;
  /** Where the authority's key is kept. */
  home: string | undefined;
  /** What the command would get without us. Its own proxy, authorities and preloads are kept. */
  env: Environment;
  /** Where to write the clients' files, to last. By default they are temporary. */
  folder?: string;
  host?: string;
  /** Any free port is used if this one is taken. */
  port?: number;
  onNotice?: (notice: InterceptNotice) => void;
}

export interface Interception {
  url: string;
  /** What to add to the command's environment. */
  variables: Record<string, string>;
  /** The hosts for which a request has arrived. */
  intercepted: ReadonlySet<string>;
  /** Call it after the command has ended. */
  close(): Promise<void>;
}

/** Maps each host to its stand-in. 0fee's routes are at the sandbox's root. */
export function interceptedHosts(): Map<string, { title: string; path: string }> {
  const standIns = PROVIDERS.flatMap(({ name, title, api }) =>
    (api?.hosts ?? []).map((host) => [host, { title, path: `/${name}` }] as const),
  );
  return new Map([...standIns, [new URL(DEFAULT_API_URL).host, { title: '0fee', path: '' }]]);
}

export async function startIntercepting(options: InterceptOptions): Promise<Interception> {
  const { sandbox, home, env, host = DEFAULT_HOST, onNotice } = options;
  const routes = interceptedHosts();
  const hosts = [...routes.keys()];
  const certificates = await issueCertificates(home, hosts);
  const intercepted = new Set<string>();
  let wasDistrusted = false;
  const proxy = new InterceptingProxy({
    sandbox,
    routes,
    certificates,
    proxies: usersProxies(env),
    isShared: !bindsLoopback(host),
    onRequest(name) {
      if (intercepted.has(name)) return;
      intercepted.add(name);
      onNotice?.({ kind: 'intercepted', host: name, title: routes.get(name)?.title ?? name });
    },
    onDistrust() {
      if (!wasDistrusted) onNotice?.({ kind: 'distrusted' });
      wasDistrusted = true;
    },
  });

  const folder = resolve(options.folder ?? mkdtempSync(join(tmpdir(), 'zerofee-intercept-')));
  const close = async (): Promise<void> => {
    await proxy.close();
    if (options.folder === undefined) rmSync(folder, { recursive: true, force: true });
  };
  try {
    const port = await listenOn(proxy.server, { host, port: options.port ?? 0 }).catch(
      (error: unknown) => {
        if (codeOf(error) !== 'EADDRINUSE') throw error;
        return listenOn(proxy.server, { host, port: 0 });
      },
    );
    const settings = { env, folder, hosts, proxyUrl: `http://${reachableHost(host)}:${port}` };
    makeFolder(folder);
    await writeClientFiles(settings, certificates.authority);
    return { url: settings.proxyUrl, variables: clientVariables(settings), intercepted, close };
  } catch (error) {
    await close();
    throw error;
  }
}
