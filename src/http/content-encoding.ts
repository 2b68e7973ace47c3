import zlib from 'node:zlib';
import { codeOf } from '../platform/errors.js';

/** No real sender stacks more encodings than this, and each one costs a pass over the body. */
const MAX_ENCODINGS = 2;

/**
 * Undoes a body's `Content-Encoding`. Returns nothing if the encoding is unknown, the data is
 * damaged, or the result would be larger than `maxBytes`. A body that was cut short gives its start.
 */
export function decodeContent(
  body: Buffer,
  contentEncoding: string | undefined,
  maxBytes: number,
): Buffer | undefined {
  if (!contentEncoding) return body;
  const encodings = contentEncoding
    .toLowerCase()
    .split(/[\s,]+/)
    .filter((name) => name !== '' && name !== 'identity');
  if (encodings.length > MAX_ENCODINGS) return undefined;
  try {
    return encodings.reduceRight<Buffer | undefined>(
      (bytes, encoding) => bytes && decodeOnce(bytes, encoding, maxBytes),
      body,
    );
  } catch (error) {
    if (/^(Z_|ERR__ERROR_|ERR_BUFFER_TOO_LARGE)/.test(codeOf(error) ?? '')) return undefined;
    throw error;
  }
}

function decodeOnce(bytes: Buffer, encoding: string, maxOutputLength: number): Buffer | undefined {
  const { Z_SYNC_FLUSH, BROTLI_OPERATION_FLUSH } = zlib.constants;
  const options = { maxOutputLength, finishFlush: Z_SYNC_FLUSH };
  switch (encoding) {
    case 'gzip':
    case 'x-gzip':
      return zlib.gunzipSync(bytes, options);
    case 'deflate':
      // Some servers leave out the zlib header, whose first byte names method 8.
      return ((bytes[0] ?? 0) & 0x0f) === 8
        ? zlib.inflateSync(bytes, options)
        : zlib.inflateRawSync(bytes, options);
    case 'br':
      return zlib.brotliDecompressSync(bytes, { ...options, finishFlush: BROTLI_OPERATION_FLUSH });
    default:
      return undefined;
  }
}
