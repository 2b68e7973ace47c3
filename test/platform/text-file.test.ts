import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { decodeText, readLimited, readTextFile } from '../../src/platform/files.js';

const TEXT = '{"name":"Aïcha"}\r\n';
const folder = mkdtempSync(join(tmpdir(), 'zerofee-'));
afterAll(() => rmSync(folder, { recursive: true }));

it.each([
  ['UTF-8', Buffer.from(TEXT)],
  ['UTF-8 with a mark', Buffer.from(`\uFEFF${TEXT}`)],
  ['UTF-8 with two marks', Buffer.from(`\uFEFF\uFEFF${TEXT}`)],
  ['UTF-8 with a final Ctrl-Z', Buffer.from(`${TEXT}\x1a`)],
  ['UTF-16LE with a mark', Buffer.from(`\uFEFF${TEXT}`, 'utf16le')],
  ['UTF-16BE with a mark', Buffer.from(`\uFEFF${TEXT}`, 'utf16le').swap16()],
])('reads a file saved as %s', async (name, bytes) => {
  writeFileSync(join(folder, name), bytes);
  expect(await readTextFile(join(folder, name))).toBe(TEXT);
});

it.each([
  ['a legacy code page', Buffer.from(TEXT, 'latin1')],
  ['UTF-16 with no mark', Buffer.from('{}', 'utf16le')],
  ['a last character that is cut', Buffer.from('Koné').subarray(0, -1)],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0])],
])('refuses %s instead of guessing', (_, bytes) => {
  expect(() => decodeText(bytes, 'a.json')).toThrow('a.json is not UTF-8 text');
});

it('tells a missing file from one that is a folder', async () => {
  await expect(readTextFile(join(folder, 'none'))).rejects.toMatchObject({
    code: 'file_not_found',
  });
  await expect(readTextFile(folder)).rejects.toMatchObject({ code: 'file_unreadable' });
});

it('reads 8 MiB, and stops an endless stream just past that', async () => {
  async function* mebibytes(count: number): AsyncGenerator<Buffer> {
    for (let sent = 0; sent < count; sent++) yield Buffer.alloc(2 ** 20);
  }
  expect((await readLimited(mebibytes(8), 'stdin')).length).toBe(8 * 2 ** 20);
  await expect(readLimited(mebibytes(Infinity), 'stdin')).rejects.toThrow('limit of 8 MiB');
});
