import type { RunSummary } from '../../actions/listen.js';
import { describeTarget, printableTarget } from '../../http/target.js';
import type { Backlog } from '../../listen/journal/types.js';
import type { ListenNotice } from '../../listen/notices.js';
import { messageOf } from '../../platform/errors.js';
import { count, excerpt } from '../../platform/text.js';
import { DAY_MS, formatAge } from '../../platform/time.js';
import type { Terminal } from '../terminal.js';
import { AttemptView } from './attempt-view.js';
import { FeedView } from './feed-view.js';
import { showJournalNotice } from './forwarding-command.js';
import type { ListenPlan } from './plan.js';
import type { SourceSetup } from './source-setup.js';

/** A backlog's age is shown only if it is at least this old. */
const NOTABLE_AGE_MS = 60_000;

export class ListenView {
  readonly #attempts: AttemptView;
  readonly #feed: FeedView;

  constructor(
    private readonly terminal: Terminal,
    private readonly plan: ListenPlan,
    private readonly setup: SourceSetup,
  ) {
    const [only, ...others] = plan.destinations;
    const showsTarget = (url: string): boolean => others.length > 0 || url !== only?.target.url;
    this.#attempts = new AttemptView(terminal, showsTarget);
    this.#feed = new FeedView(terminal);
  }

