import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, it, onTestFinished } from 'vitest';
import { replyCrash, replyProblem, summariseReply } from '../../src/http/reply.js';
import { Sender } from '../../src/http/sender.js';
import { parseTarget } from '../../src/http/target.js';
import { Handler } from '../support/handler.js';

async function bodyOf(bytes: Buffer, headers = {}, secret?: string) {
  const handler = await Handler.start({
    answer: (_, response) => response.writeHead(500, headers).end(bytes),
  });
  const sender = new Sender(parseTarget(handler.url));
  onTestFinished(() => sender.close());
  return (await sender.send({ headers: {}, secret })).body;
}

const reply = (body: string, status = 500, type = 'text/html') =>
  ({ kind: 'reply', status, body, headers: [['content-type', type]], durationMs: 1 }) as const;

describe("a reply's body", () => {
  it.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['br', brotliCompressSync],
  ])('is read through %s, and then masked', async (encoding, compress) => {
    const body = await bodyOf(
      compress('Échec: hunter2x'),
      { 'content-encoding': encoding },
      'hunter2x',
    );
    expect(body).toBe('Échec: ****r2x');
  });

  it('is bounded, however well it compresses', async () => {
    const headers = { 'content-encoding': 'gzip' };
    expect(await bodyOf(gzipSync('x'.repeat(500_000)), headers)).toHaveLength(65_536);
    expect(await bodyOf(gzipSync(Buffer.alloc(20_000_000)), headers)).toMatch(/can't be shown/);
  });

  it.each([
    [Buffer.from('Clé refusée', 'latin1'), 'text/plain; charset=ISO-8859-1'],
    [Buffer.from('\ufeffClé refusée'), 'text/plain; charset=ISO-8859-1'],
    [Buffer.from('Clé refusée'), 'text/plain; charset=utf8mb4'],
    [Buffer.from('Clé refusée', 'utf16le'), 'text/plain; charset="utf-16"'],
    [Buffer.from('\ufeffClé refusée', 'utf16le'), 'text/plain'],
    [Buffer.from('\ufeffClé refusée'), 'text/plain'],
  ])('is decoded from its charset (%#)', async (bytes, type) => {
    expect(await bodyOf(bytes, { 'content-type': type })).toBe('Clé refusée');
  });

  it.each(['windows-1252', 'ISO-8859-1'])('keeps the euro sign of %s', async (charset) => {
    const headers = { 'content-type': `text/plain; charset=${charset}` };
    expect(await bodyOf(Buffer.from('5 \x80 \x96 pay\xe9', 'latin1'), headers)).toBe('5 € – payé');
  });

  it('shows where it is not UTF-8, when it names no charset', async () => {
    expect(await bodyOf(Buffer.from('Clé refusée', 'latin1'))).toBe('Cl\ufffd refus\ufffde');
  });

  it('shows where the limit cut a character', async () => {
    expect(await bodyOf(Buffer.from(`x${'é'.repeat(40_000)}`))).toBe(
      `x${'é'.repeat(32_767)}\ufffd`,
    );
  });

  it('is described when it is not text', async () => {
    expect(await bodyOf(Buffer.from([0x89, 0, 0, 1]))).toBe('(4 bytes that are not text)');
  });
});

describe('a summary', () => {
  it.each([
    [
      '<!doctype html><title>Error</title><style>p{}</style><script>if(a<b)x("</p>")</script><!-- <p>no --><pre>Cannot&nbsp;POST &#47;<b>x</b> &lt;1&#x3e; &eacute;</pre>',
      'Error: Cannot POST /x <1> é',
    ],
    ['<html><title>Not Found</title><h1>Not Found</h1><p>Try again', 'Not Found Try again'],
    ['<p>1 < 2 &bogus; &#x1b;[2J', '1 < 2 &bogus; [2J'],
    ['{"error":"<b>no</b>"}', '{"error":"<b>no</b>"}'],
    ['Expected <string>\nbut got none', 'Expected <string> but got none'],
  ])('of %s is its text', (body, summary) => {
    expect(summariseReply(reply(body))).toBe(summary);
  });

  // A reader that started again at each of these would not end within the test's time.
  it.each(['<a ', '<!--', '<script>', '<', '&', '<title>', ' '])(
    'reads a page of unclosed %j in one pass',
    (piece) => {
      const summary = summariseReply(reply(`<title>Start</title>${piece.repeat(1_000_000)}`));
      expect(summary).toContain('Start');
      expect(summary.length).toBeLessThan(210);
    },
  );
});

describe('a crash behind a 200', () => {
  it.each([
    '<br />\n<b>Fatal error</b>:  Uncaught Error: No db in /a.php:3\nStack trace:\n#0 {main}\n  thrown in <b>/a.php</b> on line <b>3</b><br />',
    'ok\nFatal error: Uncaught Error: No db in /a.php:3\n  thrown in /a.php on line 3\n',
    'PHP Parse error:  No db in /a.php on line 3',
  ])('is flagged in %j', (body) => {
    expect(replyProblem(reply(body, 200))).toMatch(/PHP.* error: .*No db in \/a\.php/);
    expect(replyProblem(reply(body, 500))).toBeUndefined();
  });

  it.each([
    ['Warning: No key in /a.php on line 3', /PHP warning. Warning: No key in \/a\.php on line 3$/],
    [
      '<br />\n<b>Deprecated</b>:  Old in <b>/a.php</b> on line <b>3</b><br />\n<br />\n<b>Notice</b>:  x in <b>/a.php</b> on line <b>4</b><br />\n{}',
      /Deprecated: Old in \/a\.php on line 3 \(and 1 more\)$/,
    ],
  ])('is told from the warnings in %j', (body, shown) => {
    expect(replyProblem(reply(body, 200))).toMatch(shown);
    expect(replyCrash(reply(body, 200))).toBeUndefined();
  });

  it.each(['ok', '{"note":"Fatal error: none on line 3"}', 'Warning: low stock\nWe are on line 3'])(
    'is not seen in %j',
    (body) => expect(replyProblem(reply(body, 200))).toBeUndefined(),
  );
});
