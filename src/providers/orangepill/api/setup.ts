// Rails, payment processors and payment profiles, and how they choose the rail for a payout.
import * as v from 'valibot';
import { MASK } from '../../../http/credentials.js';
import type { JsonObject } from '../../../platform/json.js';
import {
  type ProviderAccount,
  type Records,
  type StandInRoute,
  badField,
  field,
  jsonReply,
  randomHex,
  route,
} from '../../../sandbox/stand-ins/toolkit.js';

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
export const Receiver = v.object({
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

export function newId(): string {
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

export function findProfile(account: Account, id: string | undefined): Profile {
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
export function railsToTry({ payment_processors, failover }: Profile): RailChoice[] {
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

const masked = (secrets: JsonObject): JsonObject =>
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
export const SETUP_ROUTES: StandInRoute[] = [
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
