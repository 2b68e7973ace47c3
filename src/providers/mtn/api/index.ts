// A stand-in for MTN's MoMo API: its collection and disbursement products.
import { randomUUID } from 'node:crypto';
import {
  type StandIn,
  type StandInReply,
  type StandInRoute,
  jsonReply,
  randomDigits,
  readFields,
} from '../../../sandbox/stand-ins/toolkit.js';
import { samplePayment } from '../payload.js';
import { mtn } from '../webhook.js';
import { API_USER_ROUTES, authenticate, tokenRoute } from './access.js';
import {
  type Account,
  Details,
  PRODUCTS,
  Party,
  type Product,
  type Reason,
  type Request,
  SETTINGS,
  currencyOf,
  errorReply,
  mtnError,
  notFound,
  productOf,
} from './account.js';
import { KINDS, callbacks, paymentRoutes } from './payments.js';

const TEST_BALANCES = new Map([
  ['zero', '0'],
  ['negative', '-100'],
]);

/** MTN's test account holders: a number, an email address and a party code for each case. */
const INACTIVE_HOLDERS = [
  ['46733123450', 'notfound@email.com', '5cecb5a7-8bd0-4f49-87b1-8eb9ecc7b7bc'],
  ['46733123451', 'notactive@email.com', 'b0040b3c-b426-4a90-af6e-673e65861cd7'],
].flat();
const REFUSED_HOLDERS: [Reason, string[]][] = [
  ['NOT_ALLOWED', ['46733123452', 'notallowed@email.com', '4d5f500f-c385-4901-9be5-25b6d36ad220']],
  [
    'NOT_ALLOWED_TARGET_ENVIRONMENT',
    [
      '46733123453',
      'notallowedtargetenvironment@email.com',
      'd2265f9b-0c22-496d-908f-79a65ad66266',
    ],
  ],
  [
    'INTERNAL_PROCESSING_ERROR',
    ['46733123454', 'internalprocessingerror@email.com', '8f548a78-ceb8-4d12-a243-5640b91e91a4'],
  ],
  [
    'SERVICE_UNAVAILABLE',
    ['46733123455', 'serviceunavailable@email.com', '585c07a4-2c80-42f7-9e73-e586b36dee68'],
  ],
];

function accountRoutes(product: Product): StandInRoute<Details>[] {
  return [
    {
      method: 'GET',
      path: `/${product.name}/v1_0/account/balance`,
      summary: "Gives this product's balance",
      handle({ account }: Request): StandInReply {
        const [setting, currency] = [account.setting('balance'), currencyOf(account)];
        if (setting === 'not_found') throw notFound();
        const { available } = account.balance(currency, product.name);
        return jsonReply({ availableBalance: TEST_BALANCES.get(setting) ?? available, currency });
      },
    },
    {
      method: 'GET',
      path: `/${product.name}/v1_0/accountholder/:type/:id/active`,
      summary: 'Says whether a customer has an active wallet',
      unconfirmed: 'The reply is `{result}`',
      handle(request: Request): StandInReply {
        const { partyId } = readFields(Party, {
          partyIdType: request.param('type').toUpperCase(),
          partyId: request.param('id').toLowerCase(),
        });
        const [code] = REFUSED_HOLDERS.find(([, ids]) => ids.includes(partyId)) ?? [];
        if (code) throw mtnError(code);
        return jsonReply({ result: !INACTIVE_HOLDERS.includes(partyId) });
      },
    },
  ];
}

function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  const { name, direction } = productOf(kind);
  const id = randomUUID();
  const { amount, currency, ...details } = samplePayment(randomDigits(10));
  account.create({
    id,
    kind,
    direction,
    status: outcome === 'failed' ? 'failed' : 'completed',
    amount,
    currency: currencyOf(account),
    wallet: name,
    phone: details.party.partyId,
    keys: { [kind]: id, externalId: details.externalId },
    details: { ...details, callsBack: true },
  });
}

export const standIn: StandIn<Details> = {
  name: 'mtn',
  title: 'MTN MoMo',
  details: Details,
  kinds: KINDS,
  routes: [
    ...API_USER_ROUTES,
    ...PRODUCTS.flatMap((product) => [
      tokenRoute(product),
      ...paymentRoutes(product),
      ...accountRoutes(product),
    ]),
  ],
  settings: SETTINGS,
  delivery: { retryDelaysMs: [], accepts: '2xx' },
  triggerTypes: mtn.types,
  authenticate,
  errorReply,
  callbacks,
  trigger,
};
