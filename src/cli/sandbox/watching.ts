// Tells the user what the sandbox is doing that they may not expect.
import type { ApiClient } from '../../api/client.js';
import { ApiError, AuthenticationError, messageOf } from '../../platform/errors.js';
import { printable } from '../../platform/text.js';
import { formatDuration } from '../../platform/time.js';
import { pause } from '../../platform/waiting.js';
import { callControl, followRequests } from '../../sandbox/controls/client.js';
import type { LoggedRequest } from '../../sandbox/controls/shapes.js';
import { describeFaults } from '../../sandbox/engine/faults.js';
import type { Terminal } from '../terminal.js';
import { loggedRequestLines } from './views.js';

const RETRY_MS = 1000;
const LAST_LOOK_MS = 500;

/** `url` is where another key's stand-ins are, and `settings` includes the clock. */
export type AccountFact = 'faults' | 'url' | 'settings';

/** Names what an earlier command left on. It all outlasts a restart, and is easy to forget. */
export async function announceAccount(
  client: ApiClient,
  terminal: Terminal,
  facts: readonly AccountFact[],
): Promise<void> {
  const account = await callControl(client, 'account', {}, { retries: 0 }).catch(unlessRefused);
  if (!account) return;
  const { account_url: url, offset_ms: offsetMs, settings } = account;
  const flags = client.accountFlags.filter((flag) => flag !== '--local');
  const command = (words: string): string => ['zerofee sandbox', words, ...flags].join(' ');
  const faults = describeFaults(account.faults);
  if (facts.includes('faults') && faults.length > 0) {
    const hint = `End them with "${command('fault --clear')}".`;
    terminal.warn(`The sandbox has faults on. ${faults.join(' ')}`, hint);
  }
  if (facts.includes('url') && url !== undefined) {
    const where = `${printable(url)}/<provider>`;
    terminal.note(
      `This key's stand-ins are at ${where}. Those at the plain URL belong to another account.`,
    );
  }
  if (!facts.includes('settings')) return;
  const changes = [
    ...(offsetMs > 0 ? [`its clock is ${formatDuration(offsetMs)} ahead`] : []),
    ...settings.map(({ provider, name, value }) => printable(`${provider} has ${name}=${value}`)),
  ];
  if (changes.length > 0)
    terminal.noteUnlessJson(`The sandbox was changed earlier: ${changes.join(', ')}.`);
}

/** Shows each refusal and warning from now on, whoever runs the sandbox. Returns the function that stops it. */
export async function watchRequests(
  client: ApiClient,
  terminal: Terminal,
  show = (request: LoggedRequest): void =>
    terminal.note(loggedRequestLines(terminal.paintNote, request)),
): Promise<() => Promise<void>> {
  const newest = await callControl(client, 'requests', { limit: 1 }).catch(unlessRefused);
  const filter = { problems: true, after: newest?.data[0]?.id ?? 'req_0' };
  const stopping = new AbortController();
  const { signal } = stopping;
  // The command itself reports a sandbox that is away.
  const onError = (error: unknown): void => {
    if (!signal.aborted) terminal.debug(`Can't read the request log: ${messageOf(error)}`);
  };
  const follow = async (): Promise<void> => {
    for await (const request of followRequests(client, filter, signal)) {
      filter.after = request.id;
      show(request);
    }
  };
  const keepFollowing = async (): Promise<void> => {
    while (!signal.aborted) {
      await follow().catch(onError);
      await pause(RETRY_MS, signal);
    }
  };
  const following = keepFollowing();
  return async () => {
    stopping.abort();
    await following;
    // A command that ends on a refusal may end before we have heard of it.
    const options = { signal: AbortSignal.timeout(LAST_LOOK_MS), retries: 0 };
    const rest = await callControl(client, 'requests', filter, options).catch(onError);
    rest?.data.forEach((request) => show(request));
  };
}

/** A key that can't use the controls, or a server that has none, is for the command's own request to report. */
function unlessRefused(error: unknown): undefined {
  if (error instanceof AuthenticationError || error instanceof ApiError) return undefined;
  throw error;
}
