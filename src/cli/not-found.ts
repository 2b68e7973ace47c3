import { Errors, type Hook } from '@oclif/core';
import { InputError } from '../platform/errors.js';
import { nearest } from '../platform/nearest.js';
import { quoted } from '../platform/text.js';
import { terminal } from './process.js';

/**
 * oclif's plugin offers to run the command that was meant. It is given only a close match, on a
 * terminal: alone, it suggests something for any word, says nothing useful to a script, and exits 127.
 */
export const suggestCommand: Hook.CommandNotFound = async function (options) {
  const { config, id, argv = [] } = options;
  // oclif joins every leading word into the id, arguments included.
  const words = id.split(':');
  const commands = config.commands.filter(({ hidden }) => !hidden).map((command) => command.id);
  const topics = config.topics.map(({ name }) => name).filter((name) => !name.includes(':'));
  const topic = topics.find((name) => name === words[0]);
  const [first = '', second] = words;
  const group = topic ?? nearest(first, topics) ?? '';
  const siblings = commands.flatMap((name) =>
    name.startsWith(`${group}:`) ? [name.slice(group.length + 1)] : [],
  );
  const sibling = second === undefined ? undefined : nearest(second, siblings);
  const pair = sibling && `${group}:${sibling}`;
  const meant =
    pair ??
    (topic
      ? undefined
      : (nearest(first, [...commands, ...topics]) ??
        commands.find((name) => name.endsWith(`:${id}`))));
  const typed = words.slice(0, pair || topic ? 2 : 1);

  if (
    meant !== undefined &&
    commands.includes(meant) &&
    terminal.interactive &&
    !terminal.json &&
    words.length === typed.length &&
    argv.length === 0
  ) {
    const { default: offer } = await import('@oclif/plugin-not-found');
    try {
      return await offer.call(this, options);
    } catch (error) {
      if (!(error instanceof Errors.CLIError && error.oclif.exit === 127)) throw error;
    }
  }
  const help = `Run "zerofee ${topic ? `${topic} ` : ''}--help" for the commands.`;
  throw new InputError(`${quoted(typed.join(' '))} is not a zerofee command.`, {
    code: 'usage',
    hint:
      meant === undefined ? help : `Did you mean "zerofee ${meant.replaceAll(':', ' ')}"? ${help}`,
  });
};
