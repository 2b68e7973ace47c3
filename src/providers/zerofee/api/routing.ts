// Which provider carries a method, and what the customer is then asked to do.
import { METHODS, WORLDWIDE_METHODS, normaliseMethod } from '../../../payments/methods.js';
import { quoted, suggestion } from '../../../platform/text.js';
import type { Flow } from '../../samples/event-body.js';
import { badRequest } from '../../../sandbox/http/http-error.js';

export interface ProviderChoice {
  method: string;
  provider: string;
  flow: Flow;
}

const isMobile = (method: string): boolean => !WORLDWIDE_METHODS.includes(method);

const SUPPORTED_METHODS = new Map<string, (method: string) => boolean>([
  ['paiementpro', isMobile],
  ['pawapay', isMobile],
  ['hub2', isMobile],
  ['cinetpay', isMobile],
  ['bui', isMobile],
  ['stripe', (method) => method === 'PAYIN_CARD'],
  ['paypal', (method) => method === 'PAYIN_PAYPAL'],
  ['test', () => true],
]);

/** Gives the default provider by the start of a method's name. Only the first pair is published. */
const DEFAULT_PROVIDERS = [
  ['PAYIN_ORANGE_CI', 'paiementpro'],
  ['PAYIN_ORANGE_', 'cinetpay'],
  ['PAYIN_MTN_', 'pawapay'],
  ['PAYIN_CARD', 'stripe'],
  ['PAYIN_PAYPAL', 'paypal'],
] as const;

export function knownMethod(typed: string): string {
  const method = normaliseMethod(typed);
  if (METHODS.includes(method)) return method;
  throw badRequest(
    'invalid_payment_method',
    `The sandbox has no method ${quoted(typed)}. ${suggestion(method, METHODS, 'GET /v1/countries lists them.')}`,
  );
}

export function knownProvider(typed: string): string {
  const provider = typed.trim().toLowerCase();
  if (SUPPORTED_METHODS.has(provider)) return provider;
  const names = [...SUPPORTED_METHODS.keys()];
  throw badRequest(
    'invalid_provider',
    `There is no provider ${quoted(typed)}. ${suggestion(provider, names)}`,
  );
}

export function supportsMethod(provider: string, method: string): boolean {
  return SUPPORTED_METHODS.get(provider)?.(method) ?? false;
}

export function chooseProvider(method: string, preferred: string | null): ProviderChoice {
  const provider =
    preferred ?? DEFAULT_PROVIDERS.find(([start]) => method.startsWith(start))?.[1] ?? 'hub2';
  if (!supportsMethod(provider, method)) {
    throw badRequest(
      'invalid_provider',
      `${provider} doesn't carry ${method}. Leave out the provider to have one chosen.`,
    );
  }
  if (provider === 'bui' && method === 'PAYIN_ORANGE_CI') return { method, provider, flow: 'otp' };
  const redirects = !isMobile(method) || method.startsWith('PAYIN_WAVE_');
  return { method, provider, flow: redirects ? 'redirect' : 'ussd_push' };
}
