import { messageOf } from '../../../platform/errors.js';
import type { Status } from '../../wire.js';
import { wireActions } from '../actions.js';
import { linkToEvent, linkedEvent } from '../address.js';
import { Refusal, api } from '../api.js';
import { byId, onClick, setText } from '../dom.js';
import { EventList } from '../event-list.js';
import { EventPane } from '../event-pane.js';
import { copy, report } from '../feedback.js';
import { Filters } from '../filters.js';
import { wireShortcuts } from '../shortcuts.js';
import { toggleTheme } from '../theme.js';
import { TopBar } from '../top-bar.js';

/** Asking beats a stream here: a burst of any size costs the forwarder a few reads a second. */
const POLL_MS = { shown: 400, hidden: 3000 };

let status: Status | undefined;
let drawnRevision: string | undefined;
let wake = (): void => undefined;
let wakes = 0;

const filters = new Filters(() => report(list.turn('newest')));
const list: EventList = new EventList({ query: () => filters.query, onChoose: choose });
const pane = new EventPane((seq) => choose(seq, true));
const topBar = new TopBar(pollNow);

function choose(seq: number, opened: boolean): void {
  list.mark(seq);
  linkToEvent(seq);
  if (opened) document.body.classList.add('reading');
  report(pane.choose(seq));
}

function backToList(): void {
  document.body.classList.remove('reading');
  list.node.focus();
}

function pollNow(): void {
  wakes++;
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

/** Runs for as long as the page is open. */
async function follow(): Promise<void> {
  for (;;) {
    const wakesBefore = wakes;
    let lost = false;
    try {
      await update();
    } catch (error) {
      lost = true;
      topBar.showLost(
        error instanceof Refusal
          ? error.message
          : `zerofee listen has stopped or doesn't answer (${messageOf(error)}). Run it with --ui again, and open its new link.`,
      );
    }
    if (wakes !== wakesBefore) continue;
    await new Promise<void>((resolve) => {
      wake = resolve;
      setTimeout(resolve, document.hidden || lost ? POLL_MS.hidden : POLL_MS.shown);
    });
  }
}

const press = (id: string) => (): void => byId(id).click();

wireActions(pane, () => status, pollNow);
wireShortcuts([
  {
    keys: ['j', 'ArrowDown'],
    label: 'Older event',
    run: () => report(list.step(1)),
    repeats: true,
  },
  { keys: ['k', 'ArrowUp'], label: 'Newer event', run: () => report(list.step(-1)), repeats: true },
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
  { keys: ['R'], label: 'Resend all that failed', run: press('sweep') },
  { keys: ['e'], label: 'Edit and send', run: press('edit') },
  { keys: ['c'], label: 'Copy as curl', run: press('curl') },
  { keys: ['b'], label: 'Formatted or raw body', run: () => pane.body.toggle() },
  { keys: ['t'], label: 'Light or dark', run: toggleTheme },
]);
filters.search.addEventListener('keydown', (event) => {
  if (event.key !== 'Enter' && event.key !== 'ArrowDown') return;
  event.preventDefault();
  list.node.focus();
  report(list.refresh().then(() => list.first !== undefined && choose(list.first, false)));
});
onClick('clear', () => filters.clear());
onClick('back', backToList);
onClick('theme', toggleTheme);
onClick('copy-trigger', () => report(copy(status?.triggerCommand ?? '', 'Copied the command.')));
document.addEventListener('visibilitychange', pollNow);
void follow();
