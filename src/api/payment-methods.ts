import { COUNTRIES, WORLDWIDE_METHODS, mobileMethodsOf } from '../payments/methods.js';
import { InputError } from '../platform/errors.js';
import { type Json, isJsonObject, textOf } from '../platform/json.js';
import { quoted } from '../platform/text.js';
import type { ApiClient } from './client.js';
import { lacksRoute, itemsOf, snakeCase, unexpectedJson } from './replies.js';

interface ListedCountry {
  code: string;
  name: string | undefined;
  currency: string | undefined;
  methods: string[];
}

/** Named as `--json` prints it. A method that works anywhere has no country. */
interface ListedMethod {
  method: string;
  country: string | null;
  country_name: string | null;
  currency: string | null;
}

/** Lists the methods of one country or of all. A server without the route gets the published list. */
export async function listMethods(
  client: ApiClient,
  country: string | undefined,
  onFallback: () => void,
): Promise<ListedMethod[]> {
  const countries = await fetchCountries(client).catch((error: unknown) => {
    if (!lacksRoute(error)) throw error;
    onFallback();
    return publishedCountries();
  });
  return methodsIn(country === undefined ? countries : [findCountry(countries, country)]);
}

async function fetchCountries(client: ApiClient): Promise<ListedCountry[]> {
  return itemsOf(snakeCase(await client.json({ path: '/v1/countries' }))).map(parseCountry);
}

function publishedCountries(): ListedCountry[] {
  return COUNTRIES.map((country) => ({
    ...country,
    methods: [...mobileMethodsOf(country), ...WORLDWIDE_METHODS],
  }));
}

/** Finds a country by its code or its name, in any case and with or without accents. */
function findCountry(countries: ListedCountry[], typed: string): ListedCountry {
  const letters = (text = ''): string => text.normalize('NFD').replace(/\P{L}/gu, '').toLowerCase();
  const wanted = letters(typed);
  const country = countries.find(({ code, name }) => [code, name].map(letters).includes(wanted));
  if (country && wanted !== '') return country;
  throw new InputError(`No country is listed as ${quoted(typed)}.`, {
    code: 'unknown_country',
    hint: `Use one of ${countries.map(({ code }) => code).join(', ')}.`,
  });
}

function methodsIn(countries: ListedCountry[]): ListedMethod[] {
  const local = countries.flatMap(({ code, name = null, currency = null, methods }) =>
    methods
      .filter((method) => !WORLDWIDE_METHODS.includes(method))
      .map((method) => ({ method, country: code, country_name: name, currency })),
  );
  const anywhere = WORLDWIDE_METHODS.filter((method) =>
    countries.some(({ methods }) => methods.includes(method)),
  ).map((method) => ({ method, country: null, country_name: null, currency: null }));
  return [...local, ...anywhere];
}

function parseCountry(json: Json): ListedCountry {
  if (!isJsonObject(json) || typeof json.code !== 'string') throw unexpectedJson();
  const methods = Array.isArray(json.supported_methods) ? json.supported_methods : [];
  return {
    code: json.code,
    name: textOf(json.name),
    currency: textOf(json.currency_code),
    methods: methods.flatMap((method) => textOf(isJsonObject(method) ? method.code : method) ?? []),
  };
}
