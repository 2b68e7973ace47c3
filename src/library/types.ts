import type { Status } from '../payments/statuses.js';

/** In major units: `5000`, `19.99` or `'19.99'`. */
export type Amount = number | string;

/** The service may have more statuses than are named here. */
export type PaymentStatus = Status | (string & {});

export interface ZeroFeeOptions {
  /** `https://api.0fee.dev`, unless given. */
  apiUrl?: string | undefined;
}

export interface CreateOptions {
  /** Sent as `Idempotency-Key`. A random one, unless given. */
  idempotencyKey?: string | undefined;
}

/** The sandbox's checkout page shows these. They are not among the hosted API's published fields. */
export interface CheckoutPageParams {
  merchant_name?: string | undefined;
  description?: string | undefined;
}

export interface CreatePaymentParams extends CheckoutPageParams {
  amount: Amount;
  /** May be left out when the method's country implies it. */
  source_currency?: string | undefined;
  /** Your own name for the payment, such as an order number. One is made, unless given. */
  payment_reference?: string | undefined;
  /** Such as `PAYIN_ORANGE_CI`. Without one, the customer chooses at `checkout_url`. */
  payment_method?: string | undefined;
  provider?: string | undefined;
  /** The provider's own name for the method, for a general one such as `mobile_money`. */
  provider_method_code?: string | undefined;
  customer_email?: string | undefined;
  customer_phone?: string | undefined;
  customer_first_name?: string | undefined;
  customer_last_name?: string | undefined;
  success_url?: string | undefined;
  cancel_url?: string | undefined;
  webhook_url?: string | undefined;
  metadata?: Record<string, unknown> | undefined;

  /** An earlier spelling of `source_currency`. */
  currency?: string | undefined;
  /** An earlier spelling of `source_currency`. */
  sourceCurrency?: string | undefined;
  /** An earlier spelling of `payment_method`. */
  paymentMethod?: string | undefined;
  /** An earlier spelling of `payment_reference`. */
  paymentReference?: string | undefined;
  /** An earlier spelling of `success_url`. */
  return_url?: string | undefined;
  /** An earlier spelling of the `customer_` fields. */
  customer?: Partial<Record<'phone' | 'email' | 'name' | 'fullName', string>> | undefined;
}

export interface ListPaymentsParams {
  /** 20, unless given. More than a page is fetched page by page, and `Infinity` fetches all. */
  limit?: number | undefined;
  status?: PaymentStatus | undefined;
  currency?: string | undefined;
  provider?: string | undefined;
  reference?: string | undefined;
  created_from?: Date | string | undefined;
  created_to?: Date | string | undefined;
  /** The id of the last payment of the list before. */
  starting_after?: string | undefined;
}

export interface RefundParams {
  /** All that is left, unless given. */
  amount?: Amount | undefined;
}

export interface CreateSessionParams extends CheckoutPageParams {
  amount: Amount;
  currency: string;
  success_url?: string | undefined;
  cancel_url?: string | undefined;
  payment_reference?: string | undefined;
  metadata?: Record<string, unknown> | undefined;
}

/** A field that the server left out is null. Any others that it sent are here too, in snake_case. */
export interface Payment {
  id: string;
  status: PaymentStatus;
  /** Decimal text in major units, such as `'5000'` or `'19.90'`. */
  amount: string | null;
  refunded_amount: string | null;
  currency: string | null;
  payment_reference: string | null;
  invoice_reference: string | null;
  payment_method: string | null;
  /** What the customer does next: `otp`, `redirect` or `ussd_push`. */
  payment_flow: { type: string; [field: string]: unknown } | null;
  provider: string | null;
  provider_reference: string | null;
  checkout_url: string | null;
  redirect_url: string | null;
  failure_reason: string | null;
  metadata: Record<string, unknown>;
  created_at: string | null;
  expires_at: string | null;
  [field: string]: unknown;
}

export interface CheckoutSession {
  id: string;
  /** Where to send the customer. */
  checkout_url: string;
  amount: string;
  currency: string;
  [field: string]: unknown;
}

export interface ListEventsParams {
  /** An event's id, or the `next_after` of the list before. Without it, the latest events. */
  after?: string | undefined;
  /** The most that the server should give. */
  limit?: number | undefined;
}

export interface ZeroFeeEvent {
  id: string;
  type: string;
  reference: string | null;
  created_at: string | null;
  /** The webhook's body, parsed. */
  data: unknown;
  /** The webhook's body exactly as it was signed. */
  payload: string;
  signature: string | null;
}

export interface EventList {
  /** In the server's order, which for the sandbox is oldest first. */
  data: ZeroFeeEvent[];
  /** Pass it as `after` to go on from here. */
  next_after: string | null;
}

export interface PaymentList {
  data: Payment[];
  /** This is also true when the server would not go on to older payments. */
  has_more: boolean;
}
