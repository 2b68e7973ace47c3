import { createHash } from 'node:crypto';
import { unicodeEscape } from '../../platform/json.js';
import { readPageFile } from '../../platform/package.js';

/** These keep a page, and the link that opens it, out of caches and away from other sites. */
export const PRIVATE_HEADERS = {
  'Cache-Control': 'no-store',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
};

interface PagePolicy {
  /** Whether another site may show the page in a frame. */
  framed?: boolean;
  /** Whether the page may post a form to the shop. */
  postsToShop?: boolean;
}

interface PageFile {
  text: string;
  /** The text's SHA-256, by which the content security policy allows it inline. */
  hash: string;
}

const files = new Map<string, PageFile>();

/** Reads a built file on first use, so that it costs nothing at start-up. */
export function pageFile(name: string): PageFile {
  const known = files.get(name);
  if (known) return known;
  const text = readPageFile(name);
  const file = { text, hash: createHash('sha256').update(text).digest('base64') };
  files.set(name, file);
  return file;
}

/**
 * Returns a page with its style, script and first view inside, so that it loads in one request on a
 * slow connection. For a null view, the page says that there is no such payment.
 */
export function pageResponse(
  scriptName: 'checkout.js' | 'hosted.js' | 'phone.js',
  view: object | null,
  { framed, postsToShop }: PagePolicy = {},
): Response {
  const [style, script] = [pageFile('payment/page.css'), pageFile(`payment/${scriptName}`)];
  const inline =
    `<style>${style.text}</style>` +
    `<script type="application/json" id="view">${JSON.stringify(view).replace(/</g, unicodeEscape)}</script>` +
    `<script type="module">${script.text}</script>`;
  // The replacement is a function, so that a `$&` in the merchant's text is not read as a pattern.
  const html = pageFile('payment/page.html').text.replace('<!-- inline -->', () => inline);
  const sources = (allowed: boolean | undefined): string => (allowed ? 'http: https:' : "'none'");
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${script.hash}'`,
    `style-src 'sha256-${style.hash}'`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "require-trusted-types-for 'script'",
    `form-action ${sources(postsToShop)}`,
    `frame-ancestors ${sources(framed)}`,
  ];
  return new Response(html, {
    status: view ? 200 : 404,
    headers: {
      ...PRIVATE_HEADERS,
      'Content-Type': 'text/html; charset=UTF-8',
      'Content-Security-Policy': policy.join('; '),
    },
  });
}
