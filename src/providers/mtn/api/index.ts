// A stand-in for MTN's MoMo API: its collection and disbursement products.
import { randomUUID } from 'node:crypto';
import {
  type StandIn,
  type StandInReply,
  type StandInRoute,
  jsonReply,
  randomDigits,
  readFields,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { mtn, samplePayment } from '../webhook.js';
import {
  API_USER_ROUTES,
  type Account,
  Details,
  PRODUCTS,
  Party,
  type Request,
  SETTINGS,
  authenticate,
  checkCurrency,
  currencyOf,
  errorReply,
  mtnError,
  notFound,
  tokenRoute,
} from './account.js';
import { KINDS, PAYMENT_ROUTES, callbacks, newPayment } from './payments.js';

const TEST_BALANCES = new Map([
  ['zero', '0'],
  ['negative', '-100'],
]);

const HOLDER_INFO = {
  given_name: 'Test',
  family_name: 'Customer',
  birthdate: '1990-01-15',
  locale: 'en_US',
  gender: 'female',
  status: 'ACTIVE',
};

/** MTN's test account holders. Each case has a number, a party code, and an email address of its name. */
const TEST_HOLDERS = [
  ['NOT_FOUND', '46733123450', '5cecb5a7-8bd0-4f49-87b1-8eb9ecc7b7bc'],
  ['NOT_ACTIVE', '46733123451', 'b0040b3c-b426-4a90-af6e-673e65861cd7'],
  ['NOT_ALLOWED', '46733123452', '4d5f500f-c385-4901-9be5-25b6d36ad220'],
  ['NOT_ALLOWED_TARGET_ENVIRONMENT', '46733123453', 'd2265f9b-0c22-496d-908f-79a65ad66266'],
  ['INTERNAL_PROCESSING_ERROR', '46733123454', '8f548a78-ceb8-4d12-a243-5640b91e91a4'],
  ['SERVICE_UNAVAILABLE', '46733123455', '585c07a4-2c80-42f7-9e73-e586b36dee68'],
] as const;

function balanceReply({ account }: Request, product: string, currency: string): StandInReply {
  const setting = account.setting('balance');
  if (setting === 'not_found') throw notFound('The setting balance is not_found.');
  checkCurrency(account, currency);
  const { available } = account.balance(currency, product);
  return jsonReply({ availableBalance: TEST_BALANCES.get(setting) ?? available, currency });
}

function isActiveHolder(request: Request): boolean {
  const { partyId } = readFields(Party, {
    partyIdType: request.param('type').toUpperCase(),
    partyId: request.param('id').toLowerCase(),
  });
  const emailOf = (name: string): string => `${name.replaceAll('_', '').toLowerCase()}@email.com`;
  const [code] =
    TEST_HOLDERS.find(([name, ...ids]) => [emailOf(name), ...ids].includes(partyId)) ?? [];
  if (code === undefined || code === 'NOT_FOUND' || code === 'NOT_ACTIVE')
    return code === undefined;
  throw mtnError(code).because(`${partyId} is MTN's test account holder for ${code}.`);
}

function accountRoutes(product: string): StandInRoute<Details>[] {
  const [balance, holder] = [
    `/${product}/v1_0/account/balance`,
    `/${product}/v1_0/accountholder/:type/:id`,
  ];
  return [
    route('GET', balance, (request) => balanceReply(request, product, currencyOf(request.account))),
    route('GET', `${balance}/:currency`, (request) =>
      balanceReply(request, product, request.param('currency')),
    ),
    route('GET', `${holder}/active`, (request) => jsonReply({ result: isActiveHolder(request) })),
    route('GET', `${holder}/basicuserinfo`, (request) => {
      if (!isActiveHolder(request))
        throw notFound('This test account holder has no active wallet.');
      return jsonReply(HOLDER_INFO);
    }),
  ];
}

function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  const facts = {
    ...samplePayment(randomDigits(10)),
    currency: currencyOf(account),
    callsBack: true,
  };
  const status = outcome === 'failed' ? 'failed' : 'completed';
  account.create({ ...newPayment(kind, randomUUID(), facts), status });
}

export const standIn: StandIn<Details> = {
  name: 'mtn',
  title: 'MTN MoMo',
  details: Details,
  kinds: KINDS,
  routes: [
    ...API_USER_ROUTES,
    ...PRODUCTS.map(tokenRoute),
    ...PAYMENT_ROUTES,
    ...PRODUCTS.flatMap(accountRoutes),
  ],
  settings: SETTINGS,
  delivery: { retryDelaysMs: [], accepts: '2xx' },
  audit: {
    amount: '5000',
    // MTN's sandbox takes no other currency.
    currency: 'EUR',
    phone: '256772123400',
    payments: { starts: ['prompt'] },
    payouts: {},
    statusRequests: { method: 'GET' },
  },
  triggerTypes: mtn.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
};
