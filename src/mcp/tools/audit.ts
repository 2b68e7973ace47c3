import { auditApp } from '../../actions/audit.js';
import { asCheckReport, auditReportJson } from '../../audit/report.js';
import { failureOf } from '../../check/report.js';
import { UsageError } from '../../platform/errors.js';
import { findProvider } from '../../providers/index.js';
import { zerofee } from '../../providers/zerofee/webhook.js';
import {
  duration,
  listOf,
  localTargetArgument,
  nonEmptyText,
  optional,
  parsedWith,
  required,
  senderOptionsFrom,
  sendingArguments,
} from '../arguments.js';
import { PartialFailure } from '../results.js';
import { defineTool } from '../tool.js';

export const auditTool = defineTool({
  name: 'audit',
  title: 'Find where an app loses money',
  description: `Runs a whole app against a provider's stand-in, with lost, repeated, forged and late callbacks and replies, and compares the app's books with the provider's. Each failure has its loss, timeline and fix. It takes up to a minute: only makes it shorter. Start the app yourself, with its provider's base URL set to <sandbox URL>/<provider>, and a test-only driver route. That route takes and answers JSON by POST: {"action":"pay"|"payout","id","amount","currency","phone"} starts paying the order id, or withdraws a new customer's balance of that amount (a known id tries again); {"action":"read","id"} answers {"value":"5000"} with what the app has given for the order (0 if unknown), or what can still be withdrawn; {"action":"reconcile","id"} runs the background job; {"action":"ping"} asks the provider something harmless through the payouts' client. Answer 501 to an action that the app lacks.`,
  effect: 'sends',
  arguments: {
    driver: required(localTargetArgument, "The driver's URL, on this machine."),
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
    const {
      provider = zerofee,
      only,
      skip,
      amount,
      currency,
      phone,
      recover_within: recoverMs,
    } = args;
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
