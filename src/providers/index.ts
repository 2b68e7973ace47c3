import { InputError } from '../platform/errors.js';
import { quoted, suggestion } from '../platform/text.js';
import { cinetpay } from './cinetpay/webhook.js';
import { flutterwaveV4, flutterwave } from './flutterwave/webhook.js';
import { lamapay } from './lamapay/webhook.js';
import { mpesa } from './mpesa/webhook.js';
import { mtn } from './mtn/webhook.js';
import { orangepill } from './orangepill/webhook.js';
import { orchestrapay } from './orchestrapay/webhook.js';
import { pawapay } from './pawapay/webhook.js';
import { paystack } from './paystack/webhook.js';
import type { Provider } from './provider.js';
import { standard } from './standard/webhook.js';
import { stripe } from './stripe/webhook.js';
import { wave } from './wave/webhook.js';
import { yala } from './yala/webhook.js';
import { zerofee } from './zerofee/webhook.js';

/** A body is tried against each in this order, so the loosest shape comes last. */
export const PROVIDERS: readonly Provider[] = [
  zerofee,
  cinetpay,
  pawapay,
  mpesa,
  mtn,
  paystack,
  flutterwave,
  flutterwaveV4,
  wave,
  yala,
  orchestrapay,
  orangepill,
  lamapay,
  stripe,
  standard,
];

/** The providers that have a stand-in, each with the function that loads it. */
export const STAND_INS = Object.fromEntries(
  PROVIDERS.flatMap(({ name, api }) => (api ? [[name, api.load] as const] : [])),
);

const BY_NAME = new Map(PROVIDERS.map((provider) => [provider.name, provider]));

export function providerNamed(name: string | null): Provider | undefined {
  return name === null ? undefined : BY_NAME.get(name);
}

export function findProvider(typed = zerofee.name): Provider {
  const name = typed
    .trim()
    .toLowerCase()
    .replace(/^0fee$/, zerofee.name);
  const provider = providerNamed(name);
  if (provider) return provider;
  const names = [...BY_NAME.keys()];
  throw new InputError(`${quoted(typed)} is not a provider that zerofee knows.`, {
    code: 'unknown_provider',
    hint: suggestion(name, names),
  });
}
