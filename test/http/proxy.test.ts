import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { proxiesFrom, proxyFor } from '../../src/http/proxy.js';
import type { Environment } from '../../src/platform/environment.js';
import { temporaryFolder } from '../support/cli.js';

const PROXY = 'http://proxy.test:3128';
const proxyOf = (url: string, env: Environment): string | undefined =>
  proxyFor(new URL(url), proxiesFrom(env))?.origin;

it.each([
  { HTTPS_PROXY: PROXY },
  { https_proxy: PROXY, HTTPS_PROXY: 'http://other.test' },
  { https_proxy: '', HTTPS_PROXY: 'proxy.test:3128' },
  { HTTP_PROXY: PROXY },
  { all_proxy: PROXY },
])('finds the proxy in %j', (env) => {
  expect(proxyOf('https://api.shop.test', env)).toBe(PROXY);
});

it('does not send plain HTTP to the proxy for HTTPS', () => {
  expect(proxyOf('http://api.shop.test', { HTTPS_PROXY: PROXY })).toBeUndefined();
});

it.each(['localhost:3000', 'shop.localhost', '127.0.0.2', '[::1]', '0.0.0.0'])(
  'never uses a proxy for %s',
  (host) => {
    expect(proxyOf(`http://${host}`, { HTTP_PROXY: PROXY })).toBeUndefined();
  },
);

it.each([
  ['*', undefined],
  ['shop.test', undefined],
  ['.shop.test', undefined],
  ['other.test, *.SHOP.test', undefined],
  ['api.shop.test:443', undefined],
  ['api.shop.test:8443', PROXY],
  ['hop.test,', PROXY],
])('obeys no_proxy=%s', (list, proxy) => {
  expect(proxyOf('https://api.shop.test', { HTTPS_PROXY: PROXY, no_proxy: list })).toBe(proxy);
});

it('refuses a proxy that it cannot speak to, without showing its password', () => {
  expect(() => proxyOf('https://a.test', { ALL_PROXY: 'socks5://me:hunter2@p.test' })).toThrow(
    expect.objectContaining({
      code: 'invalid_proxy',
      message: expect.not.stringContaining('hunter2'),
    }),
  );
});

it.each([
  ['https://api.shop.test', 'shop.test.', undefined],
  ['https://api.shop.test.', '.shop.test', undefined],
  ['https://[2001:db8::1]', '::1,2001:db8:0::1', undefined],
  ['https://[2001:db8::1]', '[2001:db8::1]:443', undefined],
  ['https://[2001:db8::1]', '::1', PROXY],
  ['https://192.0.2.7', '192.0.2.0/24', undefined],
  ['https://192.0.2.7', '2.7,192.0.3.0/24,192.0.2.0/99', PROXY],
])('for %s, obeys no_proxy=%s', (url, list, proxy) => {
  expect(proxyOf(url, { HTTPS_PROXY: PROXY, no_proxy: list })).toBe(proxy);
});

it('goes directly to a name that the hosts file gives to this machine', () => {
  const hostsFile = join(temporaryFolder(), 'hosts');
  const lines = ['127.0.0.1\tlocalhost Shop.test # old.test', '::1 six.test', '192.0.2.7 far.test'];
  writeFileSync(hostsFile, lines.join('\r\n'));
  const isDirect = (name: string) =>
    proxyFor(new URL(`http://${name}`), { http: PROXY, hostsFile }) === undefined;
  const names = ['shop.test', 'shop.test.', 'six.test', 'old.test', 'far.test', 'hop.test'];
  expect(names.filter(isDirect)).toEqual(['shop.test', 'shop.test.', 'six.test']);
});

it("escapes a password's % for the WebSocket's agent, which decodes it", () => {
  const proxy = proxyFor(new URL('https://a.test'), { https: 'http://me:50%@proxy.test' });
  expect(decodeURIComponent(proxy!.password)).toBe('50%');
});
