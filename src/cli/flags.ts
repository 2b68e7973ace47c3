import { Args, Flags, type Interfaces } from '@oclif/core';
import { maskArgument } from '../http/credentials.js';
import { InputError } from '../platform/errors.js';
import { cleanPasted, quoted } from '../platform/text.js';
import { parseDuration, parseSince } from '../platform/time.js';

/** Defines a flag whose text goes through one of our parsers. Its errors keep their hint and exit code. */
export function parsedFlag<
  Value,
  Options extends Interfaces.CustomOptions = Interfaces.CustomOptions,
>(
  parse: (text: string, options: Options) => Value,
  helpValue?: string,
): Interfaces.FlagDefinition<Value, Options> {
  // Typed loosely, because oclif's conditional types can't be resolved for a type parameter.
  const definition: object = {
    helpValue,
    multipleNonGreedy: true,
    parse: (text: string, _command: unknown, flag: Options & { name: string }) => {
      try {
        return Promise.resolve(parse(text, flag));
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        // A URL that was given to the wrong flag may hold a credential.
        const message = error.message.replace(quoted(text), () => quoted(maskArgument(text)));
        // oclif rewrites the message of what it catches, but leaves the cause alone.
        const cause = new InputError(`--${flag.name}: ${message}`, {
          code: error.code,
          hint: error.hint,
        });
        return Promise.reject(new Error(cause.message, { cause }));
      }
    },
  };
  return Flags.custom<Value, Options>(definition);
}

/** Its value is in milliseconds. */
export const durationFlag = parsedFlag(parseDuration, '<duration>');

/** Its value is in milliseconds since 1970. */
export const sinceFlag = parsedFlag((text) => parseSince(text, Date.now()), '<when>');

export const wholeNumberFlag = parsedFlag((text, { min, max }: { min: number; max: number }) => {
  const value = Number(/^\d{1,15}$/.exec(cleanPasted(text))?.[0]);
  if (value >= min && value <= max) return value;
  throw new InputError(`${quoted(text)} is not a whole number from ${min} to ${max}.`);
}, '<n>');

/** Takes names with commas between them. */
export const namesFlag = parsedFlag((text) => {
  const names = text
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean);
  if (names.length === 0) throw new InputError('It is empty.');
  return names;
});

/** Joins the lists from each use of a flag. oclif's types mistake that list of lists for one list. */
export function listIn(flag: string[] = []): string[] {
  return flag.flat();
}

/** Without `ignoreStdin`, oclif reads a missing argument from standard input. */
export function requiredArgument(description: string): Interfaces.Arg<string> {
  return Args.string({ required: true, ignoreStdin: true, description });
}

export const yes = Flags.boolean({ char: 'y', summary: "Don't ask for confirmation." });

export const reveal = Flags.boolean({
  summary: "Show the credentials in URLs, such as a token in the handler's query.",
});

export const secret = parsedFlag((text) => {
  if (cleanPasted(text) === '')
    throw new InputError('The secret is empty.', { hint: 'Is the variable that you passed set?' });
  return cleanPasted(text);
}, '<secret>')({ summary: 'The webhook signing secret. Also read from ZEROFEE_WEBHOOK_SECRET.' });

const helpGroup = 'GLOBAL';

export const globalFlags = {
  json: Flags.boolean({ helpGroup, summary: 'Print JSON.' }),
  profile: Flags.string({
    helpGroup,
    helpValue: '<name>',
    summary: 'The profile to use. Also read from ZEROFEE_PROFILE.',
  }),
  debug: Flags.boolean({ helpGroup, summary: 'Show requests and stack traces, without keys.' }),
};

export const apiFlags = {
  ...globalFlags,
  'api-key': Flags.string({
    helpGroup,
    helpValue: '<key>',
    summary: 'The API key. Also read from ZEROFEE_API_KEY.',
  }),
  'api-url': Flags.string({
    helpGroup,
    helpValue: '<url>',
    summary: "The API's base URL. Also read from ZEROFEE_API_URL.",
  }),
  local: Flags.boolean({
    helpGroup,
    exclusive: ['api-url'],
    summary: 'Use the built-in sandbox: no account, no network.',
  }),
};
