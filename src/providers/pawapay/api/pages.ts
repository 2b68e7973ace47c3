// pawaPay's payment page, and the page of a wallet that redirects.
import * as v from 'valibot';
import {
  type FormField,
  FormFieldError,
  type HostedPage,
  LABELS,
  MERCHANT_NAME,
  type Records,
  type StandInRoute,
  badField,
  field,
  jsonReply,
  missingField,
  randomAlphanumeric,
  withQuery,
} from '../../../sandbox/stand-ins/toolkit.js';
import {
  CUSTOMER_DEADLINE_MS,
  Rejection,
  WALLET_PAGE_PATH,
  amountRejection,
  checkAllowed,
  startDeposit,
} from './initiation.js';
import { OPERATORS, type Operator, findOperator, predictOperator } from './operators.js';
import type { Account, Details } from './payment.js';
import { customerMessage, metadata, money } from './version-2.js';

const PAYMENT_PAGE_PATH = '/paymentpage';

const PageRequest = v.strictObject({
  depositId: field.uuidV4,
  returnUrl: field.webUrl,
  amountDetails: v.optional(v.strictObject(money)),
  phoneNumber: v.optional(field.nonEmpty()),
  country: v.optional(field.nonEmpty()),
  language: v.optional(v.picklist(['EN', 'FR'], 'Input should be EN or FR')),
  reason: v.optional(field.nonEmpty(50)),
  customerMessage,
  metadata,
});
type PageRequest = v.InferOutput<typeof PageRequest>;

/** Until the customer presses Pay, a page is only this record, and its deposit is NOT_FOUND. */
const Session = v.object({
  ...PageRequest.entries,
  metadata: v.optional(v.string()),
  expiresAt: v.number(),
  operators: v.array(v.string()),
});
type Session = v.InferOutput<typeof Session>;

const sessionsOf = (account: Account): Records<Session> => account.records('page', Session);

/** Returns the operators that accept the page's payment. It throws if there are none. */
function operatorsFor({ country, phoneNumber, amountDetails }: PageRequest): Operator[] {
  if (amountDetails && country === undefined)
    throw missingField('country is required when amountDetails is given.');
  const predicted = phoneNumber === undefined ? undefined : predictOperator(phoneNumber);
  const countryCode = country ?? predicted?.operator.country.code;
  const inCountry = OPERATORS.filter(
    (operator) => operator.country.code === (countryCode ?? operator.country.code),
  );
  if (inCountry.length === 0)
    throw badField(`The country '${countryCode ?? ''}' is not configured.`);
  if (
    phoneNumber !== undefined &&
    (predicted?.phone !== phoneNumber || !inCountry.includes(predicted.operator))
  )
    throw new Rejection('INVALID_PHONE_NUMBER', `The phone number '${phoneNumber}' is not valid.`);
  if (!amountDetails) return inCountry;
  const refusals = inCountry.map((operator) => amountRejection(operator, amountDetails));
  const accepting = inCountry.filter((_, at) => !refusals[at]);
  if (accepting.length === 0 && refusals[0]) throw refusals[0];
  return accepting;
}

export const PAYMENT_PAGE_ROUTE: StandInRoute<Details> = {
  method: 'POST',
  path: '/v2/paymentpage',
  summary: 'Makes a payment page, which lives for 15 minutes',
  unconfirmed: 'A used id is DUPLICATE_IGNORED',
  handle(request) {
    const { account } = request;
    const fields = request.fields(PageRequest);
    const { depositId } = fields;
    checkAllowed(account, 'deposit');
    if (account.find(depositId, 'deposit'))
      return jsonReply({ depositId, status: 'DUPLICATE_IGNORED' });
    const token = randomAlphanumeric(32);
    sessionsOf(account).put(token, {
      ...fields,
      operators: operatorsFor(fields).map(({ code }) => code),
      expiresAt: account.now() + CUSTOMER_DEADLINE_MS,
    });
    return jsonReply({ redirectUrl: account.urlOf(`${PAYMENT_PAGE_PATH}/${token}`) });
  },
};

