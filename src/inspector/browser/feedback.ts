import { messageOf } from '../../platform/errors.js';
import { byId, element, onClick } from './dom.js';

const TOAST_MS = { base: 2500, perCharacter: 45 };
let timer: number | undefined;

export function toast(text: string, tone: 'plain' | 'delivered' | 'failed' = 'plain'): void {
  const node = byId('toast');
  node.textContent = text;
  node.className = `toast ${tone}`;
  clearTimeout(timer);
  const shownMs = TOAST_MS.base + text.length * TOAST_MS.perCharacter;
  timer = setTimeout(() => (node.textContent = ''), shownMs);
}

export function toastOnError(work: Promise<unknown>): void {
  work.catch((error: unknown) => toast(messageOf(error), 'failed'));
}

export async function copy(text: string, confirmation: string): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
    toast(confirmation);
  } catch {
    const field = byId('copier-text', HTMLTextAreaElement);
    field.value = text;
    byId('copier', HTMLDialogElement).showModal();
    field.select();
  }
}

const DOWNLOAD_START_MS = 10_000;

export function download(content: Blob, name: string): void {
  const link = element('a');
  link.href = URL.createObjectURL(content);
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_START_MS);
}

onClick('copier-close', () => byId('copier', HTMLDialogElement).close());
