// Rails, payment processors and payment profiles, and how they choose the rail for a payout.
import * as v from 'valibot';
import { type ProviderAccount, badField, randomHex } from '../../../sandbox/stand-ins/toolkit.js';

type Account = Pick<ProviderAccount, 'records'>;

const SetupItem = v.object({
  id: v.string(),
  name: v.string(),
  active: v.boolean(),
  deleted: v.boolean(),
  default: v.boolean(),
});
type SetupItem = v.InferOutput<typeof SetupItem>;

export const Failover = v.picklist(
  ['RAIL', 'PAYMENT_PROCESSOR'],
  'Input should be RAIL, PAYMENT_PROCESSOR or null',
);

// No route changes an item, so each holds a copy of the items that it names.
export const Rail = v.object({ ...SetupItem.entries, config: v.string(), credentials: v.string() });
export const Processor = v.object({ ...SetupItem.entries, rails: v.array(Rail) });
const Profile = v.object({
  ...SetupItem.entries,
  failover: v.nullable(Failover),
  payment_processors: v.array(Processor),
});
export type Rail = v.InferOutput<typeof Rail>;
export type Processor = v.InferOutput<typeof Processor>;
type Profile = v.InferOutput<typeof Profile>;

/** One way to send a payout, by the names of its processor and rail. */
export const RailChoice = v.object({ payment_processor: v.string(), rail: v.string() });
export type RailChoice = v.InferOutput<typeof RailChoice>;

/** The newest default profile is also stored under this, which no id can equal. */
const DEFAULT_PROFILE = 'default';

export function newId(): string {
  return randomHex(24);
}

function isUsable({ active, deleted }: SetupItem): boolean {
  return active && !deleted;
}

export function addProfile(account: Account, profile: Profile): void {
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
