// The inspector's frame: the listener's state, the buttons that act on all events, and the keys.
import { type VNode, render } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { BulkResend, ListenerStatus, SourceConnection } from '../../inspector/protocol.js';
import { messageOf } from '../../platform/errors.js';
import { count, groupDigits } from '../../platform/text.js';
import { guardClicks } from '../clicks.js';
import { Facts } from '../components.js';
import { useAddress } from './address.js';
import { ResponseError, pollNow, post, request, useRead, useTicks } from './api.js';
import { Button, Dialog, toast } from './controls.js';
import { Events } from './events.js';

const TITLE = document.title;
const CONNECTIONS: Record<SourceConnection['state'], [label: string, tone: string]> = {
  connecting: ['Connecting', 'waiting'],
  receiving: ['Receiving', 'delivered'],
  websocket: ['Connected', 'delivered'],
  polling: ['Polling', 'delivered'],
  reconnecting: ['Reconnecting', 'waiting'],
  offline: ['Offline', 'failed'],
};
const KEYS = {
  'Older or newer row': ['j', 'k', '↓', '↑'],
  'Older or newer page': [']', '['],
  'To the open row, and back': ['Enter', 'Esc'],
  Search: ['/'],
  'Only what failed, or all': ['f'],
  Resend: ['r'],
  'Resend all that failed': ['Shift R'],
  'Edit and send': ['e'],
  'Copy as curl': ['c'],
  'Export HAR': ['h'],
  'Formatted or raw body': ['b'],
  'Light or dark': ['t'],
  'These keys': ['?'],
};

function Inspector(): VNode {
  useAddress();
  const failure = useRef<unknown>(undefined);
  const ticks = useTicks(failure.current !== undefined);
  const { value: status, error } = useRead<ListenerStatus>('status', ticks);
  failure.current = error;
  const [showsKeys, setShowsKeys] = useState(false);
  const [label, tone] = error
    ? ['Disconnected', 'failed']
    : CONNECTIONS[status?.connection.state ?? 'connecting'];
  const warning = error ? explain(error) : status && warningOf(status);
  document.title = status?.counts.failed ? `(${status.counts.failed} failed) ${TITLE}` : TITLE;
  document.body.classList.toggle('disconnected', error !== undefined);
  return (
    <>
      <header>
        <h1>
          <img src="icon.svg" alt="" width="22" height="22" />
          zerofee <span>inspector</span>
        </h1>
        <span
          id="connection"
          class={`pill ${tone}`}
          role="status"
          title={status?.connection.reason}
          children={label}
        />
        {status && !error && status.waiting > 0 && (
          <span
            id="waiting"
            class="pill waiting"
            children={`${groupDigits(status.waiting)} waiting`}
          />
        )}
        <span id="targets">{status && `Forwarding to ${status.targets.join(', ')}`}</span>
        {status && <ResendAll {...status} />}
        <Button id="theme" class="quiet" shortcut="t" run={toggleTheme} children="Theme" />
        <Button
          id="help"
          class="quiet"
          shortcut="?"
          run={() => setShowsKeys(true)}
          children="Keys"
        />
      </header>
      {warning && <p id="banner" class="banner" role="alert" children={warning} />}
      {status && <Events status={status} />}
      <Dialog title="Keys" isOpen={showsKeys} onClose={() => setShowsKeys(false)}>
        <Facts
          class="keys"
          rows={Object.entries(KEYS).map(([does, keys]) => [
            does,
            keys.map((key) => <kbd>{key}</kbd>),
          ])}
        />
      </Dialog>
    </>
  );
}

function ResendAll({ failedAtTargets, bulkResend }: ListenerStatus): VNode | null {
  /** The id of the bulk resend whose result has not been shown yet. */
  const [awaited, setAwaited] = useState<number>();
  const isRunning = bulkResend?.state === 'running';
  useLayoutEffect(() => {
    if (isRunning) return setAwaited(bulkResend.id);
    if (!bulkResend || bulkResend.id !== awaited) return;
    setAwaited(undefined);
    const { failed, atOtherTargets } = bulkResend;
    toast(describeBulkResend(bulkResend), failed + atOtherTargets > 0 ? 'failed' : 'delivered');
  });
  const start = async (): Promise<void> => setAwaited((await post<BulkResend>('bulk-resend')).id);
  const stop = (): unknown => request('bulk-resend', { method: 'DELETE' }).then(pollNow);
  if (!isRunning && failedAtTargets === 0) return null;
  return (
    <Button key={isRunning} id="bulk-resend" shortcut="R" run={isRunning ? stop : start}>
      {isRunning
        ? `Stop resending (${groupDigits(bulkResend.delivered + bulkResend.failed)} sent)`
        : `Resend ${groupDigits(failedAtTargets)} failed`}
    </Button>
  );
}

function explain(error: unknown): string {
  if (error instanceof ResponseError) return error.message;
  return `zerofee listen has stopped or doesn't answer (${messageOf(error)}). Run it with --ui again, and open its new link.`;
}

function warningOf({ connection: { state, reason = '' }, keepsHistory }: ListenerStatus): string {
  if (state === 'offline') return `listen can't reach its server, and keeps trying. ${reason}`;
  return keepsHistory ? '' : 'The journal is in memory, so this history ends when listen does.';
}

function describeBulkResend(resend: BulkResend): string {
  const { state, delivered, failed, atOtherTargets: elsewhere, problem } = resend;
  const refused = failed > 0 ? `, ${groupDigits(failed)} failed again` : '';
  return [
    state === 'stopped' ? 'Stopped. A request that was under way is still recorded.' : '',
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
function toggleTheme(): void {
  const { style } = document.documentElement;
  const dark = style.colorScheme
    ? style.colorScheme === 'dark'
    : matchMedia('(prefers-color-scheme: dark)').matches;
  style.colorScheme = dark ? 'light' : 'dark';
}

guardClicks();
render(<Inspector />, document.getElementById('app') ?? document.body);
