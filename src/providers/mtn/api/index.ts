// A stand-in for MTN's MoMo API: its collection and disbursement products.
import { randomUUID } from 'node:crypto';
import { mtn } from '../webhook.js';
import type { StandIn } from '../../../sandbox/stand-ins/toolkit.js';
import { authenticate, tokenRoute } from './access.js';
import { accountRoutes } from './account-routes.js';
import { API_USER_ROUTES } from './api-users.js';
import { errorReply } from './errors.js';
import { KINDS } from './outcomes.js';
import { paymentRoutes } from './payment-routes.js';
import { type Account, Details, callbacks, newFinancialTransactionId } from './payment.js';
import { PRODUCTS, productOf } from './products.js';
import { SETTINGS, currencyOf } from './settings.js';

function trigger(type: string, account: Account): void {
  const [kind = '', outcome] = type.split('.');
  const { name, direction } = productOf(kind);
  const [id, financialTransactionId] = [randomUUID(), newFinancialTransactionId()];
  const [phone, externalId] = ['256772123456', `ORDER-${financialTransactionId}`];
  account.create({
    id,
    kind,
    direction,
    status: outcome === 'failed' ? 'failed' : 'completed',
    amount: '5000',
    currency: currencyOf(account),
    wallet: name,
    phone,
    keys: { [kind]: id, externalId },
    details: {
      party: { partyIdType: 'MSISDN', partyId: phone },
      financialTransactionId,
      externalId,
      payerMessage: 'Test order',
      payeeNote: 'Test order',
      callsBack: true,
    },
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
