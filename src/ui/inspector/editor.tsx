// Turns a body into text that can be edited, and sends that text as a body.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AttemptDetail, BodyDetail, EventDetail } from '../../inspector/protocol.js';
import { messageOf } from '../../platform/errors.js';
import { excerpt } from '../../platform/text.js';
import { get, post } from './api.js';
import { Button, Dialog } from './controls.js';
import { formatJsonTokens, isJson } from './json-layout.js';

interface BodyDraft {
  text: string;
  /** Says how to write the text, where that is not obvious. */
  note: string;
  warningFor(text: string): string;
  encode(text: string): string | Blob;
}

/** The dialog stays open after a send, and keeps its text when it is closed by mistake. */
export function Editor({
  event,
  target,
  url,
}: {
  event: EventDetail;
  target: number;
  url: string;
}): VNode {
  const [draft, setDraft] = useState<BodyDraft>();
  const [isOpen, setOpen] = useState(false);
  const [[result, tone], show] = useState(['', '']);
  const open = async (): Promise<void> => {
    const next = draft ?? draftOf(await get<BodyDetail>(`events/${event.seq}/readable-body`));
    if (!next)
      throw new Error(
        'This body is binary, and too large to edit here. Save it, and use Copy as curl.',
      );
    setDraft(next);
    show(['', '']);
    setOpen(true);
  };
  const send = async (): Promise<void> => {
    show(['Sending…', '']);
    try {
      const path = `events/${event.seq}/send-edited?target=${target}`;
      const { summary, accepted, reply, replyText } = await post<AttemptDetail>(
        path,
        draft?.encode(draft.text),
      );
      show([
        `${summary}  ${excerpt(replyText ?? reply ?? '', 160)}`,
        accepted ? 'delivered' : 'failed',
      ]);
    } catch (error) {
      show([messageOf(error), 'failed']);
    }
  };
  const onKeyDown = ({ key, ctrlKey, metaKey, repeat }: KeyboardEvent): void => {
    if (key === 'Enter' && (ctrlKey || metaKey) && !repeat)
      document.getElementById('editor-send')?.click();
  };
  const footer = (
    <Button id="editor-send" class="primary" run={send} aria-keyshortcuts="Control+Enter">
      {event.isSignedAfresh || !event.received ? 'Sign and send' : 'Send'}
      <kbd aria-hidden="true">Ctrl Enter</kbd>
    </Button>
  );
  return (
    <>
      <Button id="edit" shortcut="e" run={open} children="Edit and send" />
      {draft && (
        <Dialog
          title="Edit and send"
          isOpen={isOpen}
          onClose={() => setOpen(false)}
          footer={footer}
        >
          <p id="editor-note">
            This text goes to {url}, and the recorded event stays as it is. {draft.note}{' '}
            {signingNote(event)}
          </p>
          <textarea
            id="editor-text"
            aria-label="Body"
            spellcheck={false}
            wrap="off"
            defaultValue={draft.text}
            onKeyDown={onKeyDown}
            onInput={({ currentTarget: { value: text } }) => {
              setDraft({ ...draft, text });
              show([draft.warningFor(text), 'waiting']);
            }}
          />
          <p id="editor-result" role="status" class={tone} children={result} />
        </Dialog>
      )}
    </>
  );
}

function signingNote({ isSignedAfresh, received }: EventDetail): string {
  if (isSignedAfresh) return "It is signed again with listen's secret.";
  return received
    ? 'zerofee signs only requests that it verified and has the secret for, so this one keeps the headers that it came with.'
    : 'listen has no secret, so it is signed with the one that "zerofee listen --print-secret" prints. Your handler needs that secret to accept it.';
}

/** Makes an editable draft of a body, or returns nothing if the body can't be edited. */
function draftOf({ editable, text, compression }: BodyDetail): BodyDraft | undefined {
  if (!editable) return undefined;
  const draft =
    editable.as === 'hex'
      ? hexDraft(editable.text)
      : editable.as === 'form'
        ? formDraft(text)
        : textDraft(text);
  return compression === undefined
    ? draft
    : { ...draft, note: `${draft.note} It is sent uncompressed.`.trim() };
}

function textDraft(original: string): BodyDraft {
  const tokens = formatJsonTokens(original);
  // A text box turns CRLF into LF, and a multipart body needs its CRLFs back.
  const usesCrLf = !tokens && original.includes('\r\n') && !/(?<!\r)\n/.test(original);
  return {
    text: tokens?.map(({ text }) => text).join('') ?? original,
    note: '',
    warningFor: (text) => (tokens && !isJson(text) ? 'Not valid JSON. It can still be sent.' : ''),
    encode: (text) => (usesCrLf ? text.replaceAll('\n', '\r\n') : text),
  };
}

function formDraft(original: string): BodyDraft {
  return {
    text: original.replaceAll('&', '\n'),
    note: 'Each line is one field of the form, as it is sent.',
    warningFor: () => '',
    encode: (text) => text.split('\n').filter(Boolean).join('&'),
  };
}

function hexDraft(hex: string): BodyDraft {
  const problem = 'Write each byte as two hex digits.';
  const digitsIn = (text: string): string | undefined => {
    const digits = text.replace(/\s/g, '');
    return digits.length % 2 === 0 && !/[^\da-f]/i.test(digits) ? digits : undefined;
  };
  return {
    text: hex,
    note: 'The body is not text, so it is written in hex.',
    warningFor: (text) => (digitsIn(text) === undefined ? problem : ''),
    encode(text) {
      const digits = digitsIn(text);
      if (digits === undefined) throw new Error(problem);
      return new Blob([Uint8Array.from(digits.match(/../g) ?? [], (pair) => parseInt(pair, 16))]);
    },
  };
}
