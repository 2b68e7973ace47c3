import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { decodeContent } from '../../src/http/body.js';

const TEXT = Buffer.from('Aïcha Koné paid. '.repeat(20));

it.each([
  [undefined, TEXT],
  ['identity', TEXT],
  ['GZIP', gzipSync(TEXT)],
  ['deflate', deflateSync(TEXT)],
  ['br', brotliCompressSync(TEXT)],
  ['gzip, br', brotliCompressSync(gzipSync(TEXT))],
])('decodes %s', (encoding, body) => {
  expect(decodeContent(body, encoding, 1000)).toEqual(TEXT);
});

it.each([
  ['an unknown encoding', 'zstd', TEXT],
  ['deflate with no zlib header', 'deflate', deflateRawSync(TEXT)],
  ['damaged gzip', 'gzip', TEXT],
  ['damaged brotli', 'br', Buffer.alloc(40, 0xff)],
  ['a body that grows past the limit', 'gzip', gzipSync(Buffer.alloc(5_000_000))],
])('gives nothing for %s', (_, encoding, body) => {
  expect(decodeContent(body, encoding, 1000)).toBeUndefined();
});
