import { expect, it } from 'vitest';
import { type HintContext, hintFor } from '../../src/http/hints.js';
import { findProvider } from '../../src/providers/index.js';

const hint = (status: number, body = '', headers = {}, context?: HintContext) =>
  hintFor(
    { kind: 'reply', status, body, headers: Object.entries(headers), durationMs: 1 },
    context,
  );
const page = (title: string, body = '') =>
  `<!DOCTYPE html><html><head><title>${title}</title></head><body>${body}</body></html>`;
const EXPRESS = { 'x-powered-by': 'Express' };

it.each([
  [[301, 302, 307, 308], /trailing slash, HTTPS or a login page/],
  [[400, 401], /secret.*raw body/],
  [[419], /CSRF/],
  [[404], /path/],
  [[405], /POST/],
  [[413], /size/],
  [[500, 502, 503], /log/],
])('names the usual cause of %j', (statuses, cause) => {
  for (const status of statuses) expect(hint(status)).toMatch(cause);
});

it.each([
  [403, 'Blocked request. This host ("shop.test") is not allowed.', /-H "Host: .*Vite/],
  [400, page('DisallowedHost\n at /webhooks', 'CSRF_COOKIE_NAME'), /-H "Host: .*ALLOWED_HOSTS/],
  [400, page('Bad Request (400)', '<h1>Bad Request (400)</h1><p></p>'), /ALLOWED_HOSTS/],
  [403, page('Action Controller', '<h1>Blocked hosts: shop.test</h1>'), /config\.hosts/],
  [400, 'Invalid host header', /-H "Host: /],
  [400, page('400 The plain HTTP request was sent to HTTPS port'), /https:\/\//],
  [400, 'Client sent an HTTP request to an HTTPS server.', /https:\/\//],
  [403, page('403 Forbidden', '<p>CSRF verification failed. Request aborted.</p>'), /CSRF/],
  [422, 'ActionController::InvalidAuthenticityToken', /CSRF/],
  [403, 'Invalid signature', /secret/],
  [400, 'The signature is missing, wrong or too old.', /right secret/],
  [400, 'Timestamp outside the tolerance zone', /too old/],
  [
    500,
    page('Error', '<pre>TypeError: Received an instance of Object</pre>'),
    /^The body was parsed/,
  ],
  [400, 'Webhook payload must be provided as a string or a Buffer', /^The body was parsed/],
  [404, page('Error', '<pre>Cannot POST /payments</pre>'), /path/],
  [404, '{"detail":"Not Found"}', /path/],
  [200, '<br />\n<b>Fatal error</b>:  Uncaught Error in <b>a.php</b> on line <b>3</b>', /PHP/],
])('reads the cause from a %i that says %s', (status, body, cause) => {
  expect(hint(status, body)).toMatch(cause);
});

it.each([
  [200, 'ok'],
  [204, ''],
  [409, ''],
  [403, ''],
  [403, 'This address is not on the list'],
  [400, '{"error":"amount is missing"}'],
  [404, '{"error":"order not found"}'],
])('gives no hint for a %i that says "%s"', (status, body) => {
  expect(hint(status, body)).toBeUndefined();
});

it("puts Express's parsed body before the secret, and blames neither for a 404 or a 500", () => {
  expect(hint(400, 'Bad signature', EXPRESS)).toMatch(/^If express\.json\(\).*secret/);
  for (const status of [404, 500]) expect(hint(status, '', EXPRESS)).not.toMatch(/secret/);
});

it("fits the hint to the provider's way of signing", () => {
  const pawapay = { provider: findProvider('pawapay') };
  expect(hint(401, '', {}, pawapay)).toMatch(/public key.*--signature-format/);
  expect(hint(401, '', {}, pawapay)).not.toMatch(/secret/);
  for (const provider of [findProvider('mpesa'), findProvider('orangepill'), null])
    expect(hint(401, '', {}, { provider })).toBeUndefined();
});

it('sees a login, and the port that macOS keeps for itself', () => {
  expect(hint(401, '', { 'www-authenticate': 'Basic realm="dev"' })).toMatch(/login/);
  expect(hint(403, '', { server: 'AirTunes/745.13' })).toMatch(/AirPlay/);
});

it('shows where a redirect leads, without control characters', () => {
  const redirect = { kind: 'reply', status: 302, body: '', durationMs: 1 } as const;
  expect(hintFor({ ...redirect, location: '/login\x1b[2J' })).toContain('to /login[2J.');
});
