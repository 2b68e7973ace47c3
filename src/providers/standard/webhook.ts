import { createHmac, randomUUID } from 'node:crypto';
import type { HttpMessage } from '../../http/event.js';
import { isSameSecret } from '../../platform/secrets.js';
import { InputError } from '../../platform/errors.js';
import { JSON_BODY } from '../samples/body-formats.js';
import { onlyHeader } from '../signing/schemes.js';
import { type Provider, type SignatureScheme, hexOf } from '../provider.js';

export const standard: Provider = {
  name: 'standard',
  title: 'Standard Webhooks',
  types: [],
  takesAnyType: true,
  format: JSON_BODY,
  sample: ({ type, paymentUuid, at }) => ({
    type,
    timestamp: at.toISOString(),
    data: { id: paymentUuid, description: 'Test event' },
  }),
  idFields: [],
  openFields: ['data'],
  headers: ({ id }) => ({ 'webhook-id': id }),
  recognition: {
    headers: ['webhook-signature', 'svix-signature', 'svix-id'],
    hasShape: (callback) =>
      (callback.header('webhook-id') !== undefined &&
        callback.header('webhook-timestamp') !== undefined) ||
      (callback.has('type') && callback.has('timestamp') && callback.has('data')),
    type: (callback) =>
      callback.text('type') ?? callback.text('event_type') ?? callback.text('event'),
    referenceFields: ['data.id'],
  },
  // Svix, which wrote the standard, sends the same headers under its own name.
  signature: { ...schemeWith('webhook'), alternative: schemeWith('svix') },
  check: {
    finalType: 'payment.completed',
    earlierType: 'payment.created',
    // HMAC pads a key with zeros, so one zero byte is the empty key.
    emptySecret: 'whsec_AA==',
    unknownType: 'example.unknown',
    textField: 'data.description',
    note: 'The bodies are minimal envelopes. To try a whole one, give it with --from.',
  },
};

function schemeWith(prefix: string): SignatureScheme {
  const [idHeader, timeHeader, header] = [
    `${prefix}-id`,
    `${prefix}-timestamp`,
    `${prefix}-signature`,
  ];
  const timestampOf = (request: HttpMessage): number | undefined => {
    const text = onlyHeader(request, timeHeader) ?? '';
    return /^(0|[1-9]\d{0,14})$/.test(text) ? Number(text) : undefined;
  };
  return {
    header,
    syntax: `v1,<base64>, with ${timeHeader} in seconds`,
    covers: 'bytes',
    otherHeaders: [idHeader, timeHeader],
    sign(request, { secret, timestamp }) {
      const id = onlyHeader(request, idHeader) ?? `msg_${hexOf(randomUUID(), 24)}`;
      return [
        [idHeader, id],
        [timeHeader, String(timestamp)],
        [header, signatureOf(id, timestamp, request.body, secret)],
      ];
    },
    matches(request, secret) {
      const id = onlyHeader(request, idHeader);
      const timestamp = timestampOf(request);
      // Dots join the signed parts, so with a dot in the id, two different requests could share a signature.
      if (!id || id.includes('.') || timestamp === undefined) return false;
      const expected = signatureOf(id, timestamp, request.body, secret);
      const given = onlyHeader(request, header)?.split(' ') ?? [];
      return given.some((signature) => isSameSecret(signature, expected));
    },
    times(request) {
      const signedAt = timestampOf(request);
      return signedAt === undefined ? undefined : { signedAt };
    },
    checkKey: keyOf,
  };
}

function signatureOf(id: string, timestamp: number, body: Buffer, secret: string): string {
  const hmac = createHmac('sha256', keyOf(secret)).update(`${id}.${timestamp}.`, 'latin1');
  return `v1,${hmac.update(body).digest('base64')}`;
}

/** Unlike the other schemes, this one signs with the bytes that the secret encodes. */
function keyOf(secret: string): Buffer {
  const encoded = secret.replace(/^whsec_/, '');
  // Buffer.from skips what isn't base64, and would sign with a key that no verifier has.
  if (/^[A-Za-z\d+/]{2,}={0,2}$/.test(encoded)) return Buffer.from(encoded, 'base64');
  throw new InputError('A Standard Webhooks secret is whsec_ followed by base64.', {
    code: 'invalid_secret',
    hint: 'Give the same secret that your handler has.',
  });
}
