import { Flags, type Interfaces } from '@oclif/core';
import { parseRoute } from '../../listen/delivery/routes.js';
import { parseReceiveAddress } from '../../listen/sources/receive.js';
import type { Start } from '../../listen/sources/source.js';
import { parseSince } from '../../platform/time.js';
import { parseChannelUrl } from '../../relay/channel.js';
import { execFlag, interceptFlag } from '../child-command/command-line.js';
import { durationFlag, parsedFlag, wholeNumberFlag } from '../flags.js';
import { sendingFlags, targetFlag } from '../sending-flags.js';
import { events, patternsFlag, transport } from './flags.js';
import { verifyingFlags } from './verifying.js';

const script = { helpGroup: 'SCRIPT' };
const receiving = { helpGroup: 'RECEIVING', exclusive: ['local'] };

export const listenFlags = {
  'forward-to': targetFlag({
    char: 'f',
    multiple: true,
    summary:
      'Your handler, such as 3000/webhooks. The default is localhost:3000/webhooks, or with --receive or --relay, localhost:3000.',
  }),
  route: parsedFlag(parseRoute)({
    helpValue: '<types>=<url>',
    multiple: true,
    summary: 'Also send these types, or a path such as /mpesa/*, to this URL.',
  }),
  events,
  ...sendingFlags,
  timeout: durationFlag({
    summary:
      'How long to wait for the handler. 0 is no limit. The default is 30s, or no limit for received requests outside CI.',
  }),
  ui: Flags.boolean({
    summary:
      'Print a link to the inspector, a web page of your events and, with --local, payments.',
  }),
  'print-secret': Flags.boolean({ summary: 'Print the signing secret and exit.' }),
  retry: wholeNumberFlag({
    min: 0,
    max: 100,
    summary:
      'How many more times to send an event that the handler refuses. By default, only a received request is sent again, after a 5xx.',
  }),
  concurrency: wholeNumberFlag({
    min: 1,
    max: 128,
    default: 1,
    summary: "How many requests each handler gets at once. One payment's events stay in order.",
  }),
  transport,
  resume: Flags.boolean({
    summary: 'First send the events that the last run left, and those that came since.',
  }),
  since: parsedFlag(parseStart)({
    helpValue: '<when>',
    exclusive: ['resume'],
    summary: "First send past events. Give a duration (10m), a time or an event's id.",
  }),
  receive: parsedFlag(parseReceiveAddress)({
    helpValue: '<[host:]port>',
    ...receiving,
    exclusive: ['local', 'since', 'api-key', 'api-url'],
    summary:
      "Take any provider's callbacks on this port, in place of 0fee's events. It needs no account.",
  }),
  relay: parsedFlag(parseChannelUrl)({
    helpValue: '<url>',
    helpGroup: 'RECEIVING',
    exclusive: ['receive', 'local', 'api-key', 'api-url'],
    summary: "Take any provider's callbacks from this channel of your team's relay.",
  }),
  token: Flags.string({
    helpGroup: 'RECEIVING',
    helpValue: '<token>',
    dependsOn: ['relay'],
    summary: "The channel's token. Also read from ZEROFEE_RELAY_TOKEN.",
  }),
  ...verifyingFlags,
  'wait-for-reply': patternsFlag({
    ...receiving,
    multiple: true,
    summary: 'For these types or paths, wait for the handler and pass its reply to the provider.',
  }),
  'trust-proxy': Flags.boolean({
    ...receiving,
    summary: 'Trust the X-Forwarded headers of a tunnel or proxy in front of --receive.',
  }),
  exec: { ...execFlag, ...script },
  intercept: { ...interceptFlag, ...script },
  expect: patternsFlag({
    ...script,
    multiple: true,
    summary: 'Exit with 5 unless the handler answers 2xx to an event of this type.',
  }),
  'exit-when-met': Flags.boolean({
    ...script,
    summary: 'Stop as soon as every --expect is met.',
  }),
  deadline: durationFlag({ ...script, summary: 'Stop after this long, such as 2m.' }),
  'fail-on-error': Flags.boolean({ ...script, summary: 'Exit with 5 if any delivery failed.' }),
};

export type ListenFlags = Interfaces.InferredFlags<typeof listenFlags>;

function parseStart(text: string): Start {
  return /^(evt|req)_/.test(text.trim())
    ? { kind: 'event', id: text.trim() }
    : { kind: 'time', time: parseSince(text, Date.now()) };
}
