import { checkReportJson, failureOf } from '../../check/report.js';
import { checkHandler } from '../../actions/check.js';
import { UsageError } from '../../platform/errors.js';
import {
  FORWARD_TO_HELP,
  assignments,
  duration,
  handlerArguments,
  handlerOptions,
  listOf,
  localTargetArgument,
  nonEmptyText,
  optional,
  parseBodyArgument,
  required,
} from '../arguments.js';
import { PartialFailure } from '../results.js';
import { defineTool } from '../tool.js';

const STATE_ARGUMENTS = ['state_ignore', 'state_settle', 'set_second'] as const;

export const checkTool = defineTool({
  name: 'check',
  title: 'Check a webhook handler',
  description:
    'Probes a running webhook handler with valid, repeated, late and forged events, and returns the fix for each probe that fails. Call it after you write or change a handler, until it passes. The handler acts on the valid events. A pass covers only what the probes sent: see notes. With state_url it also looks for an order that is paid twice, or by a failed, short or forged payment: give unpaid orders in set and set_second, and new ones for each run.',
  effect: 'sends',
  arguments: {
    forward_to: required(localTargetArgument, FORWARD_TO_HELP),
    ...handlerArguments,
    type: optional(
      nonEmptyText,
      "The event that the handler takes, such as c2b.confirmation. A payment's success by default.",
    ),
    skip: optional(listOf(nonEmptyText), 'The ids of probes to leave out.'),
    state_url: optional(
      localTargetArgument,
      "A URL on this machine that answers a GET with the app's orders and totals. It is compared before and after the events.",
    ),
    state_ignore: optional(
      listOf(nonEmptyText),
      'Fields of the state that may change freely, such as ["updated_at"].',
    ),
    state_settle: optional(
      duration,
      'How long the state must stay the same to count as settled. "1s" by default.',
    ),
    set_second: optional(
      assignments,
      'Like set, for the second unpaid order that the race probe needs.',
    ),
  },
  async run(args, call) {
    const { state_url: url, state_settle: settleMs } = args;
    const unusable = STATE_ARGUMENTS.find((name) => args[name] !== undefined);
    if (!url && unusable !== undefined) {
      throw new UsageError(
        `The argument ${unusable} needs a way to read the app's state.`,
        'Add state_url.',
      );
    }
    if (settleMs === 0) throw new UsageError('The argument state_settle must be more than 0.');
    const report = await checkHandler({
      ...handlerOptions(args, args.forward_to, call),
      order: { from: parseBodyArgument(args)?.fields, assignments: args.set },
      type: args.type,
      skip: args.skip,
      state: url && {
        location: { url },
        ignored: args.state_ignore,
        settleMs,
        secondOrder: args.set_second,
      },
    });
    const failure = failureOf(report);
    if (failure) throw new PartialFailure(checkReportJson(report), failure);
    return checkReportJson(report);
  },
});
