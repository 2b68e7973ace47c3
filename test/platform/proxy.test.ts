import { expect, it } from 'vitest';
import { type Environment, proxiesFrom, proxyFor } from '../../src/platform/proxy.js';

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
