import zlib from 'node:zlib';
import { codeOf } from '../platform/errors.js';
import { LIMITS } from '../platform/limits.js';
import { decodeBytes } from '../platform/text.js';
import type { HttpMessage } from './event.js';
import { headerValues } from './headers.js';

// Reads the body of a request or a reply: undoes its compression, and shows it to a person.

const DUMP_WIDTH = 16;
const MAX_DUMP_BYTES = 4096;

type ReadableBody = {
  /** The body without its compression. */
  bytes: Buffer;
  /** The `Content-Encoding` that was undone. */
  compression: string | undefined;
} & (
  | { kind: 'text'; text: string }
  | { kind: 'form'; text: string; fields: [name: string, value: string][] }
  | { kind: 'binary' }
);

export function readBody({ headers, body }: Pick<HttpMessage, 'headers' | 'body'>): ReadableBody {
  const encoding = headerValues(headers, 'content-encoding').join();
  const bytes = decodeContent(body, encoding, LIMITS.event) ?? body;
  const decoded = { bytes, compression: bytes === body ? undefined : encoding };
  const [contentType = ''] = headerValues(headers, 'content-type');
  const text = decodeBytes(bytes, { contentType, fatal: true });
  if (text === undefined) return { ...decoded, kind: 'binary' };
  // curl labels any body as a form unless it is told otherwise.
  const isForm = /x-www-form-urlencoded/i.test(contentType) && /^(?!\[)[^\s{<"=]+=/.test(text);
  return isForm
    ? { ...decoded, kind: 'form', text, fields: [...new URLSearchParams(text)] }
    : { ...decoded, kind: 'text', text };
}

/** Lays out the start of a binary body as `hexdump -C` does. */
export function hexDump(bytes: Buffer): string {
  const lines: string[] = [];
  for (let at = 0; at < Math.min(bytes.length, MAX_DUMP_BYTES); at += DUMP_WIDTH) {
    const row = bytes.subarray(at, at + DUMP_WIDTH);
    const hex = row.toString('hex').replace(/..(?!$)/g, '$& ');
    const letters = row.toString('latin1').replace(/[^ -~]/g, '.');
    lines.push(`${at.toString(16).padStart(8, '0')}  ${hex.padEnd(DUMP_WIDTH * 3)} |${letters}|`);
  }
  if (bytes.length > MAX_DUMP_BYTES)
    lines.push(`... and ${bytes.length - MAX_DUMP_BYTES} more bytes`);
  return lines.join('\n');
}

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
      return zlib.inflateSync(bytes, options);
    case 'br':
      return zlib.brotliDecompressSync(bytes, { ...options, finishFlush: BROTLI_OPERATION_FLUSH });
    default:
      return undefined;
  }
}
