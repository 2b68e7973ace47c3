// Requests to pay and transfers, which differ only in their direction.
import * as v from 'valibot';
import {
  type StandInReply,
  type StandInRoute,
  emptyReply,
  failingPlan,
  field,
  jsonReply,
  readField,
} from '../../../sandbox/stand-ins/toolkit.js';
import { apiUserOf } from './access.js';
import { mayCallBack } from './api-users.js';
import { alreadyExists, mtnError, notFound } from './errors.js';
import { Party, referenceIdOf } from './fields.js';
import { planFor } from './outcomes.js';
import { type Details, type Request, newFinancialTransactionId, paymentJson } from './payment.js';
import { COLLECTION, type Product } from './products.js';
import { currencyOf } from './settings.js';

// MTN refuses an apostrophe, which French messages often have.
const Note = v.nullish(
  v.pipe(field.text(160), v.excludes("'", 'Input should not have an apostrophe')),
);
const NewPayment = v.object({
  amount: field.amountToTheCent,
  currency: field.nonEmpty(),
  externalId: v.nullish(v.union([field.text(), field.nonEmpty()], 'Input should be a short text')),
  payerMessage: Note,
  payeeNote: Note,
});
const Payer = v.object({ payer: Party });
const Payee = v.object({ payee: Party });

export function paymentRoutes(product: Product): StandInRoute<Details>[] {
  const path = `/${product.name}/v1_0/${product.kind}`;
  const action = product === COLLECTION ? 'Asks a payer for money' : 'Starts a payout';
  return [
    {
      method: 'POST',
      path,
      summary: `${action}, and answers 202 with no body`,
      unconfirmed: 'The body of a 400',
      handle: (request) => start(request, product),
    },
    {
      method: 'GET',
      path: `${path}/:referenceId`,
      summary: 'Gives the status. A failure is a 200 too',
      handle(request: Request): StandInReply {
        const id = readField('referenceId', field.uuidV4, request.param('referenceId'));
        const payment = request.account.findBy(product.kind, id.toLowerCase());
        if (!payment) throw notFound();
        return jsonReply(paymentJson(payment));
      },
    },
  ];
}

function start(request: Request, product: Product): StandInReply {
  const { account } = request;
  const { kind, direction, name: wallet } = product;
  const isCollection = product === COLLECTION;
  const id = referenceIdOf(request);
  const { amount, currency, externalId, payerMessage, payeeNote } = request.fields(NewPayment);
  const party = isCollection ? request.fields(Payer).payer : request.fields(Payee).payee;
  const callbackUrl = callbackUrlOf(request);
  if (currency !== currencyOf(account)) throw mtnError('INVALID_CURRENCY');
  // A UUID is the same in either case.
  if (account.findBy(kind, id.toLowerCase())) throw alreadyExists();
  account.create({
    id,
    kind,
    direction,
    amount,
    currency,
    wallet,
    phone: party.partyIdType === 'MSISDN' ? party.partyId : undefined,
    prompt: isCollection ? { sender: 'MTN MoMo' } : null,
    plan: planFor(account, product, party.partyId, amount),
    planWithoutFunds: failingPlan('NOT_ENOUGH_FUNDS'),
    keys: { [kind]: id.toLowerCase(), externalId: externalId || undefined },
    details: {
      party,
      financialTransactionId: newFinancialTransactionId(),
      externalId: externalId ?? undefined,
      payerMessage: payerMessage ?? undefined,
      payeeNote: payeeNote ?? undefined,
      callsBack: callbackUrl !== undefined,
      callbackUrl,
    },
  });
  return emptyReply(202);
}

function callbackUrlOf(request: Request): string | undefined {
  const name = 'X-Callback-Url';
  const url = readField(name, v.optional(field.webUrl), request.header(name));
  if (url !== undefined && !mayCallBack(request.account, apiUserOf(request), url))
    throw mtnError('INVALID_CALLBACK_URL_HOST');
  return url;
}
