import { InputError } from './errors.js';
import { isLoopback } from './hosts.js';

export interface Proxies {
  http?: string;
  https?: string;
  /** Hosts to reach directly, as in `NO_PROXY`. */
  except?: string;
}

export type Environment = Readonly<Record<string, string | undefined>>;

export function proxiesFrom(env: Environment): Proxies {
  const read = (name: string): string | undefined =>
    env[name.toLowerCase()]?.trim() || env[name]?.trim() || undefined;
  return {
    http: read('HTTP_PROXY') ?? read('ALL_PROXY'),
    https: read('HTTPS_PROXY') ?? read('HTTP_PROXY') ?? read('ALL_PROXY'),
    except: read('NO_PROXY'),
  };
}

/** The proxy for an http(s) URL. HTTP and WebSocket both ask here, so that they always agree. */
export function proxyFor(url: URL, proxies: Proxies = {}): URL | undefined {
  const proxy = url.protocol === 'https:' ? proxies.https : proxies.http;
  if (!proxy || isLoopback(url.hostname) || isExcepted(url, proxies.except ?? '')) return undefined;
  const address = proxy.includes('://') ? proxy : `http://${proxy}`;
  if (/^https?:/i.test(address) && URL.canParse(address)) return new URL(address);
  // The value is not shown: it may hold a password.
  throw new InputError('The proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY is not an http(s) URL.', {
    code: 'invalid_proxy',
    hint: 'Write it as http://host:port, or list this host in NO_PROXY.',
  });
}

function isExcepted(url: URL, list: string): boolean {
  const port = url.port || (url.protocol === 'https:' ? '443' : '80');
  return list
    .toLowerCase()
    .split(/[\s,]+/)
    .some((entry) => {
      const domain = entry.replace(/^\*?\./, '');
      return (
        entry === '*' ||
        [url.hostname, `${url.hostname}:${port}`].some(
          (host) => domain !== '' && (host === domain || host.endsWith(`.${domain}`)),
        )
      );
    });
}
