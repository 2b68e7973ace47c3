// The routes that describe the account: its configuration, balances and public key.
import * as v from 'valibot';
import { KEY_ID } from '../../signing/key-pair.js';
import {
  MERCHANT_NAME,
  type StandInRoute,
  badField,
  field,
  jsonReply,
  needsNoCredential,
  readFields,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';
import { COUNTRIES, type Country, OPERATORS, type Operator, predictOperator } from './operators.js';
import { type Details, type Request, availability } from './payment.js';

const OPERATIONS = ['DEPOSIT', 'PAYOUT', 'REFUND'] as const;
type Operation = (typeof OPERATIONS)[number];

const Filters = v.object({
  country: v.optional(v.string()),
  operationType: v.optional(field.oneOf(OPERATIONS)),
});
const Prediction = v.strictObject({ phoneNumber: field.nonEmpty() });

/** A plain square, since flags and operators' logos are not ours to ship. */
const PICTURE = `data:image/svg+xml,${encodeURIComponent('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"><path d="M0 0h1v1H0z" fill="#ccc"/></svg>')}`;

function countriesAskedFor({ query }: Request): Country[] {
  const { country } = readFields(Filters, query);
  return COUNTRIES.filter(({ code }) => !country || code === country);
}

/** Lists the operations that were asked for and that the account may make, each with its status. */
function operationsAskedFor({ query, account }: Request): [Operation, string][] {
  const { operationType } = readFields(Filters, query);
  return OPERATIONS.filter((operation) => operation === (operationType ?? operation))
    .map((operation): [Operation, string] => [
      operation,
      availability(account, operation.toLowerCase()),
    ])
    .filter(([, status]) => status !== 'NOT_ALLOWED');
}

function operatorsIn(country: Country): Operator[] {
  return OPERATORS.filter((operator) => operator.country === country);
}

function instructions(shortCode: string, en: string, fr: string): object {
  const dial = (verb: string): object[] => [
    { text: `${verb} ${shortCode}`, template: `${verb} {{shortCode}}`, variables: { shortCode } },
  ];
  const channel = {
    type: 'USSD',
    displayName: { en, fr },
    quickLink: `tel:${shortCode.replace('#', '%23')}`,
    instructions: { en: dial('Dial'), fr: dial('Composez') },
  };
  return { channels: [channel] };
}

function authorisation({ authType, pinPrompt }: Operator): object {
  if (authType === 'REDIRECT_AUTH') return { authType };
  if (authType === 'PREAUTH')
    return {
      authType,
      authTokenInstructions: instructions('*144*4*6#', 'Get a code', 'Obtenir un code'),
    };
  return {
    authType,
    pinPrompt,
    pinPromptRevivable: true,
    pinPromptInstructions: instructions('*115#', 'Open the prompt', 'Ouvrir la demande'),
  };
}

function operatorJson(operator: Operator, operations: [Operation, string][]): object {
  const { code, name, country, minAmount, maxAmount, decimals } = operator;
  const limits = { minAmount, maxAmount, decimalsInAmount: decimals ? 'TWO_PLACES' : 'NONE' };
  const operationTypes = Object.fromEntries(
    operations.map(([operation, status]) => [
      operation,
      {
        ...limits,
        status,
        callbackUrl: '',
        ...(operation === 'DEPOSIT' && authorisation(operator)),
      },
    ]),
  );
  return {
    provider: code,
    displayName: name,
    logo: PICTURE,
    nameDisplayedToCustomer: MERCHANT_NAME,
    currencies: [{ currency: country.currency, displayName: country.currency, operationTypes }],
  };
}

export const ACCOUNT_ROUTES: StandInRoute<Details>[] = [
  {
    method: 'POST',
    path: '/v2/predict-provider',
    summary: 'Cleans a phone number, and guesses its operator',
    unconfirmed: 'The reply for a bad number',
    handle(request) {
      const found = predictOperator(request.fields(Prediction).phoneNumber);
      if (!found) throw badField('The phone number is not valid.', 'phoneNumber');
      const { operator, phone } = found;
      return jsonReply({
        country: operator.country.code,
        provider: operator.code,
        phoneNumber: phone,
      });
    },
  },
  {
    method: 'GET',
    path: '/v2/wallet-balances',
    summary: "Gives each country's balance, less what is reserved",
    handle: (request) =>
      jsonReply({
        balances: countriesAskedFor(request).map(({ code, currency }) => ({
          country: code,
          balance: withDecimals(request.account.balance(currency, code).available, 2),
          currency,
          provider: '',
        })),
      }),
  },
  {
    method: 'GET',
    path: '/v2/availability',
    summary: "Gives each operator's status",
    unconfirmed: '`operationTypes` is an object, as in the guide',
    handle(request) {
      const operationTypes = Object.fromEntries(operationsAskedFor(request));
      return jsonReply(
        countriesAskedFor(request).map((country) => ({
          country: country.code,
          providers: operatorsIn(country).map(({ code }) => ({ provider: code, operationTypes })),
        })),
      );
    },
  },
  {
    method: 'GET',
    path: '/v2/active-conf',
    summary: 'Gives the countries, operators and limits',
    unconfirmed: 'Pictures and USSD codes are ours',
    handle(request) {
      const operations = operationsAskedFor(request);
      const signedRequestsOnly = request.account.setting('signed_requests_only') === 'on';
      return jsonReply({
        companyName: MERCHANT_NAME,
        signatureConfiguration: { signedRequestsOnly, signedCallbacks: true },
        countries: countriesAskedFor(request).map((country) => ({
          country: country.code,
          prefix: country.prefix,
          flag: PICTURE,
          displayName: country.name,
          providers: operatorsIn(country).map((operator) => operatorJson(operator, operations)),
        })),
      });
    },
  },
  {
    method: 'GET',
    path: '/v2/public-key/http',
    summary: 'Gives the key that verifies callbacks. It needs no token',
    authenticate: needsNoCredential,
    handle: ({ account }) => jsonReply([{ id: KEY_ID, key: account.publicKey() }]),
  },
];
