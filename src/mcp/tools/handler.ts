// The tools that call a handler, or a whole app, as a provider would.
import * as v from 'valibot';
import { auditApp } from '../../actions/audit.js';
import { checkHandler } from '../../actions/check.js';
import { readSavedBody } from '../../actions/saved-requests.js';
import { makeTransactions } from '../../actions/trigger-stand-in.js';
import {
  previewJson,
  sendCallbacks,
  sendTestEvents,
  sentJson,
  signCallbacks,
  testEventJson,
  transactionJson,
  typesJson,
  type HandlerOptions,
} from '../../actions/trigger.js';
import { ApiClient } from '../../api/client.js';
import { asCheckReport, auditReportJson } from '../../audit/run.js';
import { checkReportJson, failureOf } from '../../check/report.js';
import { parseTarget, type Target } from '../../http/target.js';
import { DEFAULT_TARGET } from '../../listen/delivery/routes.js';
import { UsageError } from '../../platform/errors.js';
import { LIMITS } from '../../platform/limits.js';
import { findProvider, PROVIDERS } from '../../providers/index.js';
import { SIGNATURE_FORMATS } from '../../providers/provider.js';
import { parseAssignment } from '../../providers/samples/assignments.js';
import type { Body } from '../../providers/samples/body-formats.js';
import { bareType, paymentFieldsOf } from '../../providers/samples/callback.js';
import { zerofee } from '../../providers/zerofee/webhook.js';
import { field, optional } from '../../sandbox/controls/shapes.js';
import { PartialFailure, collectResults } from '../results.js';
import {
  FORWARD_TO_HELP,
  duration,
  listOf,
  localTargetArgument,
  nonEmptyText,
  parsedWith,
  senderOptionsFrom,
  sendingArguments,
  booleanArgument,
  integerBetween,
  defineTool,
  type ArgumentsOf,
  ToolCall,
} from '../tool.js';

export const assignments = listOf(parsedWith(parseAssignment));

const handlerArguments = {
  provider: optional(
    parsedWith(findProvider),
    `Whose format and signature to use: ${PROVIDERS.map(({ name }) => name).join(', ')}. The first is the default.`,
  ),
  set: optional(
    assignments,
    'Fields of the body to change, as ["data.payment_reference=A1", "data.amount=2500"]. You can add new fields under metadata.',
  ),
  body: optional(
    v.pipe(v.string(), v.maxLength(LIMITS.sandboxRequest)),
    "The text of a whole body, to use in place of the provider's sample.",
  ),
  signature_format: optional(
    v.picklist(SIGNATURE_FORMATS),
    "How pawaPay's signature is written: der as in its docs (the default), or raw as in RFC 9421.",
  ),
  ...sendingArguments,
};

type HandlerArguments = ArgumentsOf<typeof handlerArguments>;

function parseBodyArgument({ body, provider = zerofee }: HandlerArguments): Body | undefined {
  return body === undefined ? undefined : readSavedBody(provider, body, 'The body');
}

export function handlerOptions(
  args: HandlerArguments,
  target: Target,
  { services, signal }: ToolCall,
): HandlerOptions {
  return {
    ...senderOptionsFrom(args, services),
    provider: args.provider ?? zerofee,
    target,
    signatureFormat: args.signature_format,
    home: services.home,
    secret: async () => args.secret ?? services.signingSecret(),
    signal,
  };
}

const STATE_ARGUMENTS = ['state_ignore', 'state_settle', 'set_second'] as const;

export const checkTool = defineTool({
  name: 'check',
  title: 'Check a webhook handler',
  description:
    'Probes a running webhook handler with valid, repeated, late and forged events, and returns the fix for each probe that fails. Call it after you write or change a handler, until it passes. The handler acts on the valid events. A pass covers only what the probes sent: see notes. With state_url it also looks for an order that is paid twice, or by a failed, short or forged payment: give unpaid orders in set and set_second, and new ones for each run.',
  effect: 'sends',
  arguments: {
    forward_to: field(localTargetArgument, FORWARD_TO_HELP),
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

export const auditTool = defineTool({
  name: 'audit',
  title: 'Find where an app loses money',
  description: `Runs a whole app against a provider's stand-in, with lost, repeated, forged and late callbacks and replies, and compares the app's books with the provider's. Each failure has its loss, timeline and fix. It takes up to a minute: only makes it shorter. Start the app yourself, with its provider's base URL set to <sandbox URL>/<provider>, and a test-only driver route. That route takes and answers JSON by POST: {"action":"pay"|"payout","id","amount","currency","phone"} starts paying the order id, or withdraws a new customer's balance of that amount (a known id tries again); {"action":"read","id"} answers {"value":"5000"} with what the app has given for the order (0 if unknown), or what can still be withdrawn; {"action":"reconcile","id"} runs the background job; {"action":"ping"} asks the provider something harmless through the payouts' client. Answer 501 to an action that the app lacks.`,
  effect: 'sends',
  arguments: {
    driver: field(localTargetArgument, "The driver's URL, on this machine."),
    provider: optional(
      parsedWith(findProvider),
      'The provider that the app uses. zerofee by default.',
    ),
    forward_to: optional(
      localTargetArgument,
      'The callback URL, for a provider that takes it from its dashboard.',
    ),
    only: optional(
      listOf(nonEmptyText),
      'The ids of the scenarios to play, such as ["lost_callback"].',
    ),
    skip: optional(listOf(nonEmptyText), 'The ids of scenarios to leave out.'),
    amount: optional(nonEmptyText, 'The amount of every order and payout, in major units.'),
    currency: optional(nonEmptyText, 'Their currency. The default suits the provider.'),
    phone: optional(nonEmptyText, "Every customer's number, with its country code."),
    recover_within: optional(
      duration,
      'How long the app has to put its books right. "10s" by default.',
    ),
    ...sendingArguments,
  },
  async run(args, call) {
    const { services, signal } = call;
    const { provider = zerofee, only, skip, amount, currency, phone } = args;
    const recoverMs = args.recover_within;
    if (recoverMs === 0) throw new UsageError('The argument recover_within must be more than 0.');
    const report = await auditApp({
      ...senderOptionsFrom(args, services),
      ...{ provider, only, skip, amount, currency, phone, signal },
      forwardTo: args.forward_to,
      waits: recoverMs === undefined ? {} : { recoverMs },
      sharedHome: services.home,
      secret: async () => args.secret ?? services.signingSecret(),
      connect: () => call.connect({ outlastsCall: true }),
      driver: () => ({ url: args.driver }),
    });
    const json = { ...auditReportJson(report), sandbox_url: (await call.joinSandbox()).url };
    const failure = failureOf(asCheckReport(report), 'audit');
    if (failure) throw new PartialFailure(json, failure);
    return json;
  },
});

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
    type: field(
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
