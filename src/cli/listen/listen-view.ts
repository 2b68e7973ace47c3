import type { Backlog, ListenNotice } from '../../listen/notices.js';
import type { Tally } from '../../listen/tally.js';
import { count, printable } from '../../platform/text.js';
import type { Terminal } from '../terminal.js';
import { AttemptView } from './attempt-view.js';
import { FeedView } from './feed-view.js';
import { showJournalNotice } from './journal-view.js';

export interface ListenFacts {
  targets: string[];
  signing: 'own_secret' | 'local_secret' | 'passed_on';
  start: 'now' | 'resume' | 'time' | 'event';
  /** The flags that a resend needs again, since the journal doesn't keep them. */
  unrecorded: string[];
  /** With --local. */
  sandboxUrl: () => string | undefined;
}

const SIGNING = {
  own_secret: 'each attempt is signed afresh with your secret',
  local_secret: 'each attempt is signed afresh with the secret from --print-secret',
  passed_on: "the server's signatures are passed on",
};

/** Everything that `listen` prints. */
export class ListenView {
  readonly #attempts: AttemptView;
  readonly #feed: FeedView;

  constructor(
    private readonly terminal: Terminal,
    private readonly facts: ListenFacts,
  ) {
    this.#attempts = new AttemptView(terminal, { withTarget: facts.targets.length > 1 });
    this.#feed = new FeedView(terminal);
  }

  show(notice: ListenNotice): void {
    if (notice.kind === 'attempt') return this.#attempts.show(notice);
    this.#attempts.flush();
    switch (notice.kind) {
      case 'ready':
        return this.#showReady(notice.backlog);
      case 'long_queue':
        return this.terminal.note(
          `More than ${count(notice.moreThan, 'event')} are waiting for ${printable(notice.target)}.`,
        );
      case 'filtered_out':
        return this.terminal.note(
          `--events or --route left out ${count(notice.count, 'earlier event')}. --since can bring back what a later --resume won't.`,
        );
      case 'nothing_to_resume':
        return this.terminal.note(
          'There is no earlier run to resume, so this one starts from now.',
        );
      case 'undated_history':
        return this.terminal.warn(
          'Some past events carry no time, so --since brings them whatever their age.',
        );
      case 'journal_corrupt':
      case 'journal_in_memory':
        return showJournalNotice(this.terminal, notice);
      default:
        return this.#feed.show(notice);
    }
  }

  showSummary({ delivered, failed }: Tally, waiting: number, journalKept: boolean): void {
    this.#attempts.flush();
    const { unrecorded } = this.facts;
    const next = [
      failed > 0 &&
        `"zerofee events resend --failed${this.facts.sandboxUrl() ? ' --local' : ''}" sends the failed again.`,
      failed > 0 && unrecorded.length > 0 && `Give it the same ${unrecorded.join(' and ')}.`,
      waiting > 0 && 'Add --resume to this command to send what waits.',
    ].filter(Boolean);
    const summary = `${delivered} delivered, ${failed} failed, ${waiting} waiting.`;
    // A terminal has just echoed ^C, with no line end.
    if (this.terminal.streams.stderr.isTTY) this.terminal.note('');
    this.terminal.note([summary, ...(journalKept ? next : [])].join(' '));
  }

  #showReady({ here, more, elsewhere }: Backlog): void {
    const { terminal } = this;
    const { targets, signing, start, sandboxUrl } = this.facts;
    const url = sandboxUrl();
    const earlier = `${more ? 'more than ' : ''}${count(here, 'earlier event')}`;
    const lines = [
      url !== undefined && `Using the sandbox at ${url}`,
      start === 'now' && (here > 0 || more) && `--resume would bring ${earlier}.`,
      start === 'resume' && here > 0 && `Resuming with ${earlier}.`,
      start === 'resume' &&
        elsewhere > 0 &&
        `Waiting for other targets, filters or listeners: ${count(elsewhere, 'event')}. See "zerofee events list --waiting".`,
      `${terminal.paintNote.green.bold('Ready!')} Forwarding to ${printable(targets.join(', '))} (${SIGNING[signing]})`,
    ];
    terminal.note(lines.filter(Boolean).join('\n'));
  }
}
