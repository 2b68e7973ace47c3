import { isIP } from 'node:net';
import { unescape } from 'node:querystring';
import { AddressRanges, isLoopback, isLoopbackInHostsFile } from '../platform/hosts.js';
import type { Environment } from '../platform/environment.js';
import { InputError, unlessInvalid } from '../platform/errors.js';
import { cleanPasted } from '../platform/text.js';

export interface Proxies {
  http?: string;
  https?: string;
  /** Hosts to reach directly, as in `NO_PROXY`. */
  except?: string;
  /** A name that this file gives to loopback is reached directly. */
  hostsFile?: string;
}

export function proxiesFrom(env: Environment): Proxies {
  const read = (name: string): string | undefined =>
    cleanPasted(env[name.toLowerCase()] ?? '') || cleanPasted(env[name] ?? '') || undefined;
  return {
    http: read('HTTP_PROXY') ?? read('ALL_PROXY'),
    https: read('HTTPS_PROXY') ?? read('HTTP_PROXY') ?? read('ALL_PROXY'),
    except: read('NO_PROXY'),
    hostsFile:
      process.platform === 'win32'
        ? `${env.SystemRoot ?? 'C:\\Windows'}\\System32\\drivers\\etc\\hosts`
        : undefined,
  };
}

/** Returns the proxy for an http(s) URL. HTTP and WebSocket both use this, so they always agree. */
export function proxyFor(url: URL, proxies: Proxies = {}): URL | undefined {
  const proxy = url.protocol === 'https:' ? proxies.https : proxies.http;
  if (!proxy || isLoopback(url.hostname) || isInNoProxy(url, proxies.except ?? ''))
    return undefined;
  if (isLoopbackInHostsFile(url.hostname, proxies.hostsFile)) return undefined;
  const address = escapeCredentials(/^\w+:\/\//.test(proxy) ? proxy : `http://${proxy}`);
  if (/^https?:/i.test(address) && URL.canParse(address)) return new URL(address);
  // The value is not shown: it may hold a password.
  throw new InputError('The proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY is not an http(s) URL.', {
    code: 'invalid_proxy',
    hint: 'Write it as http://host:port, or list this host in NO_PROXY.',
  });
}

/** Returns the `Basic` authorization for the user name and password in a URL, if it has any. */
export function basicAuthorization({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  return `Basic ${Buffer.from(`${unescape(username)}:${unescape(password)}`).toString('base64')}`;
}

/** People paste a password as it is, with `%`, `#` or `/` in it. Escapes that are valid stay. */
function escapeCredentials(address: string): string {
  const [, scheme, credentials = '', host = ''] = /^(\w+:\/\/)(.*)@(.*)$/s.exec(address) ?? [];
  if (scheme === undefined) return address;
  const [user = '', ...password] = credentials.split(':');
  const escaped = [user, password.join(':')].map((part) => encodeURIComponent(decodeIfValid(part)));
  return `${scheme}${escaped.join(':')}@${host}`;
}

function decodeIfValid(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch (error) {
    if (error instanceof URIError) return text;
    throw error;
  }
}

function isInNoProxy(url: URL, list: string): boolean {
  const hostname = bareHost(url.hostname);
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  return list
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      if (entry === '*') return true;
      // An IPv6 address with no brackets has no port.
      const [, host = entry, onlyPort = port] = /^(\[.*\]|[^:]*):(\d+)$/.exec(entry) ?? [];
      return onlyPort === port && coversHost(bareHost(host).replace(/^\*?\./, ''), hostname);
    });
}

/** An entry is a domain with all below it, an address, or a range such as 10.0.0.0/8. */
function coversHost(entry: string, hostname: string): boolean {
  if (isIP(hostname))
    return unlessInvalid(() => new AddressRanges([entry]).includes(hostname)) ?? false;
  return entry !== '' && (hostname === entry || hostname.endsWith(`.${entry}`));
}

/** Removes an IPv6 address's brackets, and the dot that may end a name. */
function bareHost(host: string): string {
  return host.replace(/[[\]]|\.$/g, '');
}
