// The business's wallets, the ways to pay out, and their prices. All of the figures are ours.
import * as v from 'valibot';
import { type JsonObject, textOf } from '../../../platform/json.js';
import {
  JsonNumber,
  type ProviderAccount,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  addAmounts,
  badField,
  countDecimals,
  field,
  jsonReply,
  multiplyAmount,
  readFields,
  route,
  ProviderError,
} from '../../../sandbox/stand-ins/toolkit.js';

/** Yala documents both `error`, which holds a code, and `errors`, which lists fields. */
export class YalaError extends ProviderError {
  constructor(statusCode: number, message: string, error?: string, errors?: object[]) {
    super(jsonReply({ statusCode, message, error, data: errors && null, errors }, statusCode));
  }
}

interface BeneficiaryField {
  name: string;
  type: 'string' | 'email' | 'phone';
  validation?: 'email_or_phone';
}

interface Method {
  code: string;
  name: string;
  settlement: string;
  requiredFields: BeneficiaryField[];
}

const strings = (...names: string[]): BeneficiaryField[] =>
  names.map((name) => ({ name, type: 'string' }));

const OPTIONAL_FIELDS: BeneficiaryField[] = [
  { name: 'email', type: 'email' },
  { name: 'phoneNumber', type: 'phone' },
];

const ALIPAY: Method = {
  code: 'ALIPAY',
  name: 'Alipay',
  settlement: 'Instant',
  requiredFields: [
    ...strings('accountName'),
    { name: 'alipayId', type: 'string', validation: 'email_or_phone' },
    ...strings('address', 'city', 'postCode'),
  ],
};
const SWIFT: Method = {
  code: 'SWIFT',
  name: 'SWIFT transfer',
  settlement: '1 to 3 business days',
  requiredFields: strings('accountName', 'accountNumber', 'bankName', 'swiftNumber', 'address'),
};
const NIP: Method = {
  code: 'NIP',
  name: 'Nigerian instant payment',
  settlement: 'Instant',
  requiredFields: strings('accountName', 'accountNumber', 'bankCode'),
};

const Email = v.pipe(v.string(), v.maxLength(255), v.email());
const Phone = v.pipe(v.string(), v.regex(/^\+?[\d -]{7,20}$/));
const FORMATS = {
  string: v.string(),
  email: Email,
  phone: Phone,
  email_or_phone: v.union([Email, Phone]),
};

/** Throws Yala's error, with every missing field or else every malformed one. */
export function checkBeneficiary({ requiredFields }: Method, beneficiary: JsonObject): void {
  const valueOf = (name: string): string => textOf(beneficiary[name])?.trim() ?? '';
  const missing = requiredFields
    .filter(({ name }) => valueOf(name) === '')
    .map(({ name }) => ({ field: `beneficiary.${name}`, message: `${name} is required` }));
  if (missing.length > 0) {
    const message = 'The beneficiary lacks required fields.';
    throw new YalaError(400, message, 'MISSING_REQUIRED_FIELDS', missing);
  }
  const malformed = [...requiredFields, ...OPTIONAL_FIELDS].flatMap(
    ({ name, type, validation }) => {
      const format = validation ?? type;
      if (valueOf(name) === '' || v.is(FORMATS[format], valueOf(name))) return [];
      return [{ field: `beneficiary.${name}`, message: `${name} must be a valid ${format}` }];
    },
  );
  if (malformed.length > 0)
    throw new YalaError(400, 'Invalid request payload', undefined, malformed);
}

const WALLETS = [
  { walletId: 'c1a7e3d0-52b4-4f69-8a1e-0d6b9f2c7e41', currency: 'NGN' },
  { walletId: 'e84f0b26-9c13-4d57-b3a8-6f1d2e5c9a70', currency: 'USD' },
];

