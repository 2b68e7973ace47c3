// A stand-in for Orangepill's payouts, and the rails, processors and profiles that carry them.
// A payout's `stage` counts how often it has failed over.
import * as v from 'valibot';
import { MASK } from '../../../http/credentials.js';
import {
  type Callback,
  type ProviderAccount,
  type Records,
  type StandIn,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  type Step,
  type Transaction,
  badField,
  field,
  jsonBody,
  jsonReply,
  processingPlan,
  randomAlphanumeric,
  randomHex,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';
import { PAYOUT_KIND, orangepill, payoutJson, samplePayout, statusOf } from '../webhook.js';

type Account = Pick<ProviderAccount, 'records'>;

const SetupItem = v.object({
  id: v.string(),
  name: v.string(),
  active: v.boolean(),
  deleted: v.boolean(),
  default: v.boolean(),
});
type SetupItem = v.InferOutput<typeof SetupItem>;

const Failover = v.picklist(
  ['RAIL', 'PAYMENT_PROCESSOR'],
  'Input should be RAIL, PAYMENT_PROCESSOR or null',
);

// No route changes an item, so each holds a copy of the items that it names.
const Rail = v.object({ ...SetupItem.entries, config: v.string(), credentials: v.string() });
const Processor = v.object({ ...SetupItem.entries, rails: v.array(Rail) });
const Profile = v.object({
  ...SetupItem.entries,
  failover: v.nullable(Failover),
  payment_processors: v.array(Processor),
});
type Rail = v.InferOutput<typeof Rail>;
type Processor = v.InferOutput<typeof Processor>;
type Profile = v.InferOutput<typeof Profile>;

/** One way to send a payout, by the names of its processor and rail. */
const RailChoice = v.object({ payment_processor: v.string(), rail: v.string() });
type RailChoice = v.InferOutput<typeof RailChoice>;

/** The fields that the reply repeats as they were sent. */
const Receiver = v.object({
  country: field.nonEmpty(),
  bank: field.nonEmpty(),
  account: field.nonEmpty(),
  account_type: field.nonEmpty(),
  document: field.nonEmpty(),
  document_type: field.nonEmpty(),
  name: field.nonEmpty(),
  email: field.optionalText,
  phone: field.optionalText,
  receiver_id: field.optionalText,
  notify_url: field.optional(field.webUrl),
});

/** What is stored of a payout. */
export const Details = v.object({
  receiver: Receiver,
  profileId: v.string(),
  externalId: v.string(),
  attempts: v.array(RailChoice),
  /** A triggered payout notifies though it has no URL. */
  notifies: v.boolean(),
});
export type Details = v.InferOutput<typeof Details>;

/** The newest default profile is also stored under this, which no id can equal. */
const DEFAULT_PROFILE = 'default';

function newId(): string {
  return randomHex(24);
}

function isUsable({ active, deleted }: SetupItem): boolean {
  return active && !deleted;
}

function addProfile(account: Account, profile: Profile): void {
  const profiles = account.records('profile', Profile);
  profiles.put(profile.id, profile);
  if (profile.default && isUsable(profile)) profiles.put(DEFAULT_PROFILE, profile);
}

function findProfile(account: Account, id: string | undefined): Profile {
  const profile = account.records('profile', Profile).get(id ?? DEFAULT_PROFILE);
  if (profile && isUsable(profile)) return profile;
  const message =
    id === undefined
      ? 'There is no default payment profile. Make a rail, a payment processor and a profile first.'
      : 'payment_profile is not the id of an active payment profile.';
  throw badField(message);
}

/** Returns the items that can be used, with the defaults first. */
function inOrder<Kind extends SetupItem>(items: Kind[]): Kind[] {
  return items.filter(isUsable).sort((a, b) => Number(b.default) - Number(a.default));
}

/** Lists the first way to send a payout, and then those that the profile fails over to. */
function railsToTry({ payment_processors, failover }: Profile): RailChoice[] {
  const all = inOrder(payment_processors).flatMap((processor) =>
    inOrder(processor.rails).map((rail) => ({ processor, rail })),
  );
  const [first, ...others] = all;
  if (!first) throw badField('The payment profile has no active rail.');
  // `failover` names what stays the same in a fallback: the processor, or the kind of rail.
  const fallbacks = others.filter(({ processor, rail }) =>
    processor.id === first.processor.id
      ? failover === 'PAYMENT_PROCESSOR'
      : failover === 'RAIL' && rail.name === first.rail.name,
  );
  return [first, ...fallbacks].map(({ processor, rail }) => ({
    payment_processor: processor.name,
    rail: rail.name,
  }));
}

const MAX_LINKED_ITEMS = 10;
const MAX_RAIL_SETTINGS_LENGTH = 8192;

const FLAGS = {
  default: v.nullish(field.flag, false),
  active: v.nullish(field.flag, true),
  deleted: v.nullish(field.flag, false),
};
const Ids = v.pipe(
  v.array(field.nonEmpty(), 'Input should be a list of ids'),
  v.minLength(1, 'Input should not be empty'),
  v.maxLength(MAX_LINKED_ITEMS, `Input should have at most ${MAX_LINKED_ITEMS} ids`),
);
const RailSettings = v.pipe(
  field.jsonObjectText,
  v.maxLength(
    MAX_RAIL_SETTINGS_LENGTH,
    `Input should have at most ${MAX_RAIL_SETTINGS_LENGTH} characters`,
  ),
);

const masked = (secrets: object): object =>
  Object.fromEntries(Object.keys(secrets).map((name) => [name, MASK]));

const NewRail = v.object({
  name: v.picklist(['ach', 'turbo', 'transfiya'], 'Input should be ach, turbo or transfiya'),
  config: RailSettings,
  // They may be a bank's real ones, and nothing here uses them. So only their names are kept.
  credentials: v.pipe(field.jsonObject, v.transform(masked), RailSettings),
  ...FLAGS,
});
const NewProcessor = v.object({
  // The guide doesn't say how the API spells Payments Way.
  name: field.textLike(/^(mono|payments[-_]?way)$/, 'mono or paymentsway'),
  rails: Ids,
  ...FLAGS,
});
const NewProfile = v.object({
  name: field.nonEmpty(),
  failover: v.optional(v.nullable(Failover), null),
  payment_processors: Ids,
  ...FLAGS,
});

/** Each route repeats its request, with an id and with the items that it names in full. */
const SETUP_ROUTES: StandInRoute[] = [
  route('POST', '/v1/rails', (request) => {
    const rail = { id: newId(), ...request.fields(NewRail) };
    request.account.records('rail', Rail).put(rail.id, rail);
    return jsonReply(railJson(rail));
  }),
  route('POST', '/v1/payment-processors', (request) => {
    const { account } = request;
    const fields = request.fields(NewProcessor);
    const rails = findAll(account.records('rail', Rail), fields.rails, 'rail');
    if (fields.name !== 'mono' && rails.some(({ name }) => name !== 'ach'))
      throw badField('Payments Way takes only the rail ach.');
    const processor = { id: newId(), ...fields, rails };
    account.records('processor', Processor).put(processor.id, processor);
    return jsonReply(processorJson(processor));
  }),
  route('POST', '/v1/payment-profiles', (request) => {
    const { account } = request;
    const fields = request.fields(NewProfile);
    const known = account.records('processor', Processor);
    const processors = findAll(known, fields.payment_processors, 'payment processor');
    const profile = { id: newId(), ...fields, payment_processors: processors };
    addProfile(account, profile);
    return jsonReply({ ...profile, payment_processors: processors.map(processorJson) });
  }),
];

function findAll<Item>(records: Records<Item>, ids: string[], what: string): Item[] {
  return [...new Set(ids)].map((id) => {
    const item = records.get(id);
    if (!item) throw badField(`There is no ${what} with the id ${id}.`);
    return item;
  });
}

function railJson(rail: Rail): object {
  const { config, credentials } = rail;
  return { ...rail, config: field.storedJson(config), credentials: field.storedJson(credentials) };
}

function processorJson(processor: Processor): object {
  return { ...processor, rails: processor.rails.map(railJson) };
}

/** Orangepill documents no test values, so these account numbers are ours. */
const FAILS_ON_FIRST_RAIL = '0000000001';
const INVALID_ACCOUNT = '0000000002';

const NewPayout = v.object({
  amount: field.amount,
  source_currency: field.currencyCode,
  payment_profile: field.optionalText,
  ...Receiver.entries,
});

type Payout = Transaction<Details>;

function create(request: StandInRequest<Details>): StandInReply {
  const { account } = request;
  const { amount, source_currency, payment_profile, ...receiver } = request.fields(NewPayout);
  const profile = findProfile(account, payment_profile);
  const attempts = railsToTry(profile);
  const externalId = newExternalId();
  const notifies = receiver.notify_url !== undefined;
  const payout = account.create({
    id: newId(),
    kind: 'payout',
    direction: 'out',
    amount,
    currency: source_currency,
    phone: receiver.phone,
    plan: planFor(amount, receiver.account, attempts.length - 1),
    keys: { externalId },
    details: { receiver, profileId: profile.id, externalId, attempts, notifies },
  });
  return jsonReply(payoutJson(payout));
}

function newExternalId(): string {
  return `trn_${randomAlphanumeric(22).toUpperCase()}`;
}

function planFor(amount: string, accountNumber: string, fallbacks: number): Step[] {
  if (accountNumber === INVALID_ACCOUNT) return processingPlan(amount, 'INVALID_ACCOUNT');
  const failsFirst = accountNumber === FAILS_ON_FIRST_RAIL;
  const reason = failsFirst && fallbacks === 0 ? 'RAIL_FAILURE' : undefined;
  const [processing, ending] = processingPlan(amount, reason);
  if (!processing || !ending) return [];
  // A payout that will fail tries every fallback first.
  const failovers = ending.status === 'failed' ? fallbacks : Number(failsFirst);
  const retries = Array.from({ length: failovers }, (_, at) => ({
    ...processing,
    stage: String(at + 1),
  }));
  return [processing, ...retries, { ...ending, stage: retries.at(-1)?.stage }];
}

function notification(payout: Payout): Callback {
  return {
    type: `payout.${statusOf(payout).toLowerCase()}`,
    url: payout.details.receiver.notify_url,
    body: jsonBody(payoutJson(payout)),
  };
}

/** The reply already shows INIT, so notifications start with the first change. */
function callbacks(payout: Payout, before: Payout | undefined): Callback[] {
  return before && payout.details.notifies ? [notification(payout)] : [];
}

function trigger(type: string, account: ProviderAccount<Details>): void {
  const sample = samplePayout(type, newId(), newExternalId());
  const payout = account.create({ ...sample, kind: 'payout', direction: 'out' });
  account.send(notification(payout), payout);
}

export const standIn: StandIn<Details> = {
  name: 'orangepill',
  title: 'Orangepill',
  details: Details,
  kinds: { payout: PAYOUT_KIND },
  routes: [...SETUP_ROUTES, route('POST', '/v1/payout', create)],
  // The guide gives no retry rule and no form for errors, so both are ours.
  delivery: { retryDelaysMs: [], accepts: '2xx' },
  errorReply: ({ status, kind, message }) =>
    jsonReply({ code: status, type: kind.toUpperCase(), message }, status),
  audit: {
    amount: '80000',
    currency: 'COP',
    phone: '573001234500',
    payouts: {},
  },
  credentials: { fields: ['authorization'] },
  triggerTypes: orangepill.types,
  authenticate: (request) => void request.requireCredential(request.header('x-api-key')),
  callbacks,
  trigger,
  // The stage counts the failovers so far, and must outlast a change that the user asks for.
  resolve: (payout, change, account) => account.change(payout, { ...change, stage: payout.stage }),
};