function formFields({ operators, phoneNumber, amountDetails }: Session): FormField[] {
  const offered = OPERATORS.filter(({ code }) => operators.includes(code));
  const inOneCountry = new Set(offered.map(({ country }) => country)).size === 1;
  const options = offered.map(({ code, name, country }) => {
    const labelIn = (language: 'en' | 'fr'): string =>
      inOneCountry && amountDetails
        ? name
        : `${name}, ${country.name[language]} (${country.currency})`;
    return { value: code, label: { en: labelIn('en'), fr: labelIn('fr') } };
  });
  const likeliest = phoneNumber === undefined ? undefined : predictOperator(phoneNumber)?.operator;
  const amount: FormField = { name: 'amount', label: LABELS.amount, type: 'amount' };
  return [
    { name: 'provider', label: LABELS.method, options, value: likeliest?.code },
    {
      name: 'phone',
      label: LABELS.phone,
      type: 'tel',
      example: offered[0]?.testNumber,
      value: phoneNumber,
      locked: phoneNumber !== undefined,
    },
    ...(amountDetails ? [] : [amount]),
  ];
}

const paymentPage: HostedPage<Details> = {
  path: `${PAYMENT_PAGE_PATH}/:id`,
  summary: 'The payment page',
  view(token, account) {
    const session = sessionsOf(account).get(token);
    if (!session) return undefined;
    const { depositId, returnUrl, language, expiresAt } = session;
    const transaction = account.find(depositId, 'deposit');
    const summary = {
      ...session.amountDetails,
      merchant: MERCHANT_NAME,
      description: session.reason,
      language: language && (language === 'FR' ? ('fr' as const) : ('en' as const)),
      returnTo: { url: withQuery(returnUrl, { depositId }) },
    };
    if (transaction) return { ...summary, transaction };
    if (account.now() >= expiresAt) return { ...summary, endedAs: 'expired' };
    return { ...summary, form: { fields: formFields(session) } };
  },
  submit(token, { provider = '', phone = '', amount: typedAmount = '' }, account) {
    const [session, operator] = [sessionsOf(account).get(token), findOperator(provider)];
    if (!session || !operator) return;
    const { country, minAmount, maxAmount } = operator;
    const phoneNumber = [phone, country.prefix + phone]
      .map((typed) => predictOperator(typed))
      .find((found) => found?.operator.country === country)?.phone;
    if (phoneNumber === undefined) throw new FormFieldError('phone', LABELS.badPhone);
    const price = session.amountDetails ?? { amount: typedAmount, currency: country.currency };
    if (amountRejection(operator, price)) {
      throw new FormFieldError('amount', {
        en: `Enter an amount from ${minAmount} to ${maxAmount}${operator.decimals ? '' : ', with no decimals'}.`,
        fr: `Saisissez un montant de ${minAmount} à ${maxAmount}${operator.decimals ? '' : ', sans décimales'}.`,
      });
    }
    const order = { ...session, ...price, id: session.depositId, phoneNumber, provider };
    try {
      startDeposit(account, { ...order, isFromPage: true });
    } catch (error) {
      if (!(error instanceof Rejection)) throw error;
      throw new FormFieldError('provider', {
        en: 'This payment method is not available now.',
        fr: 'Ce moyen de paiement est indisponible pour le moment.',
      });
    }
  },
};

const walletPage: HostedPage<Details> = {
  path: `${WALLET_PAGE_PATH}/:id`,
  summary: "The page at a Wave deposit's `authorizationUrl`",
  view(token, account) {
    const transaction = account.findBy('walletPage', token);
    if (!transaction) return undefined;
    const { redirect, customerMessage } = transaction.details;
    const url = transaction.status === 'completed' ? redirect?.successfulUrl : redirect?.failedUrl;
    return {
      transaction,
      merchant: customerMessage,
      returnTo: url === undefined ? undefined : { url },
    };
  },
};

export const PAGES = [paymentPage, walletPage];