const YUAN = { id: '2d9b6c41-7e08-4a35-9f12-b8c3e5a70d64', baseCurrency: 'CNY', price: '250' };
const DOLLAR = { id: '5a03f8e7-1b6d-4c92-a470-3e9d8c2b6f15', baseCurrency: 'USD', price: '1600' };
/** Each pair's price is in this currency. */
const QUOTE_CURRENCY = 'NGN';
const PAIRS = [YUAN, DOLLAR];

interface Corridor {
  /** The source currency, the destination currency and the destination country. */
  name: string;
  pair: (typeof PAIRS)[number];
  /** What one unit of the source currency buys. */
  multiplier: string;
  /** Each fee is in the source currency. */
  methods: (Method & { fee: string })[];
}

const CORRIDORS: Corridor[] = [
  {
    name: 'NGN CNY CHN',
    pair: YUAN,
    multiplier: '0.004',
    methods: [
      { ...ALIPAY, fee: '500' },
      { ...SWIFT, fee: '15000' },
    ],
  },
  {
    name: 'NGN USD USA',
    pair: DOLLAR,
    multiplier: '0.000625',
    methods: [{ ...SWIFT, fee: '15000' }],
  },
  {
    name: 'USD NGN NGA',
    pair: DOLLAR,
    multiplier: '1600',
    methods: [
      { ...NIP, fee: '0.5' },
      { ...SWIFT, fee: '10' },
    ],
  },
];

const Code = v.pipe(field.nonEmpty(16), v.toUpperCase());

const CorridorFields = v.object({
  sourceCurrency: Code,
  destinationCurrency: Code,
  destinationCountryCode: Code,
});
export const QuoteFields = v.object({
  sourceAmount: field.amount,
  ...CorridorFields.entries,
  method: Code,
});

function findCorridor(fields: v.InferOutput<typeof CorridorFields>): Corridor {
  const name = `${fields.sourceCurrency} ${fields.destinationCurrency} ${fields.destinationCountryCode}`;
  const corridor = CORRIDORS.find((each) => each.name === name);
  if (corridor) return corridor;
  const names = CORRIDORS.map((each) => each.name).join(', ');
  throw new YalaError(400, `The enabled corridors are ${names}.`, 'CORRIDOR_NOT_ENABLED');
}

/** Yala's guide multiplies the amount by the rate. Its reference shows the pair's price there. */
function shownRate(account: ProviderAccount, { pair, multiplier }: Corridor): string {
  return account.setting('follow') === 'guide' ? multiplier : pair.price;
}

interface Quote {
  method: Method;
  fee: string;
  destinationAmount: string;
  exchangeRate: string;
}

export function quote(account: ProviderAccount, fields: v.InferOutput<typeof QuoteFields>): Quote {
  const corridor = findCorridor(fields);
  const method = corridor.methods.find(({ code }) => code === fields.method);
  if (!method) {
    const codes = corridor.methods.map(({ code }) => code).join(', ');
    throw badField(`This corridor takes ${codes}.`, 'method');
  }
  const destinationAmount = multiplyAmount(fields.sourceAmount, corridor.multiplier, 2);
  if (countDecimals(fields.sourceAmount) > 2 || destinationAmount === '0') {
    const message = 'The amount must have at most two decimals, and buy at least 0.01.';
    throw badField(message, 'sourceAmount');
  }
  return { method, fee: method.fee, destinationAmount, exchangeRate: shownRate(account, corridor) };
}

export const QUOTE_ROUTES: StandInRoute[] = [
  route('GET', '/payouts/pairs', listPairs),
  route('GET', '/payouts/wallets', listWallets),
  route('GET', '/payouts/methods', listMethods),
  route('POST', '/payouts/quote', getQuote),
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

function listWallets({ account }: StandInRequest): StandInReply {
  const data = WALLETS.map((wallet) => {
    const balance = new JsonNumber(account.balance(wallet.currency).available);
    return { ...wallet, balance, availableBalance: balance };
  });
  return jsonReply({ data });
}

function listMethods({ account, query }: StandInRequest): StandInReply {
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

function getQuote(request: StandInRequest): StandInReply {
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
