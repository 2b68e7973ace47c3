import { count, groupDigits } from '../../platform/text.js';
import type { SourceConnection, DeliveryOutcome, ListenerStatus, BulkResend } from '../protocol.js';
import { api } from './api.js';
import { byId, onClick, setText } from './dom.js';
import { toastOnError, toast } from './feedback.js';

const CONNECTIONS: Record<SourceConnection['state'], [label: string, tone: DeliveryOutcome]> = {
  connecting: ['Connecting', 'waiting'],
  receiving: ['Receiving', 'delivered'],
  websocket: ['Connected', 'delivered'],
  polling: ['Polling', 'delivered'],
  reconnecting: ['Reconnecting', 'waiting'],
  offline: ['Offline', 'failed'],
};
const TITLE = document.title;

/** Shows the listener's state, and the button that resends all that failed. */
export class TopBar {
  readonly #button = byId('bulk-resend');
  /** The id of the bulk resend whose result has not been shown yet. */
  #running: number | undefined;

  constructor(onChange: () => void) {
    const toggle = async (): Promise<void> => {
      if (this.#running === undefined) this.#running = (await api.startBulkResend()).id;
      else await api.stopBulkResend();
      onChange();
    };
    onClick('bulk-resend', () => {
      if (!this.#button.hidden) toastOnError(toggle());
    });
  }

  show(status: ListenerStatus): void {
    const { connection, waiting, targets, counts, failedAtTargets, bulkResend } = status;
    this.#showState(...CONNECTIONS[connection.state], warningOf(status));
    byId('connection').title = connection.reason ?? '';
    byId('waiting').hidden = waiting === 0;
    setText(byId('waiting'), `${groupDigits(waiting)} waiting`);
    setText(byId('targets'), `Forwarding to ${targets.join(', ')}`);
    document.title = counts.failed > 0 ? `(${counts.failed} failed) ${TITLE}` : TITLE;

    const running = bulkResend?.state === 'running';
    if (running) this.#running = bulkResend.id;
    else if (bulkResend && bulkResend.id === this.#running) {
      this.#running = undefined;
      toast(
        describeBulkResend(bulkResend),
        bulkResend.failed + bulkResend.atOtherTargets > 0 ? 'failed' : 'delivered',
      );
    }
    this.#button.hidden = !running && failedAtTargets === 0;
    this.#button.classList.toggle('busy', running);
    setText(
      this.#button,
      running
        ? `Stop resending (${groupDigits(bulkResend.delivered + bulkResend.failed)} sent)`
        : `Resend ${groupDigits(failedAtTargets)} failed`,
    );
  }

  showDisconnected(explanation: string): void {
    this.#showState('Disconnected', 'failed', explanation);
    byId('waiting').hidden = true;
    document.body.classList.add('disconnected');
  }

  #showState(label: string, tone: DeliveryOutcome, warning: string): void {
    document.body.classList.remove('disconnected');
    setText(byId('connection'), label);
    byId('connection').className = `pill ${tone}`;
    setText(byId('banner'), warning);
    byId('banner').hidden = warning === '';
  }
}

function warningOf({ connection: { state, reason = '' }, keepsHistory }: ListenerStatus): string {
  if (state === 'offline') return `listen can't reach its server, and keeps trying. ${reason}`;
  return keepsHistory ? '' : 'The journal is in memory, so this history ends when listen does.';
}

function describeBulkResend(resend: BulkResend): string {
  const { state, delivered, failed, atOtherTargets: elsewhere, problem } = resend;
  const refused = failed > 0 ? `, ${groupDigits(failed)} failed again` : '';
  return [
    state === 'stopped' ? 'Stopped.' : '',
    `${groupDigits(delivered)} delivered${refused}.`,
    problem ?? '',
    elsewhere > 0
      ? `Left ${count(elsewhere, 'delivery', 'deliveries')} for targets that this listener doesn't have. Resend them one by one, or with "zerofee events resend --failed -f <url>".`
      : '',
  ]
    .join(' ')
    .trim();
}

/** Switches between light and dark. The choice isn't saved, since each run has a new origin. */
export function toggleTheme(): void {
  const { style } = document.documentElement;
  const dark = style.colorScheme
    ? style.colorScheme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  style.colorScheme = dark ? 'light' : 'dark';
}