  show(notice: ListenNotice): void {
    const [view, { terminal }] = [this.#attempts, this];
    if (notice.kind === 'attempt') return view.show(notice);
    view.flush();
    switch (notice.kind) {
      case 'ready':
        return this.#showReady(notice.backlog, notice.url);
      case 'not_sent':
        return view.showNotSent(notice.event, notice.state);
      case 'old_backlog':
        return terminal.warn(
          `Sending ${describeBacklog(notice.backlog)}.`,
          oldEventsHint(notice.backlog),
        );
      case 'other_listener':
        return terminal.warn(
          `Another listener (pid ${notice.pid}) is forwarding to ${printableTarget(notice.target, terminal.reveals)}.`,
          this.plan.receives && !this.plan.fromRelay
            ? 'Each forwards what it receives.'
            : 'The handler gets every event twice until one of them is stopped.',
        );
      case 'long_queue':
        return terminal.note(
          `More than ${count(notice.moreThan, 'event')} are waiting for ${printableTarget(notice.target, terminal.reveals)}.`,
        );
      case 'no_answer_yet':
        return terminal.note(
          `Still waiting for ${describeTarget(notice.target)} to answer ${excerpt(notice.event.id, 60)}. Later events wait behind it. --timeout sets a limit.`,
        );
      case 'sender_unanswered':
        return terminal.warn(
          `The sender of ${excerpt(notice.event.type, 60)} got 504, since the handler had not replied in time.`,
          'The provider decides by your own default. The request is still delivered.',
        );
      case 'strays_deleted':
        return view.warnOnce(
          "Many requests came that no provider or route matches, as a scanner's do. Only the latest are kept.",
        );
      case 'filtered_out':
        return terminal.note(
          `--events or --route left out ${count(notice.count, 'earlier event')}. --since can bring back what a later --resume won't.`,
        );
      case 'nothing_to_resume':
        return terminal.note('There is no earlier run to resume, so this one starts from now.');
      case 'undated_history':
        return terminal.warn(
          'Some past events carry no time, so --since brings them whatever their age.',
        );
      case 'gap_filled':
        return terminal.note(
          'The events that were skipped have now been fetched. They arrive out of order.',
        );
      case 'journal_refusing':
        return terminal.warn(
          `No more requests can be stored, so they ${this.plan.fromRelay ? 'wait at the relay' : 'are refused'}: ${notice.reason}.`,
          notice.isFull
            ? 'Start your handler, or make room with "zerofee events clear". Add --waiting to delete those that still wait.'
            : 'Check the disk and the folder in ZEROFEE_HOME.',
        );
      case 'journal_accepting':
        return terminal.note('Requests are being stored again.');
      case 'attempt_unrecorded':
        return view.warnOnce(
          `A handler's answer can't be recorded, so its queue waits: ${notice.reason}.`,
        );
      case 'signing_failed':
        return view.warnOnce(
          `The sandbox can't sign a callback, so its queue waits. ${notice.reason}`,
        );
      case 'sandbox_unreachable':
        return view.warnOnce(`listen can't tell the sandbox about its callbacks. ${notice.reason}`);
      case 'withdrawn':
        return terminal.note(notice.why);
      case 'clean_up_failed':
        return view.warnOnce(`Old events can't be removed from the journal: ${notice.reason}.`);
      case 'request_refused':
        return view.warnOnce(`A request was refused. ${notice.why}`);
      case 'source_error':
        return view.warnOnce(`A request could not be taken: ${messageOf(notice.error)}`);
      case 'relay_missed':
        return terminal.warn(
          `The relay removed ${count(notice.count, 'request')} before this listener fetched ${notice.count === 1 ? 'it' : 'them'}.`,
          'A channel keeps requests for its --retention. When it is full, it also drops those that another listener has fetched.',
        );
      case 'relay_behind':
        return terminal.warn(
          "The relay's store is behind this listener, as after a restored backup or a failover.",
          'Reading the channel again. Requests that are in the journal are not sent twice.',
        );
      case 'relay_reply_lost':
        return terminal.warn(
          "A handler's reply did not reach the relay, so its sender gets 504.",
          notice.reason,
        );
      case 'journal_corrupt':
      case 'journal_in_memory':
        return showJournalNotice(terminal, notice);
      default:
        return this.#feed.show(notice);
    }
  }

  showSummary({ delivered, failed, waiting, wasReady, journalIsOnDisk }: RunSummary): void {
    this.#attempts.flush();
    if (!wasReady && this.plan.start.kind === 'now') return;
    const { receives } = this.plan;
    const advice = [
      failed > 0 && this.#howToResend('--failed', 'the failed events again'),
      waiting > 0 &&
        (receives
          ? 'Run this command again to send the waiting events.'
          : 'Add --resume to this command to send the waiting events.'),
    ].filter(Boolean);
    const summary = `${delivered} delivered, ${failed} failed, ${waiting} waiting.`;
    // A terminal has just echoed ^C, with no line end.
    if (this.terminal.streams.stderr.isTTY) this.terminal.note('');
    const inMemory =
      failed + waiting > 0 ? ['The server still has them: --since fetches them again.'] : [];
    this.terminal.note([summary, ...(journalIsOnDisk ? advice : inMemory)].join(' '));
  }

  #showReady(backlog: Backlog, url: string | undefined): void {
    const { terminal, setup } = this;
    const { destinations, start, receives } = this.plan;
    const { size, hasMore, elsewhere, failed, unrouted } = backlog;
    const resumes = receives || start.kind === 'resume';
    const targets = destinations
      .map(({ target }) => printableTarget(target.url, terminal.reveals))
      .join(', ');
    const route =
      url === undefined
        ? `Forwarding to ${targets}`
        : `Receiving at ${printableTarget(url, terminal.reveals)} and forwarding to ${targets}`;
    const isHeldBack = !resumes && start.kind === 'now' && (size > 0 || hasMore);
    const lines = [
      setup.describe?.(),
      isHeldBack && `--resume would bring ${describeBacklog(backlog)}.`,
      isHeldBack && oldEventsHint(backlog),
      resumes && size > 0 && `Resuming with ${describeBacklog(backlog)}.`,
      resumes &&
        elsewhere > 0 &&
        `Waiting for other targets, filters or listeners: ${count(elsewhere, 'event')}. See "zerofee events list --waiting".`,
      failed > 0 &&
        `${count(failed, 'earlier event')} failed. ${this.#howToResend('--failed', failed === 1 ? 'it again' : 'them again')}`,
      unrouted > 0 &&
        `${count(unrouted, 'earlier request')} had no route. ${this.#howToResend('--unrouted -f <url>', unrouted === 1 ? 'it' : 'them')}`,
      `${terminal.paintNote.green.bold('Ready!')} ${route} (${setup.signingNote})`,
    ];
    terminal.note(lines.filter(Boolean).join('\n'));
  }

  #howToResend(flags: string, what: string): string {
    const { unrecordedFlags } = this.plan;
    const command = ['zerofee events resend', flags, ...this.setup.scopeFlags].join(' ');
    const same =
      unrecordedFlags.length > 0 ? ` Give it the same ${unrecordedFlags.join(' and ')}.` : '';
    return `"${command}" sends ${what}.${same}`;
  }
}

function ageOf({ oldestAt = Infinity }: Backlog): number {
  return Date.now() - oldestAt;
}

function describeBacklog(backlog: Backlog): string {
  const events = `${backlog.hasMore ? 'more than ' : ''}${count(backlog.size, 'earlier event')}`;
  return ageOf(backlog) < NOTABLE_AGE_MS
    ? events
    : `${events}, up to ${formatAge(ageOf(backlog))} old`;
}

function oldEventsHint(backlog: Backlog): string | undefined {
  if (ageOf(backlog) < DAY_MS) return undefined;
  // The rest of a long backlog is still on the server, where clearing can't reach it.
  return backlog.hasMore
    ? 'To get only recent events, use --since 1d in place of --resume.'
    : '"zerofee events clear --older-than 1d" removes the old ones.';
}
