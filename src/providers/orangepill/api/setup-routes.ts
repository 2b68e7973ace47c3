// Each setup route repeats its request, with an id and with the items that it names in full.
import * as v from 'valibot';
import {
  type Records,
  type StandInReply,
  type StandInRequest,
  type StandInRoute,
  badField,
  field,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';
import { Failover, Processor, Rail, addProfile, newId } from './setup.js';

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

const NewRail = v.object({
  name: v.picklist(['ach', 'turbo', 'transfiya'], 'Input should be ach, turbo or transfiya'),
  config: RailSettings,
  credentials: RailSettings,
  ...FLAGS,
});
const NewProcessor = v.object({
  // The guide doesn't say how the API spells Payments Way.
  name: v.pipe(
    field.text(),
    v.regex(/^(mono|payments[-_]?way)$/, 'Input should be mono or paymentsway'),
  ),
  rails: Ids,
  ...FLAGS,
});
const NewProfile = v.object({
  name: field.nonEmpty(),
  failover: v.optional(v.nullable(Failover), null),
  payment_processors: Ids,
  ...FLAGS,
});

export const SETUP_ROUTES: StandInRoute[] = [
  {
    method: 'POST',
    path: '/v1/rails',
    summary: 'Makes a rail',
    handle(request: StandInRequest): StandInReply {
      const rail = { id: newId(), ...request.fields(NewRail) };
      request.account.records('rail', Rail).put(rail.id, rail);
      return jsonReply(railJson(rail));
    },
  },
  {
    method: 'POST',
    path: '/v1/payment-processors',
    summary: 'Makes a processor from rails',
    unconfirmed: 'The name `paymentsway`',
    handle(request: StandInRequest): StandInReply {
      const { account } = request;
      const fields = request.fields(NewProcessor);
      const rails = findAll(account.records('rail', Rail), fields.rails, 'rail');
      if (fields.name !== 'mono' && rails.some(({ name }) => name !== 'ach'))
        throw badField('Payments Way takes only the rail ach.');
      const processor = { id: newId(), ...fields, rails };
      account.records('processor', Processor).put(processor.id, processor);
      return jsonReply(processorJson(processor));
    },
  },
  {
    method: 'POST',
    path: '/v1/payment-profiles',
    summary: 'Makes a profile from processors',
    unconfirmed: 'The newest default wins',
    handle(request: StandInRequest): StandInReply {
      const { account } = request;
      const fields = request.fields(NewProfile);
      const known = account.records('processor', Processor);
      const processors = findAll(known, fields.payment_processors, 'payment processor');
      const profile = { id: newId(), ...fields, payment_processors: processors };
      addProfile(account, profile);
      return jsonReply({ ...profile, payment_processors: processors.map(processorJson) });
    },
  },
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
