// pawaPay's payment page, and the page of a wallet that redirects.
import * as v from 'valibot';
import {
  type FormField,
  FormFieldError,
  type HostedPage,
  LABELS,
  MERCHANT_NAME,
  type Records,
  type StandInReply,
  type StandInRoute,
  badField,
  field,
  jsonReply,
  missingField,
  randomAlphanumeric,
  refused,
  route,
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
import { OPERATORS, type Operator, predictOperator } from './operators.js';
import type { Account, Details, Request } from './payment.js';
import { metadata as version1Metadata, withBothPaths } from './version-1.js';
import { amount, message, metadata, money, optional } from './version-2.js';

const PAYMENT_PAGE_PATH = '/paymentpage';

const common = {
  depositId: field.uuidV4,
  returnUrl: field.webUrl,
  country: optional(field.nonEmpty()),
  language: optional(field.oneOf(['EN', 'FR'])),
  reason: optional(field.nonEmpty(50)),
};
const Version2Page = v.strictObject({
  ...common,
  amountDetails: optional(v.strictObject(money)),
  phoneNumber: optional(field.nonEmpty()),
  customerMessage: optional(message),
  metadata,
});
const Version1Page = v.object({
  ...common,
  amount: optional(amount),
  msisdn: optional(field.nonEmpty()),
  statementDescription: optional(message),
  metadata: version1Metadata,
});

/** Until the customer presses Pay, a page is only this record, and its deposit is NOT_FOUND. */
const Session = v.object({
  ...Version2Page.entries,
  /** Version 1 gives no currency, so the operator that the customer chooses decides it. */
  amountDetails: v.optional(v.object({ amount: v.string(), currency: v.optional(v.string()) })),
  metadata: v.optional(v.string()),
  isVersion1: v.optional(v.boolean()),
  isCancelled: v.optional(v.boolean()),
  expiresAt: v.number(),
  operators: v.array(v.string()),
});
type Session = v.InferOutput<typeof Session>;
type PageRequest = Omit<Session, 'expiresAt' | 'operators'>;

const sessionsOf = (account: Account): Records<Session> => account.records('page', Session);

/** Returns the operators that accept the page's payment. It throws if there are none. */
function operatorsFor({ country, phoneNumber, amountDetails }: PageRequest): Operator[] {
  const predicted = phoneNumber === undefined ? undefined : predictOperator(phoneNumber);
  const countryCode = country ?? predicted?.operator.country.code;
  const inCountry = OPERATORS.filter(
    (operator) => operator.country.code === (countryCode ?? operator.country.code),
  );
  if (inCountry.length === 0)
    throw badField(`The country '${countryCode ?? ''}' is not configured.`, 'country');
  if (
    phoneNumber !== undefined &&
    (predicted?.phone !== phoneNumber || !inCountry.includes(predicted.operator))
  )
    throw new Rejection('INVALID_PHONE_NUMBER', `The phone number '${phoneNumber}' is not valid.`);
  if (!amountDetails) return inCountry;
  const rejections = inCountry.map((operator) =>
    amountRejection(operator, { currency: operator.currency, ...amountDetails }),
  );
  const accepting = inCountry.filter((_, at) => !rejections[at]);
  // An operator that has the currency says best what is wrong.
  const best = rejections.find((each) => each?.field === 'amount') ?? rejections[0];
  if (accepting.length === 0 && best) throw best;
  return accepting;
}

function openPage({ account }: Request, page: PageRequest): StandInReply {
  const { depositId } = page;
  checkAllowed(account, 'deposit');
  if (account.find(depositId, 'deposit')) {
    const reply = jsonReply({ depositId, status: 'DUPLICATE_IGNORED' });
    return refused(
      reply,
      'A deposit has this depositId already, so there is no page.',
      'depositId',
    );
  }
  const token = randomAlphanumeric(32);
  const operators = operatorsFor(page).map(({ id }) => id);
  const expiresAt = account.now() + CUSTOMER_DEADLINE_MS;
  sessionsOf(account).put(token, { ...page, operators, expiresAt });
  return jsonReply({ redirectUrl: account.urlOf(`${PAYMENT_PAGE_PATH}/${token}`) });
}

export const PAGE_ROUTES: StandInRoute<Details>[] = [
  route('POST', '/v2/paymentpage', (request) => {
    const fields = request.fields(Version2Page);
    if (fields.amountDetails && fields.country === undefined)
      throw missingField('country is required when amountDetails is given.', 'country');
    return openPage(request, fields);
  }),
  withBothPaths(
    route('POST', '/widget/sessions', (request) => {
      const { amount: price, msisdn, statementDescription, ...rest } = request.fields(Version1Page);
      return openPage(request, {
        ...rest,
        amountDetails: price === undefined ? undefined : { amount: price },
        phoneNumber: msisdn,
        customerMessage: statementDescription,
        isVersion1: true,
      });
    }),
  ),
];

function offeredBy({ operators }: Session): Operator[] {
  return OPERATORS.filter(({ id }) => operators.includes(id));
}

/** Returns the page's amount, and its currency if every operator that it offers has the same. */
function priceOf(session: Session): { amount?: string; currency?: string } {
  const [currency, other] = new Set(offeredBy(session).map((operator) => operator.currency));
  return session.amountDetails && !other ? { amount: session.amountDetails.amount, currency } : {};
}

function formFields(session: Session): FormField[] {
  const { phoneNumber, amountDetails } = session;
  const offered = offeredBy(session);
  const hasPrice = priceOf(session).amount !== undefined;
  const isPlain = hasPrice && new Set(offered.map(({ country }) => country)).size === 1;
  const options = offered.map(({ id, name, country, currency }) => {
    const labelIn = (language: 'en' | 'fr'): string =>
      isPlain ? name : `${name}, ${country.name[language]} (${currency})`;
    return { value: id, label: { en: labelIn('en'), fr: labelIn('fr') } };
  });
  const likeliest = phoneNumber === undefined ? undefined : predictOperator(phoneNumber)?.operator;
  const chosen = offered.find(({ code }) => code === likeliest?.code);
  const fixed = { value: amountDetails?.amount, locked: amountDetails !== undefined };
  const toPay: FormField = { name: 'amount', label: LABELS.amount, type: 'amount', ...fixed };
  return [
    { name: 'provider', label: LABELS.method, options, value: chosen?.id },
    {
      name: 'phone',
      label: LABELS.phone,
      type: 'tel',
      example: offered[0]?.testNumber,
      value: phoneNumber,
      locked: phoneNumber !== undefined,
    },
    ...(hasPrice ? [] : [toPay]),
  ];
}

const paymentPage: HostedPage<Details> = {
  path: `${PAYMENT_PAGE_PATH}/:id`,
  view(token, account) {
    const session = sessionsOf(account).get(token);
    if (!session) return undefined;
    const { depositId, returnUrl, language, expiresAt } = session;
    const transaction = account.find(depositId, 'deposit');
    const summary = {
      merchant: MERCHANT_NAME,
      description: session.reason,
      language: language && (language === 'FR' ? ('fr' as const) : ('en' as const)),
      returnTo: { url: withQuery(returnUrl, { depositId }) },
    };
    // Another page with the same id may have made the deposit, for another amount.
    if (transaction) return { ...summary, transaction };
    const unpaid = { ...summary, ...priceOf(session) };
    if (session.isCancelled) return { ...unpaid, endedAs: 'cancelled' };
    if (account.now() >= expiresAt) return { ...unpaid, endedAs: 'expired' };
    return { ...unpaid, form: { fields: formFields(session) } };
  },
  submit(token, { provider = '', phone = '', amount: typedAmount = '' }, account) {
    const session = sessionsOf(account).get(token);
    const operator = OPERATORS.find(({ id }) => id === provider);
    if (!session || !operator) return;
    const { code, country, currency, minAmount, maxAmount } = operator;
    const phoneNumber = [phone, country.prefix + phone]
      .map((typed) => predictOperator(typed))
      .find((found) => found?.operator.country === country)?.phone;
    if (phoneNumber === undefined) throw new FormFieldError('phone', LABELS.badPhone);
    const price = { amount: session.amountDetails?.amount ?? typedAmount, currency };
    if (amountRejection(operator, price)) {
      throw new FormFieldError('amount', {
        en: `Enter an amount from ${minAmount} to ${maxAmount}${operator.decimals ? '' : ', with no decimals'}.`,
        fr: `Saisissez un montant de ${minAmount} à ${maxAmount}${operator.decimals ? '' : ', sans décimales'}.`,
      });
    }
    const order = { ...session, ...price, id: session.depositId, phoneNumber, provider: code };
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
  cancel(token, account) {
    const session = sessionsOf(account).get(token);
    if (!session) return;
    const deposit = account.find(session.depositId, 'deposit');
    if (deposit) account.change(deposit, { status: 'cancelled' });
    else sessionsOf(account).put(token, { ...session, isCancelled: true });
  },
};

const walletPage: HostedPage<Details> = {
  path: `${WALLET_PAGE_PATH}/:id`,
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
  canCancel: true,
};

export const PAGES = [paymentPage, walletPage];
