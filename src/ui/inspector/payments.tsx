// The sandbox's payments, and its controls: how a payment ends, the faults and the clock.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { FaultValue, Row, SandboxStatus, Story } from '../../sandbox/stories/protocol.js';
import { Icon } from '../components.js';
import { go, inAddress } from './address.js';
import { post } from './api.js';
import { Button, Dialog, ExportHar, Segments, Select, toast, toastError } from './controls.js';
import { StoryView } from './story.js';
import { Empty, Workspace } from './workspace.js';

const SKIPS = ['1m', '1h', '1d'];

/** Gives the start of the routes of the account that is shown. */
export function sandboxPath(): string {
  return `sandbox${inAddress('account') ?? ''}`;
}

function control(name: string, input: object): Promise<unknown> {
  return post(`${sandboxPath()}/${name}`, JSON.stringify(input));
}

export function Payments({
  status,
  hasEvents,
}: {
  status: SandboxStatus;
  hasEvents: boolean;
}): VNode {
  const command = 'zerofee trigger deposit.completed --provider pawapay --local';
  return (
    <Workspace<Row, Story>
      key={sandboxPath()}
      noun="payment"
      path={`${sandboxPath()}/stories`}
      revision={status.revision}
      outcomes={[
        ['failed', 'Problems'],
        ['waiting', 'Open'],
        ['delivered', 'Completed'],
      ]}
      rowOf={(row) => row}
      empty={
        <Empty title="Waiting for the first payment" command={command}>
          {status.otherAccounts.length > 0
            ? 'Another key has been used: choose its account above. Or run this in another terminal.'
            : 'Make one in your app, or run this in another terminal. Refused requests appear here too.'}
        </Empty>
      }
    >
      {(story) => (
        <StoryView story={story} hasEvents={hasEvents}>
          {story.transaction && <Endings {...story.transaction} name={story.key} />}
        </StoryView>
      )}
    </Workspace>
  );
}

function Endings(transaction: NonNullable<Story['transaction']> & { name: string }): VNode {
  const { id, provider, kind, isOpen, reasons, hasCallbacks, name } = transaction;
  const [reason, setReason] = useState('');
  const end = (status: string, why?: string) => async (): Promise<void> => {
    await control('resolve', { id, provider, kind, status, reason: why });
    // The button is about to go, and the focus would go with it.
    document.getElementById('detail')?.focus();
  };
  const query = new URLSearchParams({ transaction: id, provider, limit: '100' }).toString();
  return (
    <>
      {isOpen && (
        <>
          <Button class="primary" shortcut="a" run={end('completed')} children="Approve" />
          <span class="joined">
            <Button shortcut="x" run={end('failed', reason || undefined)} children="Fail" />
            <Select
              label="Why it fails"
              choices={['', ...reasons].map((each) => [each, each || 'Usual reason'])}
              value={reason}
              choose={setReason}
            />
          </span>
          <Button run={end('expired')} children="Expire" />
        </>
      )}
      {hasCallbacks && (
        <ExportHar path={`${sandboxPath()}/callbacks?${query}`} name={`zerofee-${name}`} />
      )}
    </>
  );
}

/** A fault that was left on explains many a strange result, so this bar is above every view. */
export function SandboxBar({ faults, ahead, otherAccounts }: SandboxStatus): VNode {
  const [showsFaults, setShowsFaults] = useState(false);
  const active = faults.filter(({ state }) => state !== undefined);
  const set = (name: string, value: FaultValue | undefined): Promise<unknown> =>
    control('fault', { [name]: value });
  const advance = (duration: string) => async (): Promise<void> => {
    await control('advance', { duration });
    toast(`Moved the sandbox's clock forward by ${duration}.`);
  };
  const account = inAddress('account') ?? '';
  const accounts = [...new Set(['', account, ...otherAccounts])];
  return (
    <section id="sandbox" class={active.length > 0 ? 'faulty' : ''} aria-label="The sandbox">
      <Button shortcut="F" run={() => setShowsFaults(true)} children="Faults" />
      <ul id="faults" aria-live="polite">
        {active.length === 0 && <li class="note">None is on.</li>}
        {active.map(({ name, state, choices }) => (
          <li key={name} class="pill waiting">
            {state}
            <Button aria-label={`Turn off ${name}`} run={() => set(name, choices[0]?.[0])}>
              <Icon name="cross" />
            </Button>
          </li>
        ))}
      </ul>
      {accounts.length > 1 && (
        <Select
          label="Account"
          choices={accounts.map((each) => [each, each.slice(1) || "This command's account"])}
          value={account}
          choose={(chosen) => go({ account: chosen, payment: undefined })}
        />
      )}
      <div id="clock" role="group" aria-label="Advance the clock">
        <span class="note">{ahead ? `Clock ${ahead} ahead` : 'Clock'}</span>
        {SKIPS.map((duration) => (
          <Button run={advance(duration)} children={`+${duration}`} />
        ))}
      </div>
      <Dialog title="Faults" isOpen={showsFaults} onClose={() => setShowsFaults(false)}>
        <p>To aim one at a provider or a path, use "zerofee sandbox fault".</p>
        {faults.map(({ name, effect, value, choices }) => (
          <div class="fault">
            <p>
              {effect} <code>{name}</code>
            </p>
            <Segments
              label={name}
              choices={choices}
              value={value}
              choose={(chosen) => void set(name, chosen).catch(toastError)}
            />
          </div>
        ))}
      </Dialog>
    </section>
  );
}
