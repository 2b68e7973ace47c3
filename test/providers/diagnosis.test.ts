import { describe, expect, it } from 'vitest';
import { diagnoseSignature } from '../../src/providers/signing/diagnosis.js';
import { sign, unixTime } from '../../src/providers/signing/signature.js';
import { zerofee } from '../../src/providers/zerofee/webhook.js';

const secret = 'whsec_example';
const BODY = '{"data":{"amount":5000.0,"count":2,"name":"A\\u00efcha"},"type":"payment.completed"}';
const COMPACT = '{"b":1,"a":"é"}';
const reprinted = (body: string, indent?: number) => JSON.stringify(JSON.parse(body), null, indent);

function causeOf(signed: string, arrived: string | Buffer, changes = {}) {
  const given = { signature: sign({ payload: signed, secret }), secret, ...changes };
  const headers = [['X-ZeroFee-Signature', given.signature] as const];
  const request = { method: 'POST', path: '/', query: '', headers, body: Buffer.from(arrived) };
  return diagnoseSignature({ scheme: zerofee.signature!, request, key: given.secret })?.code;
}

describe('a failed verification', () => {
  it.each([
    [undefined, BODY, BODY],
    [undefined, '{"a":"\\u00e9","b":1}', '{"b": 1, "a": "é"}'],
    ['newline_added', BODY, `${BODY}\n`],
    ['newline_added', BODY, `${BODY}\r\n`],
    ['newline_removed', `${BODY}\n`, BODY],
    ['line_ends_changed', '{\n "a": 1\n}', '{\r\n "a": 1\r\n}'],
    ['encoding_changed', BODY, `\ufeff${BODY}`],
    ['encoding_changed', BODY, Buffer.from(`\ufeff${BODY}\r\n`, 'utf16le')],
    ['json_reprinted', BODY, reprinted(BODY)],
    ['json_reprinted', BODY, `${reprinted(BODY, 2)}\n`],
    ['json_reprinted', COMPACT, '{"b": 1, "a": "\\u00e9"}'],
    ['json_reprinted', reprinted(COMPACT, 2), COMPACT],
    ['signature_mismatch', BODY, BODY.replace('5000', '9000')],
    ['signature_mismatch', BODY, 'not JSON\n'],
  ])('is put down to %s (case %#)', (code, signed, arrived) => {
    expect(causeOf(signed, arrived)).toBe(code);
  });

  it.each([
    ['malformed_signature', { signature: 't=1700000000' }],
    ['timestamp_too_old', { signature: sign({ payload: BODY, secret, timestamp: 1700000000 }) }],
    [
      'timestamp_in_future',
      { signature: sign({ payload: BODY, secret, timestamp: unixTime() * 1000 }) },
    ],
    ['secret_incomplete', { secret: 'example' }],
    ['signature_mismatch', { secret: 'whsec_another' }],
  ])('of an unchanged body is put down to %s', (code, changes) => {
    expect(causeOf(BODY, BODY, changes)).toBe(code);
  });

  it('of a body too large to parse is still put down to its spacing and escapes', () => {
    const large = JSON.stringify(Array(20_000).fill({ 'a "b': 'c d\\', name: 'Aïcha Koné' }));
    const escaped = large.replaceAll('ï', '\\u00ef').replaceAll('é', '\\u00e9');
    expect(causeOf(large, reprinted(large, 2))).toBe('json_reprinted');
    expect(causeOf(escaped, reprinted(large, 4))).toBe('json_reprinted');
    expect(causeOf(large, large.replace('c d', 'cd'))).toBe('signature_mismatch');
  });

  it('blames neither age nor a newline when the secret is wrong too', () => {
    const signature = sign({ payload: BODY, secret: 'whsec_another', timestamp: 1700000000 });
    expect(causeOf(BODY, `${BODY}\n`, { signature })).toBe('signature_mismatch');
  });
});
