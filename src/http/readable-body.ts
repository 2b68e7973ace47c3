// Shows any request's body in a form that a person can read.
import { isUtf8 } from 'node:buffer';
import { LIMITS } from '../platform/limits.js';
import { decodeContent } from './content-encoding.js';
import type { HttpMessage } from './event.js';
import { headerValues } from './headers.js';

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
  const isLatin1 = /charset="?(iso-8859-15?|latin1|windows-1252)/i.test(contentType);
  const text = isUtf8(bytes) ? bytes.toString() : isLatin1 ? bytes.toString('latin1') : undefined;
  if (text === undefined || text.includes('\0')) return { ...decoded, kind: 'binary' };
  // curl labels any body as a form unless it is told otherwise.
  const isForm = /x-www-form-urlencoded/i.test(contentType) && /^[^\s{[<"=]+=/.test(text);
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
