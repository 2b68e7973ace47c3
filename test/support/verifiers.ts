// How a handler verifies each provider's callbacks: with that scheme's own package, where there is one.
import { createHash, createHmac, verify } from 'node:crypto';
import { pathToFileURL } from 'node:url';
import { createVerifier, httpbis } from 'http-message-signatures';
import { Webhook } from 'standardwebhooks';
import Stripe from 'stripe';
import type { Received } from './handler.js';
import { requireTestPackage } from './packages.js';

/** Each throws or returns false for a forgery. `key` is the secret, or pawaPay's public key. */
type Verifier = (request: Received, key: string) => unknown;

const hmac = (key: string, text: string | Buffer) =>
  createHmac('sha256', key).update(text).digest('hex');

export function verifyPawapay(request: Received, key: string, format: 'der' | 'raw' = 'der') {
  const { method, headers, url, bytes } = request;
  const digest = `sha-512=:${createHash('sha512').update(bytes).digest('base64')}:`;
  if (headers['content-digest'] !== digest) return false;
  const check =
    format === 'raw'
      ? createVerifier(key, 'ecdsa-p256-sha256')
      : async (base: Buffer, signature: Buffer) => verify('sha256', base, key, signature);
  return httpbis.verifyMessage(
    { keyLookup: async () => ({ algs: ['ecdsa-p256-sha256'], verify: check }) },
    { method, url: `http://${headers.host}${url}`, headers: headers as Record<string, string> },
  );
}

const loadPaystack = () =>
  import(pathToFileURL(requireTestPackage.resolve('@alexasomba/paystack-node')).href);

const VERIFIERS: Record<string, Verifier> = {
  zerofee: ({ bytes, headers }, key) =>
    Stripe.webhooks.constructEvent(bytes, headers['x-zerofee-signature']!, key),
  stripe: ({ bytes, headers }, key) =>
    Stripe.webhooks.constructEvent(bytes, headers['stripe-signature']!, key),
  standard: ({ body, headers }, key) =>
    new Webhook(key).verify(body, headers as Record<string, string>),
  pawapay: verifyPawapay,
  yala: ({ bytes, headers }, key) => headers['x-yala-signature'] === `sha256=${hmac(key, bytes)}`,
  cinetpay: ({ body, headers }, key) =>
    headers['x-token'] === hmac(key, [...new URLSearchParams(body).values()].join('')),
  orchestrapay: ({ headers }, key) => headers['orchestrapay-webhook-secret'] === key,
  paystack: async ({ bytes, headers }, secret) =>
    (await loadPaystack()).verifyPaystackWebhookSignature({
      rawBody: bytes,
      signature: headers['x-paystack-signature'],
      secret,
    }),
  flutterwave: ({ headers }, key) => headers['verif-hash'] === key,
  'flutterwave-v4': ({ bytes, headers }, key) =>
    headers['flutterwave-signature'] === createHmac('sha256', key).update(bytes).digest('base64'),
  wave({ body, headers }, key) {
    const [, time, digest] = /^t=(\d+),v1=(\w+)$/.exec(String(headers['wave-signature']))!;
    return digest === hmac(key, time + body) && Date.now() / 1000 - Number(time) < 300;
  },
  lamapay: ({ bytes, headers }, key) => headers['x-lamapay-signature'] === hmac(key, bytes),
  orangepill: () => true,
  mpesa: () => true,
  mtn: () => true,
};

export async function isGenuine(provider: string, request: Received, key: string) {
  try {
    return Boolean(await VERIFIERS[provider](request, key));
  } catch {
    return false;
  }
}
