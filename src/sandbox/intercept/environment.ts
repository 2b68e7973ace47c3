// Writes the files, and chooses the variables, that make a command's HTTP clients use the proxy.
import { execFile } from 'node:child_process';
import { chmodSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import tls from 'node:tls';
import { type Proxies, proxiesFrom } from '../../http/proxy.js';
import type { Environment } from '../../platform/environment.js';
import { codeOf } from '../../platform/errors.js';
import { preloadFiles } from './preloads.js';

const PHP_DEADLINE_MS = 5000;
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
/** Where Debian, Red Hat, SUSE, and Alpine or macOS keep the authorities that they trust. */
const SYSTEM_AUTHORITIES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];
const AUTHORITY_VARIABLES = ['SSL_CERT_FILE', 'REQUESTS_CA_BUNDLE', 'CURL_CA_BUNDLE'];

interface ClientSettings {
  env: Environment;
  folder: string;
  proxyUrl: string;
  hosts: readonly string[];
}

/** Returns the proxy that the command would use without us. A shell may still have an earlier run's variables. */
export function usersProxies(env: Environment): Proxies {
  const isOurs = ([name, value]: [string, unknown]): boolean =>
    /_proxy$/i.test(name) && value === env.ZEROFEE_INTERCEPT_PROXY;
  const own = Object.fromEntries(Object.entries(env).filter((entry) => !isOurs(entry)));
  // Most clients don't use HTTP_PROXY for HTTPS, as zerofee's own requests do.
  const { https } = proxiesFrom({ ...own, HTTP_PROXY: undefined, http_proxy: undefined });
  return { ...proxiesFrom(own), https };
}

/** `paths` is for tests, which give it Windows' rules. */
export function clientVariables(
  { env, folder, proxyUrl, hosts }: ClientSettings,
  paths: path.PlatformPath = path,
): Record<string, string> {
  const { delimiter } = paths;
  const file = (name: string): string => paths.join(folder, name);
  const direct = directHosts(usersProxies(env).except ?? '', hosts);
  // The first of PHP's folders is empty, which stands for the one with its extensions' settings.
  const phpFolders = env.PHP_INI_SCAN_DIR === '' ? [] : [env.PHP_INI_SCAN_DIR ?? ''];
  return {
    ZEROFEE_INTERCEPT_PROXY: proxyUrl,
    ZEROFEE_INTERCEPT_DIR: folder,
    HTTPS_PROXY: proxyUrl,
    https_proxy: proxyUrl,
    NO_PROXY: direct,
    no_proxy: direct,
    ...Object.fromEntries(AUTHORITY_VARIABLES.map((name) => [name, file('authorities.pem')])),
    NODE_EXTRA_CA_CERTS: file('node-authorities.pem'),
    NODE_OPTIONS:
      `${env.NODE_OPTIONS ?? ''} --require ${JSON.stringify(file('preload.cjs'))}`.trim(),
    PYTHONPATH: [folder, env.PYTHONPATH].filter(Boolean).join(delimiter),
    PHP_INI_SCAN_DIR: [...phpFolders, folder].join(delimiter),
  };
}

/**
 * Drops each entry of NO_PROXY that some client could match with a provider. The proxy still honours
 * the whole list, so those hosts are reached directly all the same.
 */
function directHosts(noProxy: string, hosts: readonly string[]): string {
  const entries = noProxy.split(/[\s,]+/).filter((entry) => {
    const ending = entry.toLowerCase().replace(/^.*\*|(\.?:\d+|\.)$/g, '');
    return !hosts.some((host) => `.${host}`.endsWith(ending));
  });
  return [...new Set([...entries, 'localhost', '127.0.0.1'])].join();
}

/** None of the files is secret. Our authority joins those that the user trusts, since a variable replaces them. */
export async function writeClientFiles(settings: ClientSettings, authority: string): Promise<void> {
  const { env, folder } = settings;
  const [phpPrependFile = '', ...phpAuthorities] = await readPhpSettings(settings);
  const own = [...AUTHORITY_VARIABLES, 'NODE_EXTRA_CA_CERTS'].map((name) => env[name]);
  const trusted = [
    ...tls.rootCertificates,
    ...systemStore(),
    ...[...new Set([...SYSTEM_AUTHORITIES, ...own, ...phpAuthorities])].flatMap(certificatesAt),
  ];
  const bundle = (others: string[]): string => {
    // The lists overlap, and break their lines differently. Each client parses them all at its start.
    const unique = new Map(others.map((pem) => [pem.replace(/\s/g, ''), pem]));
    return `${authority}${[...unique.values()].join('\n')}\n`;
  };
  const userHasProxy = usersProxies(env).https !== undefined;
  const files = {
    ...preloadFiles({ ...settings, userHasProxy, phpPrependFile }),
    'authority.pem': authority,
    'authorities.pem': bundle(trusted),
    'node-authorities.pem': bundle(certificatesAt(env.NODE_EXTRA_CA_CERTS)),
  };
  // A container's user, or Apache's, must be able to read them, whatever the umask.
  chmodSync(folder, 0o755);
  for (const [name, text] of Object.entries(files)) {
    writeFileSync(path.join(folder, name), text);
    chmodSync(path.join(folder, name), 0o644);
  }
}

/** Asks PHP for the settings that ours replace. With no PHP that answers, there are none to keep. */
function readPhpSettings({ env, folder }: ClientSettings): Promise<string[]> {
  const code = `foreach (['auto_prepend_file', 'curl.cainfo', 'openssl.cafile'] as $name) echo "\\0", ini_get($name);`;
  return new Promise((resolve) => {
    // Windows looks for a program in the current folder first, and a project's may be a stranger's.
    const options = { env, cwd: folder, timeout: PHP_DEADLINE_MS, windowsHide: true };
    execFile('php', ['-r', code], options, (_error, output) =>
      resolve(output.split('\0').slice(1)),
    );
  });
}

/** Node 22.15 and later can read the stores of Windows and macOS. */
function systemStore(): string[] {
  const read: unknown = Reflect.get(tls, 'getCACertificates');
  const found: unknown = typeof read === 'function' ? Reflect.apply(read, tls, ['system']) : [];
  return Array.isArray(found) ? found.map(String) : [];
}

/** Reads a file of certificates, or a folder of such files. */
function certificatesAt(place: string | undefined): string[] {
  if (!place) return [];
  try {
    if (statSync(place).isFile()) return readFileSync(place, 'latin1').match(CERTIFICATE) ?? [];
    const files = readdirSync(place, { withFileTypes: true }).filter((each) => !each.isDirectory());
    return files.flatMap(({ name }) => certificatesAt(path.join(place, name)));
  } catch (error) {
    // The command could not have read it either.
    if (codeOf(error) !== undefined) return [];
    throw error;
  }
}
