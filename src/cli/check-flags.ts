import { Flags, type Interfaces } from '@oclif/core';
import type { CheckOptions } from '../actions/check.js';
import { UsageError } from '../platform/errors.js';
import { execFlag } from './child-command/command-line.js';
import type { CommandContext } from './context.js';
import { durationFlag, parsedFlag } from './flags.js';
import { assignmentFlag, handlerFlags } from './handler-command.js';
import { targetFlag } from './sending-flags.js';

const helpGroup = 'STATE';

export const checkFlags = {
  'forward-to': targetFlag({
    char: 'f',
    required: true,
    summary: 'Your handler. 3000/webhooks is short for http://localhost:3000/webhooks.',
  }),
  junit: Flags.string({ helpValue: '<file>', summary: 'Also write a JUnit XML report.' }),
  set: assignmentFlag({
    multiple: true,
    summary: 'Change a field of each event, to name an order that your app knows.',
  }),
  from: Flags.string({
    helpValue: '<file>',
    summary:
      "Build the events from this file, which holds a paid order's webhook. Use - for standard input.",
  }),
  exec: execFlag,
  'start-timeout': durationFlag({
    summary: 'How long your server may take to start: 1m by default, 0 for no limit.',
  }),
  ...handlerFlags,
  timeout: durationFlag({
    summary:
      'How long to wait for each answer: 10s by default (30s for the first), 0 for no limit.',
  }),
  'state-url': targetFlag({
    helpGroup,
    exclusive: ['state-command'],
    summary: "Read the app's state from this URL, and compare it before and after the events.",
  }),
  'state-command': Flags.string({
    helpGroup,
    helpValue: '"<command>"',
    summary: "Read the app's state from what this shell command prints.",
  }),
  'state-ignore': parsedFlag(
    (text) => ({
      names: text
        .split(',')
        .map((name) => name.trim())
        .filter(Boolean),
    }),
    '<field>',
  )({ helpGroup, multiple: true, summary: "Don't compare this field, such as updated_at." }),
  'state-settle': durationFlag({
    helpGroup,
    summary: 'Compare the state once it has stayed the same for this long: 1s by default.',
  }),
  'set-second': assignmentFlag({
    helpGroup,
    multiple: true,
    summary: 'Like --set, for a second unpaid order. Its event is sent several times at once.',
  }),
};

type CheckFlags = Interfaces.InferredFlags<typeof checkFlags>;

export function stateOptions(
  flags: CheckFlags,
  { cwd, env }: CommandContext,
): CheckOptions['state'] {
  const { 'state-url': url, 'state-command': command, 'state-settle': settleMs } = flags;
  if (command?.trim() === '') throw new UsageError('--state-command is empty.');
  if (settleMs === 0) throw new UsageError('--state-settle must be more than 0.');
  const location = url ? { url } : command === undefined ? undefined : { command, cwd, env };
  const ignored = flags['state-ignore']?.flatMap(({ names }) => names);
  if (location) return { location, ignored, settleMs, secondOrder: flags['set-second'] };
  const names = ['state-ignore', 'state-settle', 'set-second'] as const;
  const unusable = names.find((name) => flags[name] !== undefined);
  if (unusable === undefined) return undefined;
  throw new UsageError(
    `--${unusable} needs a way to read the app's state.`,
    'Add --state-url <url> or --state-command "<command>".',
  );
}
