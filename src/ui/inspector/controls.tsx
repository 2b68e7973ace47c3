// The inspector's buttons, keys, dialogs and messages.
import { type ButtonHTMLAttributes, type ComponentChildren, type VNode, render } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { messageOf } from '../../platform/errors.js';
import type { Parent } from '../components.js';
import { request } from './api.js';

const TOAST_MS = { base: 2500, perCharacter: 45 };
const DOWNLOAD_START_MS = 10_000;
/** Only these keys act again while they are held. None of them sends a request. */
const REPEATING_KEYS = ['j', 'k', 'ArrowDown', 'ArrowUp'];
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium', hourCycle: 'h23' });
const DAY = new Intl.DateTimeFormat(undefined, { day: 'numeric', month: 'short' });

/** Gives each key its action, for as long as the component is shown. */
export function useKeys(actions: Partial<Record<string, () => void>>): void {
  useLayoutEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      const { key, shiftKey, repeat } = event;
      // Caps Lock is ignored, since it would turn "resend" into "resend all".
      const name = key.length > 1 ? key : shiftKey ? key.toUpperCase() : key.toLowerCase();
      if (!actions[name] || !mayBeShortcut(event)) return;
      event.preventDefault();
      if (!repeat || REPEATING_KEYS.includes(name)) actions[name]();
    };
    document.addEventListener('keydown', onKey);
    return () => document.removeEventListener('keydown', onKey);
  });
}

function mayBeShortcut(event: KeyboardEvent): boolean {
  const { target, key } = event;
  // On a French keyboard, brackets are typed with AltGr, which Windows reports as Ctrl and Alt.
  const modified = event.ctrlKey || event.metaKey || event.altKey;
  if (modified && !event.getModifierState('AltGraph')) return false;
  if (!(target instanceof Element) || document.querySelector('dialog[open]')) return false;
  if (target.matches('input, select')) return key === 'Escape';
  if (key === 'Enter') return !target.matches('button, summary, a');
  return !key.startsWith('Arrow') || !target.closest('#detail');
}

interface ButtonProps extends ButtonHTMLAttributes {
  class?: string;
  /** If this gives a promise, the button is busy until that ends, and its failure is shown. */
  run: () => unknown;
  shortcut?: string;
}

export function Button({ run, shortcut = '', children, ...attributes }: ButtonProps): VNode {
  const node = useRef<HTMLButtonElement>(null);
  const [isBusy, setBusy] = useState(false);
  useKeys({ [shortcut]: () => node.current?.click() });
  const onClick = (): void => {
    // The pane around it still shows the row that was open before.
    if (node.current?.closest('[aria-busy=true]')) return toast('Still loading. Try again.');
    if (isBusy) return toast('Still waiting for an answer.');
    const work = run();
    if (!(work instanceof Promise)) return;
    setBusy(true);
    void work.catch(toastError).finally(() => setBusy(false));
  };
  const keys = shortcut.replace(/^[A-Z]$/, 'Shift+$&') || undefined;
  return (
    <button
      ref={node}
      onClick={onClick}
      aria-keyshortcuts={keys}
      data-busy={isBusy}
      {...attributes}
    >
      {children}
      {/^[a-z]$/.test(shortcut) && <kbd aria-hidden="true">{shortcut}</kbd>}
    </button>
  );
}

interface SegmentsProps<Value> {
  label: string;
  choices: readonly (readonly [Value, ComponentChildren])[];
  value: Value;
  choose: (value: Value) => void;
}

export function Segments<Value>({ label, choices, value, choose }: SegmentsProps<Value>): VNode {
  return (
    <div class="segments" role="group" aria-label={label}>
      {choices.map(([each, text]) => (
        <button aria-pressed={each === value} onClick={() => choose(each)} children={text} />
      ))}
    </div>
  );
}

export function Select({ label, choices, value, choose }: SegmentsProps<string>): VNode {
  return (
    <select aria-label={label} value={value} onChange={(e) => choose(e.currentTarget.value)}>
      {choices.map(([each, text]) => (
        <option key={each} value={each} children={text} />
      ))}
    </select>
  );
}

/** Bodies may be large, so only those that are opened are drawn. */
export function Disclosure(
  props: Parent & { class: string; summary: ComponentChildren; startsOpen?: boolean },
): VNode {
  const [toggled, toggle] = useState<boolean>();
  const isOpen = toggled ?? props.startsOpen;
  const onClick = (event: Event): void => {
    event.preventDefault();
    toggle(!isOpen);
  };
  return (
    <details class={props.class} open={isOpen}>
      <summary onClick={onClick}>{props.summary}</summary>
      {isOpen && props.children}
    </details>
  );
}

interface DialogProps extends Parent {
  title: string;
  isOpen: boolean;
  onClose: () => void;
  /** This goes after the button that closes it. */
  footer?: ComponentChildren;
}

export function Dialog({ title, isOpen, onClose, footer, children }: DialogProps): VNode {
  const node = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => node.current?.[isOpen ? 'showModal' : 'close'](), [isOpen]);
  return (
    <dialog ref={node} class="card" aria-label={title} onClose={onClose}>
      <h2>{title}</h2>
      {children}
      <footer>
        <button onClick={onClose}>Close</button>
        {footer}
      </footer>
    </dialog>
  );
}

let toastTimer: number | undefined;

export function toast(text: string, tone = ''): void {
  const node = document.getElementById('toast');
  if (!node) return;
  Object.assign(node, { textContent: text, className: `toast card ${tone}` });
  clearTimeout(toastTimer);
  const shownMs = TOAST_MS.base + text.length * TOAST_MS.perCharacter;
  toastTimer = setTimeout(() => (node.textContent = ''), shownMs);
}

export function toastError(error: unknown): void {
  toast(messageOf(error), 'failed');
}

export async function copy(text: string, confirmation: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
    toast(confirmation);
  } catch {
    const place = document.getElementById('copier') ?? document.body;
    render(
      <Dialog title="Copy this" isOpen onClose={() => render(null, place)}>
        <p>The browser did not let this page copy it. The text is selected for you.</p>
        <textarea aria-label="Text to copy" readOnly value={text} />
      </Dialog>,
      place,
    );
    place.querySelector('textarea')?.select();
  }
}

export async function download(path: string, name: string): Promise<void> {
  const href = URL.createObjectURL(await (await request(path)).blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_START_MS);
}

export function ExportHar({ path, name }: { path: string; name: string }): VNode {
  const save = async (): Promise<void> => {
    await download(path, `${name}.har`);
    toast('Saved without credentials or personal text. "zerofee trigger --from" replays it.');
  };
  return <Button id="har" shortcut="h" run={save} children="Export HAR" />;
}

/** Formats a time, with its date unless that is today. */
export function formatTime(ms: number): string {
  const date = new Date(ms);
  if (Number.isNaN(date.getTime())) return '';
  const today = date.toDateString() === new Date().toDateString();
  return today ? CLOCK.format(date) : `${DAY.format(date)}, ${CLOCK.format(date)}`;
}

export function formatElapsed(ms: number): string {
  if (ms < 1000) return `${ms} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  if (ms < 3_600_000) return `${Math.round(ms / 60_000)} min`;
  return `${(ms / 3_600_000).toFixed(1)} h`;
}
