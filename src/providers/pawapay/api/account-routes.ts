// The routes that describe the account: its configuration, balances and public key.
import * as v from 'valibot';
import {
  MERCHANT_NAME,
  type StandInReply,
  type StandInRoute,
  badField,
  field,
  jsonReply,
  publicRoute,
  readFields,
  route,
  withDecimals,
} from '../../../sandbox/stand-ins/toolkit.js';
import { KEY_ID } from '../../signing/key-pair.js';
import { COUNTRIES, type Country, OPERATORS, type Operator, predictOperator } from './operators.js';
import { type Details, type Request, availability } from './payment.js';
import { withBothPaths } from './version-1.js';

const OPERATIONS = ['DEPOSIT', 'PAYOUT', 'REFUND'] as const;
type Operation = (typeof OPERATIONS)[number];

const Filters = v.object({
  country: v.optional(v.string()),
  operationType: v.optional(field.oneOf(OPERATIONS)),
});
const Prediction = v.strictObject({ phoneNumber: field.nonEmpty() });
const Version1Prediction = v.object({ msisdn: field.nonEmpty() });

/** A plain square, since flags and operators' logos are not ours to ship. */
const PICTURE = `data:image/svg+xml,${encodeURIComponent('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"><path d="M0 0h1v1H0z" fill="#ccc"/></svg>')}`;

function countriesAskedFor(request: Request): Country[] {
  const country = request.param('country') || readFields(Filters, request.query).country;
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

/** Lists a country's operators, once for each of their currencies. */
function entriesIn(country: Country): Operator[] {
  return OPERATORS.filter((operator) => operator.country === country);
}

function operatorsIn(country: Country): Operator[] {
  return entriesIn(country).filter(({ id, code }) => id === code);
}

function predict(typed: string, name: string): { phone: string; operator: Operator } {
  const found = predictOperator(typed);
  if (found) return found;
  throw badField('The phone number is not valid in any of the countries.', name);
}

/** The two versions differ only in what they call a wallet's operator. */
function balancesReply(request: Request, operatorField: string): StandInReply {
  const balances = countriesAskedFor(request).flatMap((country) =>
    [...new Set(entriesIn(country).map(({ currency }) => currency))].map((currency) => ({
      country: country.code,
      balance: withDecimals(request.account.balance(currency, country.code).available, 2),
      currency,
      [operatorField]: '',
    })),
  );
  return jsonReply({ balances });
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

function currencyJson(operator: Operator, operations: [Operation, string][]): object {
  const { currency, minAmount, maxAmount } = operator;
  const operationTypes = Object.fromEntries(
    operations.map(([operation, status]) => {
      const isDeposit = operation === 'DEPOSIT';
      const decimals = isDeposit ? operator.decimals : operator.payoutDecimals;
      const limits = { minAmount, maxAmount, decimalsInAmount: decimals ? 'TWO_PLACES' : 'NONE' };
      return [
        operation,
        { ...limits, status, callbackUrl: '', ...(isDeposit && authorisation(operator)) },
      ];
    }),
  );
  return { currency, displayName: currency, operationTypes };
}

function operatorJson(
  { code, name, country }: Operator,
  operations: [Operation, string][],
): object {
  const entries = entriesIn(country).filter((entry) => entry.code === code);
  return {
    provider: code,
    displayName: name,
    logo: PICTURE,
    nameDisplayedToCustomer: MERCHANT_NAME,
    currencies: entries.map((entry) => currencyJson(entry, operations)),
  };
}

const VERSION_2_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v2/predict-provider', (request) => {
    const { operator, phone } = predict(request.fields(Prediction).phoneNumber, 'phoneNumber');
    return jsonReply({
      country: operator.country.code,
      provider: operator.code,
      phoneNumber: phone,
    });
  }),
  route('GET', '/v2/wallet-balances', (request) => balancesReply(request, 'provider')),
  route('GET', '/v2/availability', (request) => {
    const operationTypes = Object.fromEntries(operationsAskedFor(request));
    return jsonReply(
      countriesAskedFor(request).map((country) => ({
        country: country.code,
        providers: operatorsIn(country).map(({ code }) => ({ provider: code, operationTypes })),
      })),
    );
  }),
  route('GET', '/v2/active-conf', (request) => {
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
  }),
  {
    ...publicRoute('GET', '/v2/public-key/http', ({ account }) =>
      jsonReply([{ id: KEY_ID, key: account.publicKey() }]),
    ),
    aliases: ['/public-key/http', '/v1/public-key/http'],
  },
];

const VERSION_1_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/predict-correspondent', (request) => {
    const { operator, phone } = predict(request.fields(Version1Prediction).msisdn, 'msisdn');
    const { country, name, code } = operator;
    return jsonReply({
      country: country.code,
      operator: name,
      correspondent: code,
      msisdn: phone,
    });
  }),
  ...['/wallet-balances', '/wallet-balances/:country'].map((path) =>
    route<Details>('GET', path, (request) => balancesReply(request, 'mno')),
  ),
  route('GET', '/availability', (request) => {
    const operations = operationsAskedFor(request);
    const operationTypes = operations.map(([operationType, status]) => ({
      operationType,
      status,
    }));
    return jsonReply(
      COUNTRIES.map((country) => ({
        country: country.code,
        correspondents: operatorsIn(country).map(({ code }) => ({
          correspondent: code,
          operationTypes,
        })),
      })),
    );
  }),
  route('GET', '/active-conf', (request) => {
    const operations = operationsAskedFor(request);
    const correspondentJson = ({ code, currency, minAmount, maxAmount }: Operator): object => ({
      correspondent: code,
      currency,
      ownerName: MERCHANT_NAME,
      operationTypes: operations.map(([operationType]) => ({
        operationType,
        minTransactionLimit: minAmount,
        maxTransactionLimit: maxAmount,
      })),
    });
    const countries = COUNTRIES.map((country) => ({
      country: country.code,
      correspondents: entriesIn(country).map(correspondentJson),
    }));
    return jsonReply({ merchantId: 'TEST_SHOP', merchantName: MERCHANT_NAME, countries });
  }),
];

export const ACCOUNT_ROUTES = [...VERSION_2_ROUTES, ...VERSION_1_ROUTES.map(withBothPaths)];
