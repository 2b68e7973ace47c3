// The checks that keep other sites, open in the user's browser, away from our local servers.
import { isLoopbackUrl } from '../platform/hosts.js';
import { type Header, headerValues } from './headers.js';

/** Tells whether a request came from one of the server's own pages, or from no page at all. */
export function isSameOrigin(origin: string | undefined, host: string): boolean {
  return origin === undefined || (URL.canParse(origin) && new URL(origin).host === host);
}

/**
 * Tells whether a web page on another site made this request through a browser. The Host header
 * can't show that, since a tunnel may have any name. But only browsers send these headers.
 */
export function isFromAnotherSite(headers: readonly Header[]): boolean {
  if (headerValues(headers, 'sec-fetch-site').includes('cross-site')) return true;
  // Browsers leave out Sec-Fetch-Site for a plain HTTP address that is not loopback, and Origin for a GET.
  const isBrowser = headerValues(headers, 'user-agent').some((agent) =>
    agent.startsWith('Mozilla/'),
  );
  const pages = [
    ...headerValues(headers, 'origin'),
    ...(isBrowser ? headerValues(headers, 'referer') : []),
  ];
  return !pages.every(isLoopbackUrl);
}
