import { createPublicKey } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { findProvider } from '../../src/providers/index.js';
import { composeCallback, signedRequest } from '../../src/providers/samples/callback.js';
import { generatePrivateKey } from '../../src/providers/signing/key-pair.js';
import { unixTime } from '../../src/providers/signing/signature.js';
import { STRIPE_SECRET, receiving, stripeRequest } from '../support/receiving.js';

const PRIVATE_KEY = generatePrivateKey();
const BLAMES_THE_HANDLER = /Give the handler the public key|handler has the right secret/;

function pawapayRequest(url: string, { ageSeconds = 0, secret = PRIVATE_KEY } = {}) {
  const pawapay = findProvider('pawapay');
  const { headers, body } = signedRequest(
    pawapay,
    composeCallback(pawapay, { type: 'deposit.completed', assignments: [] }),
    { secret, signatureFormat: 'der', authority: new URL(url).host, path: '/pawapay' },
    unixTime() - ageSeconds,
  );
  return { target: '/pawapay', headers: Object.entries(headers), body };
}

const unsigned = () => ({ ...stripeRequest(), headers: stripeRequest().headers.slice(0, 1) });
const forged = (url: string) => pawapayRequest(url, { secret: generatePrivateKey() });
const late = (url: string) => pawapayRequest(url, { ageSeconds: 90 });

it.each([
  ['expired before it was sent', late, false, /signature had expired|too old by now/],
  ['had expired on arrival', late, true, /had expired when the request arrived/],
  ['is missing', unsigned, false, /no Stripe-Signature header/],
  ['is missing, under --verify', unsigned, true, /no Stripe-Signature header/],
  ['is forged', forged, true, /signature is wrong/],
  ["is the provider's own", pawapayRequest, false, /pawaPay's own signature/],
])('explains a 401 for a signature that %s', async (_, requestTo, verifies, cause) => {
  const { handler, listen, run, events, home } = await receiving();
  handler.answer = (_, response) => response.writeHead(401).end();
  const keyFile = join(home, 'pawapay.pem');
  writeFileSync(keyFile, createPublicKey(PRIVATE_KEY).export({ type: 'spki', format: 'pem' }));
  const keys = ['--verify', `pawapay=${keyFile}`, '--verify', `stripe=${STRIPE_SECRET}`];
  const listener = await listen(verifies ? keys : []);
  await listener.send(requestTo(listener.url));
  await listener.prints('-> 401');
  await listener.stop();

  const [{ id }] = await events();
  for (const output of [listener.output, (await run(['events', 'get', id])).output]) {
    expect(output.replace(/\s+/g, ' ')).toMatch(cause);
    expect(output.replace(/\s+/g, ' ')).not.toMatch(BLAMES_THE_HANDLER);
  }
});
