import {
  previewJson,
  sendCallbacks,
  sendTestEvents,
  sentJson,
  signCallbacks,
  testEventJson,
  transactionJson,
  typesJson,
} from '../../actions/trigger.js';
import { makeTransactions } from '../../actions/trigger-stand-in.js';
import type { ApiClient } from '../../api/client.js';
import { parseTarget } from '../../http/target.js';
import { DEFAULT_TARGET } from '../../listen/delivery/routes.js';
import { UsageError } from '../../platform/errors.js';
import { PROVIDERS, findProvider } from '../../providers/index.js';
import { bareType, paymentFieldsOf } from '../../providers/samples/callback.js';
import { zerofee } from '../../providers/zerofee/webhook.js';
import {
  FORWARD_TO_HELP,
  booleanArgument,
  handlerArguments,
  handlerOptions,
  integerBetween,
  localTargetArgument,
  nonEmptyText,
  optional,
  parseBodyArgument,
  parsedWith,
  required,
} from '../arguments.js';
import { collectResults } from '../results.js';
import { defineTool } from '../tool.js';

const DIRECT_ARGUMENTS = [
  'secret',
  'signature_format',
  'header',
  'skip_verify',
  'timeout',
] as const;

export const triggerTool = defineTool({
  name: 'trigger',
  title: 'Send a test webhook',
  description:
    "Sends one signed test event to a webhook handler, and returns the handler's answer. Use it to try one event type or one field; use check for a full test. Before you write a handler, call it with dry_run to see the headers and body that will arrive. Without forward_to the sandbox makes the event and listen delivers it; for a provider other than zerofee that also makes a transaction which the provider's stand-in API can find. Only events that listen delivers appear in events_list.",
  effect: 'sends',
  arguments: {
    type: required(
      nonEmptyText,
      `The type of event. For zerofee: ${zerofee.types.join(', ')}. trigger_list has every provider's.`,
    ),
    forward_to: optional(localTargetArgument, FORWARD_TO_HELP),
    count: optional(integerBetween(1, 100), 'How many events to send, in turn. 1 by default.'),
    dry_run: booleanArgument('Return the request, and send nothing.'),
    ...handlerArguments,
  },
  async run(args, call) {
    const { provider = zerofee, count: times = 1 } = args;
    const type = bareType(provider, args.type);
    const recipe = { type, from: parseBodyArgument(args), assignments: args.set ?? [] };
    if (args.forward_to || args.dry_run) {
      const target = args.forward_to ?? parseTarget(DEFAULT_TARGET);
      const options = { ...handlerOptions(args, target, call), recipe, times };
      if (!args.dry_run) return collectResults('events', sendCallbacks(options), sentJson);
      return collectResults('requests', signCallbacks(options), (request) =>
        previewJson(request, args.header),
      );
    }

    const unusable = DIRECT_ARGUMENTS.find((name) => args[name] !== undefined);
    if (unusable !== undefined) {
      throw new UsageError(
        `The argument ${unusable} needs forward_to.`,
        'Name the handler in forward_to. For events that the sandbox makes, give such settings to listen.',
      );
    }
    const sandbox = (): Promise<ApiClient> => call.connect({ makesEvents: true });
    if (provider !== zerofee) {
      const transactions = makeTransactions({ provider, recipe, times, sandbox });
      return collectResults('events', transactions, transactionJson);
    }
    const data = paymentFieldsOf(zerofee, recipe);
    return collectResults(
      'events',
      sendTestEvents(await sandbox(), { type, data, times }),
      (event) => ({
        ...testEventJson(type, event),
        listeners: event.listeners,
      }),
    );
  },
});

export const triggerListTool = defineTool({
  name: 'trigger_list',
  title: 'List the types of event',
  description: 'Lists the types of event that trigger has a sample for, by provider.',
  effect: 'reads',
  arguments: { provider: optional(parsedWith(findProvider), "Only this provider's types.") },
  run: ({ provider }) => ({ types: typesJson(provider ? [provider] : PROVIDERS) }),
});
