// The inspector's frame: its views, the listener's state, the buttons that act on all events, and the keys.
import { type VNode, render } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type {
  BulkResend,
  Contents,
  ListenerStatus,
  SourceConnection,
} from '../../inspector/protocol.js';
import { messageOf } from '../../platform/errors.js';
import { count, groupDigits } from '../../platform/text.js';
import type { Row, SandboxStatus, Story } from '../../sandbox/stories/protocol.js';
import { guardClicks } from '../clicks.js';
import { Facts } from '../components.js';
import { go, inAddress, useAddress } from './address.js';
import { ResponseError, pollNow, post, request, useRead, useTicks } from './api.js';
import { Button, Dialog, toast } from './controls.js';
import { Events } from './events.js';
import { Payments, SandboxBar, sandboxPath } from './payments.js';
import { StoryView } from './story.js';
import { Workspace } from './workspace.js';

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
  'Payments or events': ['1', '2'],
  'Approve, or fail': ['a', 'x'],
  Faults: ['Shift F'],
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
  const { value: contents, error } = useRead<Contents>('contents', ticks);
  failure.current = error;
  const { views = [], command = '' } = contents ?? {};
  const view = views.find((each) => each === inAddress('view')) ?? views[0];
  const { value: status } = useRead<ListenerStatus>(
    views.includes('events') ? 'status' : undefined,
    ticks,
  );
  const sandbox = useRead<SandboxStatus>(
    views.includes('payments') ? `${sandboxPath()}/stories/status` : undefined,
    ticks,
  );
  const [showsKeys, setShowsKeys] = useState(false);
  const [label, tone] = error
    ? ['Disconnected', 'failed']
    : CONNECTIONS[status?.connection.state ?? 'connecting'];
  const problem = error ?? sandbox.error;
  const warning = problem ? explain(problem, command) : status && warningOf(status);
  document.title = status?.counts.failed ? `(${status.counts.failed} failed) ${TITLE}` : TITLE;
  document.body.classList.toggle('disconnected', error !== undefined);
  return (
    <>
      <header>
        <h1>
          <img src="icon.svg" alt="" width="22" height="22" />
          zerofee <span>inspector</span>
        </h1>
        <nav aria-label="Views">
          {views.map((each, at) => (
            <Button
              class="quiet"
              shortcut={String(at + 1)}
              aria-current={each === view}
              run={() => go({ view: each, reading: undefined })}
              children={each.charAt(0).toUpperCase() + each.slice(1)}
            />
          ))}
        </nav>
        <span id="targets">{status && `Forwarding to ${status.targets.join(', ')}`}</span>
        {(status ?? error) !== undefined && (
          <span
            id="connection"
            class={`pill ${tone}`}
            role="status"
            title={status?.connection.reason}
            children={label}
          />
        )}
        {status && !error && status.waiting > 0 && (
          <span
            id="waiting"
            class="pill waiting"
            children={`${groupDigits(status.waiting)} waiting`}
          />
        )}
        {status && view === 'events' && <ResendAll {...status} />}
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
      {sandbox.value && <SandboxBar {...sandbox.value} />}
      {sandbox.error !== undefined && inAddress('account') && (
        <Button
          class="link"
          run={() => go({ account: undefined })}
          children="Show this command's account"
        />
      )}
      {view === 'payments' && sandbox.value && (
        <Payments status={sandbox.value} hasEvents={views.includes('events')} />
      )}
      {view === 'events' && status && <Events status={status} />}
      {view === 'scenarios' && <Scenarios />}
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

function Scenarios(): VNode {
  return (
    <Workspace<Row, Story>
      noun="scenario"
      path="scenarios"
      revision={0}
      isFixed
      outcomes={[
        ['failed', 'Failed'],
        ['passed', 'Passed'],
        ['skipped', 'Skipped'],
      ]}
      rowOf={(row) => row}
      children={(story) => <StoryView story={story} />}
    />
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

function explain(error: unknown, command: string): string {
  if (error instanceof ResponseError) return error.message;
  return `zerofee ${command} has stopped or doesn't answer (${messageOf(error)}). Run it with --ui again, and open its new link.`;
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
