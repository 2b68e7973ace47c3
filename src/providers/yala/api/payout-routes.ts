import { randomUUID } from 'node:crypto';
import * as v from 'valibot';
import {
  JsonNumber,
  type StandInReply,
  type StandInRoute,
  addAmounts,
  field,
  jsonReply,
  missingField,
  processingPlan,
  randomAlphanumeric,
  readFields,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  CorridorFields,
  PAIRS,
  QUOTE_CURRENCY,
  QuoteFields,
  WALLETS,
  findCorridor,
  quote,
  shownRate,
} from './corridors.js';
import { YalaError } from './errors.js';
import { OPTIONAL_FIELDS, checkBeneficiary } from './methods.js';
import { type Account, type Details, type Payout, type Request, payoutJson } from './payout.js';

const NewPayout = v.object({
  ...QuoteFields.entries,
  beneficiary: field.jsonObject,
  narration: field.optional(field.text()),
  supportingDocument: field.optional(field.webUrl),
});

export const PAYOUT_ROUTES: StandInRoute<Details>[] = [
  { method: 'GET', path: '/payouts/pairs', summary: 'Lists the currency pairs', handle: listPairs },
  { method: 'GET', path: '/payouts/wallets', summary: 'Lists the balances', handle: listWallets },
  {
    method: 'GET',
    path: '/payouts/methods',
    summary: "Gives a corridor's rate, methods and fields",
    handle: listMethods,
  },
  {
    method: 'POST',
    path: '/payouts/quote',
    summary: 'Prices a payout',
    unconfirmed: '`includedFees` is a number',
    handle: getQuote,
  },
  {
    method: 'POST',
    path: '/payouts/initiate',
    summary: 'Starts a payout, once for each Idempotency-Key',
    unconfirmed: 'The 201. A repeat gets the first reply',
    handle(request: Request): StandInReply {
      const key = request.header('idempotency-key');
      if (key === undefined) throw missingField('The header is required.', 'Idempotency-Key');
      return request.once(key, () =>
        jsonReply(payoutJson(startPayout(request.account, request.fields(NewPayout))), 201),
      );
    },
  },
  {
    method: 'GET',
    path: '/payouts/:id',
    summary: 'Gives the payout',
    handle(request: Request): StandInReply {
      const payout = request.account.find(request.param('id'));
      if (!payout) throw new YalaError(404, 'Payout not found');
      return jsonReply(payoutJson(payout));
    },
  },
];

function listPairs(): StandInReply {
  return jsonReply(
    PAIRS.map(({ id, baseCurrency, price }) => ({
      id,
      code: `${baseCurrency}/${QUOTE_CURRENCY}`,
      baseCurrency,
      quoteCurrency: QUOTE_CURRENCY,
      rate: new JsonNumber(price),
    })),
  );
}

function listWallets({ account }: Request): StandInReply {
  const data = WALLETS.map((wallet) => {
    const balance = new JsonNumber(account.balance(wallet.currency).available);
    return { ...wallet, balance, availableBalance: balance };
  });
  return jsonReply({ data });
}

function listMethods({ account, query }: Request): StandInReply {
  const fields = readFields(CorridorFields, query);
  const corridor = findCorridor(fields);
  const data = {
    corridor: fields,
    rate: {
      code: `${corridor.pair.baseCurrency}/${QUOTE_CURRENCY}`,
      rate: new JsonNumber(shownRate(account, corridor)),
    },
    methods: corridor.methods.map(({ fee, requiredFields, ...method }) => ({
      ...method,
      fee: { amount: new JsonNumber(fee), currency: fields.sourceCurrency, type: 'FIXED' },
      requiredFields: requiredFields.map((each) => ({ ...each, required: true })),
      optionalFields: OPTIONAL_FIELDS.map((each) => ({ ...each, required: false })),
    })),
  };
  const isBare = account.setting('follow') === 'guide';
  return jsonReply(isBare ? data : { statusCode: 200, message: 'success', data });
}

function getQuote(request: Request): StandInReply {
  const fields = request.fields(QuoteFields);
  const { fee, destinationAmount, exchangeRate } = quote(request.account, fields);
  return jsonReply({
    sourceAmount: new JsonNumber(fields.sourceAmount),
    sourceCurrency: fields.sourceCurrency,
    destinationAmount: new JsonNumber(destinationAmount),
    destinationCurrency: fields.destinationCurrency,
    totalDeductible: new JsonNumber(addAmounts(fields.sourceAmount, fee)),
    includedFees: new JsonNumber(fee),
    exchangeRate: new JsonNumber(exchangeRate),
  });
}

export function startPayout(account: Account, fields: v.InferOutput<typeof NewPayout>): Payout {
  const { method, fee, ...conversion } = quote(account, fields);
  checkBeneficiary(method, fields.beneficiary);
  const { supportingDocument: url } = fields;
  if (url === undefined && account.setting('follow') === 'reference')
    throw missingField('The field is required.', 'supportingDocument');
  const year = new Date(account.now()).getUTCFullYear();
  const payoutRef = `PAY-${year}-${randomAlphanumeric(8).toUpperCase()}`;
  return account.create({
    id: randomUUID(),
    kind: 'payout',
    direction: 'out',
    amount: fields.sourceAmount,
    fee,
    currency: fields.sourceCurrency,
    plan: processingPlan(fields.sourceAmount),
    keys: { payoutRef },
    details: {
      ...conversion,
      payoutRef,
      method: method.code,
      destinationCurrency: fields.destinationCurrency,
      narration: fields.narration,
      document: url === undefined ? undefined : { id: randomUUID(), url },
    },
  });
}
