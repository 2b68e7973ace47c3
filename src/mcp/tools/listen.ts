import { maskUrl } from '../../http/credentials.js';
import { type TargetRoute, parseRoute } from '../../listen/delivery/routes.js';
import { UsageError } from '../../platform/errors.js';
import { callControl } from '../../sandbox/controls/client.js';
import { describeFaults } from '../../sandbox/engine/faults.js';
import {
  FORWARD_TO_HELP,
  booleanArgument,
  listOf,
  localTargetArgument,
  optional,
  parsedWith,
  senderOptionsFrom,
  sendingArguments,
} from '../arguments.js';
import { requireLocalTarget } from '../local-only.js';
import { defineTool } from '../tool.js';

function parseLocalRoute(typed: string): TargetRoute {
  const route = parseRoute(typed);
  requireLocalTarget(route.target);
  return route;
}

export const listenTool = defineTool({
  name: 'listen',
  title: "Forward the sandbox's events",
  description:
    "Starts forwarding the sandbox's events to a handler, and records each one for events_list, events_get and events_resend. Call it before you create or resolve payments. It returns at once and runs on until stop or the end of the session; a second call replaces the first. Events wait while the handler is down, so you can restart the handler freely.",
  effect: 'sends',
  arguments: {
    forward_to: optional(
      localTargetArgument,
      `${FORWARD_TO_HELP} It is needed unless stop is set.`,
    ),
    route: optional(
      listOf(parsedWith(parseLocalRoute)),
      'Other handlers for some types, as ["pawapay.*=localhost:3000/pawapay"].',
    ),
    resume: booleanArgument('First send what the last listener left, and what came since.'),
    stop: booleanArgument('Stop forwarding.'),
    ...sendingArguments,
  },
  async run(args, call) {
    const { forward_to: target, route: routes = [], resume = false, stop = false } = args;
    if (stop === (target !== undefined)) {
      throw new UsageError(
        'Give either forward_to or stop.',
        'Name a handler in forward_to, such as localhost:3000/webhooks, to start forwarding.',
      );
    }
    if (!target) {
      await call.listener.stop();
      return { forwarding_to: null };
    }
    const sandbox = await call.joinSandbox();
    const sending = senderOptionsFrom(args, call.services);
    await call.listener.start(
      { target, routes, resume, secret: args.secret, sending },
      call.signal,
    );
    const faults = describeFaults(await callControl(await call.connect(), 'faults', {}));
    return { forwarding_to: maskUrl(target.url), api_url: sandbox.url, faults };
  },
});
