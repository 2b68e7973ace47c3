// What the user can do with the open event.
import type { CurlCommand, Status } from '../wire.js';
import { api } from './api.js';
import { byId, onClick } from './dom.js';
import { Editor } from './editor.js';
import type { EventPane, OpenEvent } from './event-pane.js';
import { copy, download, report, toast } from './feedback.js';

export function wireActions(
  pane: EventPane,
  status: () => Status | undefined,
  onSent: () => void,
): void {
  const editor = new Editor(onSent);
  const sending = new Set<number>();
  const act = (id: string, action: (event: OpenEvent) => Promise<void> | void): void =>
    onClick(id, () => {
      if (pane.open) report(Promise.resolve(action(pane.open)));
    });

  act('resend', async ({ detail: { seq } }) => {
    if (sending.has(seq)) return toast('Still waiting for the handler to answer.');
    sending.add(seq);
    byId('resend').classList.add('busy');
    try {
      const { accepted, summary } = await api.resend(seq, pane.target);
      toast(`Resent: ${summary}`, accepted ? 'delivered' : 'failed');
      onSent();
    } finally {
      sending.delete(seq);
      byId('resend').classList.toggle('busy', sending.size > 0);
    }
  });

  act('edit', ({ detail: { seq }, text }) => {
    const { targets = [], signs = false } = status() ?? {};
    editor.open({ seq, text, target: pane.target, url: targets[pane.target] ?? '', signs });
  });

  act('curl', async ({ detail: { seq }, content }) => {
    const curl = await api.curl(seq, pane.target);
    await copy(curl.command, adviceOn(curl, status()?.signs ?? false));
    if (curl.bodyFile !== undefined) download(content, curl.bodyFile);
  });
}

function adviceOn({ variables, bodyFile }: CurlCommand, signs: boolean): string {
  return [
    'Copied the curl command.',
    signs && 'Its signature is good for five minutes.',
    variables.length > 0 && `Set ${variables.join(' and ')} in your shell first.`,
    bodyFile !== undefined && `The body is large: run it where ${bodyFile} was saved.`,
  ]
    .filter((sentence) => sentence !== false)
    .join(' ');
}
