import { messageOf } from '../../../platform/errors.js';
import type { ListenerStatus } from '../../protocol.js';
import { bindActions } from '../actions.js';
import { linkToEvent, linkedEvent } from '../url-fragment.js';
import { ResponseError, api } from '../api.js';
import { byId, onClick, setText } from '../dom.js';
import { EventListPane } from '../event-list.js';
import { EventPane } from '../event-pane.js';
import { copy, toastOnError } from '../feedback.js';
import { Filters } from '../filters.js';
import { bindShortcuts } from '../shortcuts.js';
import { TopBar, toggleTheme } from '../top-bar.js';

/** The page polls, so a burst of any size costs the listener only a few reads a second. */
const POLL_MS = { shown: 400, hidden: 3000 };

let status: ListenerStatus | undefined;
let drawnRevision: string | undefined;
let wake = (): void => undefined;
let pollRequests = 0;

const filters = new Filters(() => toastOnError(list.goToPage('newest')));
const list: EventListPane = new EventListPane({ query: () => filters.query, onChoose: choose });
const pane = new EventPane((seq) => choose(seq, true));
const topBar = new TopBar(pollNow);

function choose(seq: number, opened: boolean): void {
  list.highlight(seq);
  linkToEvent(seq);
  if (opened) document.body.classList.add('reading');
  toastOnError(pane.choose(seq));
}

function backToList(): void {
  document.body.classList.remove('reading');
  list.node.focus();
}

function pollNow(): void {
  pollRequests++;
  wake();
}

async function update(): Promise<void> {
  status = await api.status();
  for (const part of [topBar, filters, pane]) part.show(status);
  if (status.revision === drawnRevision) return;
  await Promise.all([list.refresh(), pane.refresh()]);
  drawnRevision = status.revision;
  setText(byId('trigger'), status.triggerCommand);
  byId('empty').hidden = status.counts.all > 0;
  byId('workspace').hidden = status.counts.all === 0;
  const first = linkedEvent() ?? list.first;
  if (pane.chosen === undefined && first !== undefined) choose(first, false);
}

async function pollForever(): Promise<void> {
  for (;;) {
    const requestsBefore = pollRequests;
    let isDisconnected = false;
    try {
      await update();
    } catch (error) {
      isDisconnected = true;
      topBar.showDisconnected(
        error instanceof ResponseError
          ? error.message
          : `zerofee listen has stopped or doesn't answer (${messageOf(error)}). Run it with --ui again, and open its new link.`,
      );
    }
    if (pollRequests !== requestsBefore) continue;
    await new Promise<void>((resolve) => {
      wake = resolve;
      setTimeout(resolve, document.hidden || isDisconnected ? POLL_MS.hidden : POLL_MS.shown);
    });
  }
}

const press = (id: string) => (): void => byId(id).click();
const move = (by: 1 | -1) => (): void => toastOnError(list.selectNeighbour(by));

bindActions(pane, () => status, pollNow);
bindShortcuts([
  { keys: ['j', 'ArrowDown'], label: 'Older event', run: move(1), repeats: true },
  { keys: ['k', 'ArrowUp'], label: 'Newer event', run: move(-1), repeats: true },
  { keys: [']'], label: 'Older page', run: press('older') },
  { keys: ['['], label: 'Newer page', run: press('newer') },
  {
    keys: ['Enter'],
    label: 'Go to the event',
    run: () => {
      document.body.classList.add('reading');
      byId('detail').focus();
    },
  },
  { keys: ['Escape'], label: 'Back to the list', run: backToList },
  {
    keys: ['/'],
    label: 'Search',
    run: () => {
      backToList();
      filters.search.focus();
      filters.search.select();
    },
  },
  { keys: ['f'], label: 'Only failed events, or all', run: () => filters.toggleFailed() },
  { keys: ['r'], label: 'Resend', run: press('resend') },
  { keys: ['R'], label: 'Resend all that failed', run: press('bulk-resend') },
  { keys: ['e'], label: 'Edit and send', run: press('edit') },
  { keys: ['c'], label: 'Copy as curl', run: press('curl') },
  { keys: ['b'], label: 'Formatted or raw body', run: () => pane.body.toggle() },
  { keys: ['t'], label: 'Light or dark', run: toggleTheme },
]);
filters.search.addEventListener('keydown', (event) => {
  if (event.key !== 'Enter' && event.key !== 'ArrowDown') return;
  event.preventDefault();
  list.node.focus();
  toastOnError(list.refresh().then(() => list.first !== undefined && choose(list.first, false)));
});
onClick('clear', () => filters.clear());
onClick('back', backToList);
onClick('theme', toggleTheme);
onClick('copy-trigger', () =>
  toastOnError(copy(status?.triggerCommand ?? '', 'Copied the command.')),
);
document.addEventListener('visibilitychange', pollNow);
void pollForever();
