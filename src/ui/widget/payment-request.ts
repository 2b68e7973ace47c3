import { ZeroFeeError } from '../../platform/errors.js';

const DEADLINE_MS = 30_000;

export interface PaymentOptions {
  /** A publishable key, `pk_...`. */
  apiKey: string;
  /** In major units. */
  amount: number | string;
  currency: string;
  /** Where this script came from, unless given. */
  apiUrl?: string;
  /** Comes back in webhooks as `payment_reference`. */
  reference?: string;
  metadata?: Record<string, unknown>;
  /** The page shows these two. */
  merchantName?: string;
  description?: string;
}

/** Creates a payment with no method, and gives the address of its checkout page. */
export async function requestCheckoutUrl(options: PaymentOptions, apiUrl: string): Promise<URL> {
  const { apiKey, amount, currency, reference, metadata, merchantName, description } = options;
  if (!/^pk_[!-~]+$/.test(apiKey)) {
    throw new ZeroFeeError(
      'apiKey must be a publishable key (pk_...). Never put a secret key in a page.',
      {
        code: 'invalid_api_key',
      },
    );
  }
  const endpoint = `${apiUrl.replace(/(\/v1)?\/*$/, '')}/v1/payments`;
  let reply: unknown;
  try {
    const response = await fetch(endpoint, {
      method: 'POST',
      headers: { Authorization: `Bearer ${apiKey}`, 'Content-Type': 'application/json' },
      body: JSON.stringify({
        amount,
        source_currency: currency,
        payment_reference: reference,
        metadata,
        merchant_name: merchantName,
        description,
      }),
      signal: AbortSignal.timeout(DEADLINE_MS),
    });
    reply = await response.json();
  } catch (cause) {
    throw new ZeroFeeError(
      `No usable answer came from ${endpoint}. Check apiUrl, and that the sandbox is running.`,
      {
        code: 'unreachable',
        cause,
      },
    );
  }
  const url = textAt(reply, 'data', 'checkout_url');
  if (url !== undefined && /^https?:\/\//.test(url)) return new URL(url);
  const invalid = textAt(reply, 'detail', '0', 'msg');
  const message = invalid
    ? `${textAt(reply, 'detail', '0', 'loc', '1') ?? 'The request'}: ${invalid}`
    : (textAt(reply, 'message') ?? textAt(reply, 'detail'));
  throw new ZeroFeeError(message ?? 'The API did not create the payment.', {
    code: textAt(reply, 'error') ?? 'api_error',
  });
}

function textAt(reply: unknown, ...path: string[]): string | undefined {
  const found = path.reduce<unknown>(
    (value, key): unknown =>
      typeof value === 'object' && value !== null ? Reflect.get(value, key) : undefined,
    reply,
  );
  return typeof found === 'string' ? found : undefined;
}
