import { homedir } from 'node:os';
import { resolve } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { InputError } from '../../src/platform/errors.js';
import { describeTarget, parseTarget } from '../../src/http/target.js';

const SEEDED = { seed: 52, numRuns: 600 };

function refusalOf(typed: string) {
  try {
    parseTarget(typed);
  } catch (error) {
    if (error instanceof InputError) return error;
    throw error;
  }
}

describe('a target', () => {
  it.each([
    ['3000', 'http://localhost:3000/'],
    [':3000/hooks', 'http://localhost:3000/hooks'],
    [' 3000/hooks\n', 'http://localhost:3000/hooks'],
    ['3000?a=1', 'http://localhost:3000/?a=1'],
    ['localhost:3000/hooks?tenant=a,b', 'http://localhost:3000/hooks?tenant=a,b'],
    ['HTTPS://Shop.Localhost/a/../B/#top', 'https://shop.localhost/a/../B/'],
    ['[::1]:6000/hooks', 'http://[::1]:6000/hooks'],
    ['127.0.0.1:80/a%2Fb', 'http://127.0.0.1/a%2Fb'],
    ['3000/reçu payé', 'http://localhost:3000/re%C3%A7u%20pay%C3%A9'],
    ['localhost:3000/back?to=http://a@b', 'http://localhost:3000/back?to=http://a@b'],
  ])('reads %j as %s', (typed, url) => {
    expect(parseTarget(typed)).toMatchObject({ url });
  });

  it.each([
    '',
    '0',
    '65536',
    '/webhooks',
    'http://',
    'http:/localhost:3000',
    'http//localhost:3000',
    'http:localhost:3000',
    'ftp://localhost/',
    'localhost:port',
    'local host:3000',
    '3000/a\r\nX-Extra: 1',
    // URL would read each of these as an IP address that the user never meant.
    'http://3000/webhooks',
    '3000.',
    '30.00/webhooks',
    '0x50',
  ])('refuses %j', (typed) => {
    expect(refusalOf(typed)).toMatchObject({ code: 'invalid_target' });
  });

  it('keeps any path and query of visible ASCII as typed', () => {
    const path = fc.stringMatching(/^\/[!"$-~]*$/);
    fc.assert(
      fc.property(fc.integer({ min: 81, max: 65_535 }), path, (port, path) => {
        for (const start of [
          `${port}`,
          `:${port}`,
          `localhost:${port}`,
          `http://localhost:${port}`,
        ])
          expect(parseTarget(start + path)).toMatchObject({
            origin: `http://localhost:${port}`,
            path,
          });
      }),
      SEEDED,
    );
  });

  it('is refused, or else is safe to send and reads back the same', () => {
    const part = fc.oneof(
      fc.constantFrom('http://', 'localhost', '3000', ':', '/', '?', '#', '@', '[::1]', '%', '.'),
      fc.string({ unit: 'binary', maxLength: 3 }),
    );
    fc.assert(
      fc.property(fc.array(part, { maxLength: 7 }), (parts) => {
        if (refusalOf(parts.join(''))) return;
        const { url, path } = parseTarget(parts.join(''));
        expect(path).toMatch(/^\/[!-~]*$/);
        expect(parseTarget(url).url).toBe(url);
      }),
      SEEDED,
    );
  });

  it('turns any password into Basic authorization, and keeps it out of the URL', () => {
    fc.assert(
      fc.property(fc.string({ unit: 'grapheme' }), (password) => {
        expect(parseTarget(`http://dev:${encodeURIComponent(password)}@localhost:3000/a`)).toEqual({
          url: 'http://localhost:3000/a',
          origin: 'http://localhost:3000',
          path: '/a',
          authorization: `Basic ${Buffer.from(`dev:${password}`).toString('base64')}`,
        });
      }),
      SEEDED,
    );
  });

  it.each([
    'ftp://dev:hunter2@localhost',
    'dev:hunter2@localhost:99999',
    'http://dev:hunter2/x@localhost',
  ])('keeps the password out of the error for %s', (typed) => {
    expect(refusalOf(typed)?.message).not.toContain('hunter2');
  });
});

it.each(['"localhost:3000/hooks"', "'3000/hooks'", ' “localhost:3000/hooks”\r'])(
  'takes the quotes off %s',
  (typed) => expect(parseTarget(typed).url).toBe('http://localhost:3000/hooks'),
);

it.each([
  ['unix:./app.sock', resolve('app.sock'), '/'],
  ['unix:///run/app.sock:/hooks?next=a:/b', resolve('/run/app.sock'), '/hooks?next=a:/b'],
  ['unix:/run/my app.sock:/é', resolve('/run/my app.sock'), '/%C3%A9'],
  ['unix:~/app.sock', resolve(homedir(), 'app.sock'), '/'],
])('reads %s as a socket, and its URL as the same one', (typed, socketPath, path) => {
  const target = parseTarget(typed);
  expect(target).toMatchObject({ socketPath, path, origin: 'http://localhost' });
  expect(target.url).toBe(`unix:${socketPath}:${path}`);
  expect(parseTarget(target.url)).toEqual(target);
  expect(describeTarget(target.url)).toBe(`unix:${socketPath}`);
});

it('refuses a socket with no file, and still takes a host named unix', () => {
  expect(() => parseTarget('unix:')).toThrow(/doesn't name a Unix socket/);
  expect(describeTarget('unix:3000/hooks')).toBe('unix:3000');
  for (const typed of ['unix:3000/hooks', 'http://unix:/run/app.sock:/hooks'])
    expect(parseTarget(typed).socketPath).toBeUndefined();
});
