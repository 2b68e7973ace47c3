// Customers, and the cards that their payments have saved.
import * as v from 'valibot';
import {
  type ProviderError,
  type Records,
  type StandInReply,
  type StandInRoute,
  addAmounts,
  isKind,
  isoTime,
  listTransactions,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  INTEGRATION,
  authorizationJson,
  customerCodeOf,
  customerIdOf,
  customerJson,
  minorUnits,
} from '../payloads.js';
import {
  type Account,
  type Customer,
  type Details,
  type Payment,
  Profile,
  type Request,
  email,
  listRecords,
  listReply,
  notFound,
  paystackError,
  success,
} from './account.js';

const NewCustomer = v.object({ email, ...Profile.entries });

const StoredCustomer = v.object({
  ...Profile.entries,
  email: v.string(),
  metadata: v.optional(v.string()),
  createdAt: v.number(),
  updatedAt: v.number(),
});
type StoredCustomer = v.InferOutput<typeof StoredCustomer>;

const customers = (account: Account): Records<StoredCustomer> =>
  account.records('customer', StoredCustomer);

const codesById = (account: Account): Records<string> =>
  account.records('customer-code', v.string());

/** Adds a customer, or changes the fields that are given of the one who has this email. */
export function saveCustomer(account: Account, given: Customer): StoredCustomer {
  const [code, now] = [customerCodeOf(given.email), account.now()];
  const known = customers(account).get(code);
  const customer = {
    email: known?.email ?? given.email,
    first_name: given.first_name ?? known?.first_name,
    last_name: given.last_name ?? known?.last_name,
    phone: given.phone ?? known?.phone,
    metadata: given.metadata ?? known?.metadata,
    createdAt: known?.createdAt ?? now,
    updatedAt: now,
  };
  customers(account).put(code, customer);
  if (!known) codesById(account).put(customerKey(code), code);
  return customer;
}

export function customerOf(account: Account, { details: { email } }: Payment): Customer {
  return customers(account).get(customerCodeOf(email)) ?? { email };
}

/** Returns the value of the key `customer`, by which a customer's payments are found. */
export function customerKey(code: string): string {
  return String(customerIdOf(code));
}

/** Returns the payment that saved a card, or throws unless this customer may use that card. */
export function savedCard(account: Account, code: string, email: string): Payment {
  const payment = account.findBy('authorization', code);
  const refuse = (reason: string, name: string): ProviderError =>
    paystackError('invalid_authorization', 'Authorization code is invalid').because(reason, name);
  if (!isKind(payment, 'transaction') || payment.status !== 'completed')
    throw refuse(`No successful payment has the authorization ${code}.`, 'authorization_code');
  if ((payment.details.method?.channel ?? 'card') !== 'card')
    throw refuse("Only a card's authorization is reusable.", 'authorization_code');
  if (customerCodeOf(email) !== customerCodeOf(payment.details.email))
    throw refuse('The card was saved with another email.', 'email');
  return payment;
}

function customerInPath(request: Request): StoredCustomer {
  const id = request.param('code');
  const code = id.includes('@') ? customerCodeOf(id) : codesById(request.account).get(id);
  const customer = customers(request.account).get(code ?? id);
  if (customer) return customer;
  throw notFound('Customer', id);
}

function profileJson(customer: StoredCustomer): object {
  return {
    ...customerJson(customer),
    integration: INTEGRATION.id,
    domain: 'test',
    identified: false,
    identifications: null,
    transactions: [],
    subscriptions: [],
    authorizations: [],
    createdAt: isoTime(customer.createdAt),
    updatedAt: isoTime(customer.updatedAt),
  };
}

function fetchCustomer(request: Request): StandInReply {
  const customer = customerInPath(request);
  const code = customerCodeOf(customer.email);
  const filter = { status: 'completed', key: ['customer', customerKey(code)] } as const;
  const paid = listTransactions(request.account, filter)
    .slice(0, Infinity)
    .filter((payment) => isKind(payment, 'transaction'))
    .filter(({ details }) => customerCodeOf(details.email) === code);
  const totals = new Map<string, string>();
  for (const { currency, amount } of paid)
    totals.set(currency, addAmounts(totals.get(currency) ?? '0', amount));
  return success('Customer retrieved', {
    ...profileJson(customer),
    authorizations: paid.filter(({ details }) => !details.savedCode).map(authorizationJson),
    created_at: isoTime(customer.createdAt),
    updated_at: isoTime(customer.updatedAt),
    total_transactions: paid.length,
    total_transaction_value: [...totals].map(([currency, sum]) => ({
      currency,
      amount: minorUnits(sum),
    })),
    dedicated_account: null,
    dedicated_accounts: [],
  });
}

export const CUSTOMER_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/customer', (request) =>
    success(
      'Customer created',
      profileJson(saveCustomer(request.account, request.fields(NewCustomer))),
    ),
  ),
  route('GET', '/customer', (request) =>
    listReply(
      request,
      'Customers retrieved',
      listRecords(request, customers(request.account)),
      profileJson,
    ),
  ),
  route('GET', '/customer/:code', fetchCustomer),
  route('PUT', '/customer/:code', (request) => {
    const changed = { email: customerInPath(request).email, ...request.fields(Profile) };
    return success('Customer updated', profileJson(saveCustomer(request.account, changed)));
  }),
];
