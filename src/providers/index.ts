import { InputError } from '../platform/errors.js';
import { suggestion } from '../platform/nearest.js';
import { quoted } from '../platform/text.js';
import { cinetpay } from './cinetpay.js';
import { flutterwave } from './flutterwave.js';
import { lamapay } from './lamapay.js';
import { mpesa } from './mpesa.js';
import { mtn } from './mtn.js';
import { orangepill } from './orangepill.js';
import { orchestrapay } from './orchestrapay.js';
import { pawapay } from './pawapay.js';
import { paystack } from './paystack.js';
import type { Provider } from './provider.js';
import { standard } from './standard.js';
import { stripe } from './stripe.js';
import { wave } from './wave.js';
import { yala } from './yala.js';
import { zerofee } from './zerofee.js';

/** A body is tried against each in this order, so the loosest shape comes last. */
export const PROVIDERS: readonly Provider[] = [
  zerofee,
  cinetpay,
  pawapay,
  mpesa,
  mtn,
  paystack,
  flutterwave,
  wave,
  yala,
  orchestrapay,
  orangepill,
  lamapay,
  stripe,
  standard,
];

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
