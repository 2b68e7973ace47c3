import type { Hook, Interfaces } from '@oclif/core';
import { InputError, InterruptedError, UsageError } from '../platform/errors.js';
import { nearest, quoted } from '../platform/text.js';
import type { Terminal } from './terminal.js';
import { unexpectedArgument } from './usage.js';

const CTRL_C = '\x03';

interface UnknownCommand {
  error: InputError;
  /** The id of the command that was meant, when the only mistake is a typo in its name. */
  meant?: string;
}

/** Explains why there is no such command. oclif joins every leading word into `id`, arguments included. */
export function explainUnknownCommand(config: Interfaces.Config, id: string): UnknownCommand {
  const words = id.split(':');
  const [first = '', second] = words;
  const commands = config.commands.filter(({ hidden }) => !hidden).map((command) => command.id);
  const topics = commands.flatMap((name) => /^[^:]+(?=:)/.exec(name) ?? []);
  const topic = topics.includes(first) ? first : undefined;

  if (first.startsWith('-')) {
    const message = `A command must come before ${quoted(first.replace(/=.*/s, ''))}.`;
    const hint = 'Flags go last, as in "zerofee status --local". See "zerofee --help".';
    return { error: new UsageError(message, hint) };
  }

  const nearestTopic = topic ?? (commands.includes(first) ? undefined : nearest(first, topics));
  const topicCommands = commands.filter((name) => name.startsWith(`${nearestTopic ?? ''}:`));
  const nearestSubcommand = nearest(
    second ?? '',
    topicCommands.map((name) => name.replace(/.*:/, '')),
  );
  const nearestId =
    second !== undefined && nearestSubcommand
      ? `${nearestTopic ?? ''}:${nearestSubcommand}`
      : undefined;
  const typed = words.slice(0, nearestId || topic ? 2 : 1);
  const existing = [typed, ...(nearestId ? [] : [[first]])].find((name) =>
    commands.includes(name.join(':')),
  );
  if (existing)
    return { error: unexpectedArgument(existing.join(':'), words.slice(existing.length)) };

  const meant =
    nearestId ??
    (topic
      ? undefined
      : (commands.find((name) => name.endsWith(`:${first}`)) ??
        nearest(first, [...commands, ...topics, '--version'])));
  const help = `Run "zerofee ${topic ? `${topic} ` : ''}--help" for the commands.`;
  const error = new UsageError(
    `${quoted(typed.join(' '))} is not a zerofee command.`,
    meant === undefined ? help : `Did you mean "zerofee ${meant.replaceAll(':', ' ')}"? ${help}`,
  );
  const runnable = meant !== undefined && commands.includes(meant) && words.length === typed.length;
  return { error, meant: runnable ? meant : undefined };
}

/**
 * oclif's plugin offers to run the command that was meant. It is given only our own match, on a
 * terminal: alone, it suggests something for any word, says nothing useful to a script, and exits 127.
 */
export async function suggestCommand(
  options: { config: Interfaces.Config; id: string; argv: string[] },
  terminal: Terminal,
): Promise<void> {
  const { error, meant } = explainUnknownCommand(options.config, options.id);
  const { stdin, stdout } = terminal.streams;
  // The plugin asks on stdout.
  const canAsk = terminal.interactive && stdout.isTTY && !terminal.json;
  if (meant === undefined || !canAsk || options.argv.length > 0) throw error;

  const { default: offer } = await import('@oclif/plugin-not-found');
  // The plugin treats Ctrl-C as "no". Keypresses are watched without reading from stdin.
  let failure: Error = error;
  stdin.on('keypress', (key: unknown) => {
    if (key === CTRL_C) failure = new InterruptedError();
  });
  const giveUp = (): never => {
    throw failure;
  };
  const ignore = (): void => undefined;
  const context: Hook.Context = {
    config: options.config,
    error: giveUp,
    exit: giveUp,
    debug: ignore,
    log: ignore,
    warn: ignore,
  };
  await offer.call(context, { ...options, id: meant, context });
}
