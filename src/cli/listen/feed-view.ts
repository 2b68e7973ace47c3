import type { FeedNotice, Link } from '../../listen/sources/notices.js';
import { excerpt, printable } from '../../platform/text.js';
import type { Terminal } from '../terminal.js';

/** Shows the state of the connection, on stderr, for `listen` and `logs tail`. */
export class FeedView {
  #isFirstLink = true;

  constructor(private readonly terminal: Terminal) {}

  show(notice: FeedNotice): void {
    const { terminal } = this;
    switch (notice.kind) {
      case 'link':
        return this.#showLink(notice.link);
      case 'gap':
        return terminal.warn(
          `There may be a gap in the events: ${printable(notice.reason)}.`,
          notice.kept
            ? 'listen asks for the skipped events again later, and so does --resume.'
            : undefined,
        );
      case 'no_history':
        return terminal.warn(
          "This server lacks GET /v1/events, so gaps can't be filled: events made while the connection is down are missed.",
        );
      case 'unusable':
        return terminal.warn(
          `Skipped ${notice.id ? `the event ${excerpt(notice.id, 60)}` : 'a frame'}: ${notice.problem}.`,
        );
    }
  }

  #showLink(link: Link): void {
    // The first connection needs no line if it is what the user asked for.
    const expected =
      link.state === 'websocket' || (link.state === 'polling' && link.reason === undefined);
    const skip = this.#isFirstLink && expected;
    this.#isFirstLink = false;
    if (!skip)
      this.terminal.note(
        this.terminal.paintNote[expected ? 'green' : 'yellow'](printable(describeLink(link))),
      );
  }
}

function describeLink(link: Link): string {
  switch (link.state) {
    case 'websocket':
      return 'Connected by WebSocket.';
    case 'polling':
      return link.reason === undefined
        ? 'Connected, polling.'
        : `No WebSocket (${link.reason}), so polling until there is one.`;
    case 'reconnecting':
      return `Connection lost (${link.reason}). Reconnecting...`;
    case 'offline':
      return `${link.reason} Still trying; events will follow in order. ${link.hint ?? ''}`.trim();
  }
}
