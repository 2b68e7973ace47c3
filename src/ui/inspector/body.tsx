// Shows the bodies of requests and replies.
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { BodyDetail, NameAndValue } from '../../inspector/protocol.js';
import { count } from '../../platform/text.js';
import type { Exchange } from '../../sandbox/stories/protocol.js';
import { type Fact, Facts } from '../components.js';
import { Button, Segments, copy, useKeys } from './controls.js';
import { type Token, decodeUnicodeEscapes, formatJsonTokens, keyOfField } from './json-layout.js';

/** Drawing more than this would freeze the page. */
const MAX_SHOWN = { characters: 200_000, tokens: 5000, fields: 2000 };
const MODES = [
  [false, 'Formatted'],
  [true, 'Raw'],
] as const;

type Fault = Exchange['fault'];

export function Fields({ fields, fault }: { fields: NameAndValue[]; fault?: Fault }): VNode {
  const rows = fields.map(({ name, value }): Fact => {
    const isAtFault = name.toLowerCase() === fault?.field.toLowerCase();
    return [name, [value, isAtFault && <mark>{fault.reason}</mark>]];
  });
  return <Facts class="headers" rows={rows} />;
}

/** Draws text in a box. JSON is indented and coloured, unless `raw` is set. */
export function Text({ text, raw, fault }: { text: string; raw?: boolean; fault?: Fault }): VNode {
  return useMemo(() => {
    const tokens = raw ? undefined : formatJsonTokens(text, MAX_SHOWN.tokens + 1);
    const pieces: Token[] = tokens ?? [{ kind: 'plain', text }];
    const faultyKey = fault && keyOfField(pieces, fault.field);
    // The reason goes at the end of the field's line. For a field that is missing, that is the first line.
    const from = faultyKey ? pieces.indexOf(faultyKey) : 0;
    const lineEnd =
      fault && (pieces.slice(from).find((each) => each.text.includes('\n')) ?? pieces.at(-1));
    const shown: VNode[] = [];
    let room = MAX_SHOWN.characters;
    for (const token of pieces.slice(0, MAX_SHOWN.tokens)) {
      const { kind, text: whole } = token;
      const piece = whole.slice(0, Math.max(0, room));
      const isQuoted = kind === 'key' || kind === 'string';
      const [, before, after] = (token === lineEnd && /^(.*)([^]*)$/.exec(piece)) || [];
      const content =
        before === undefined
          ? isQuoted
            ? decodeUnicodeEscapes(piece)
            : piece
          : [before, <mark>{fault?.reason}</mark>, after];
      if (room > 0)
        shown.push(<span class={token === faultyKey ? 'at-fault' : kind}>{content}</span>);
      room -= whole.length;
    }
    return (
      <>
        <pre class={tokens ? 'indented' : ''}>{shown}</pre>
        {(room < 0 || pieces.length > shown.length) && (
          <p class="note">Only the start is shown. Copy or save it to see the rest.</p>
        )}
      </>
    );
  }, [text, raw, fault?.field, fault?.reason]);
}

/** Shows a request's body, formatted or raw. The choice is kept from one event to the next. */
export function RequestBody({ body, save }: { body: BodyDetail; save: () => unknown }): VNode {
  const { kind, text, fields, size, compression } = body;
  const [raw, setRaw] = useState(false);
  useKeys({ b: () => setRaw(!raw) });
  const hasFields = fields && !raw && fields.length <= MAX_SHOWN.fields;
  return (
    <div id="request-body">
      <div class="bar">
        <Segments label="Body as" choices={MODES} value={raw} choose={setRaw} />
        <span class="time">
          {count(size, 'byte')} {compression && `of ${compression}`}
        </span>
        {kind !== 'binary' && (
          <Button class="quiet" run={() => copy(text, 'Copied the body.')} children="Copy" />
        )}
        <Button class="quiet" run={save} children="Save" />
      </div>
      {size === 0 && <p class="note">The request has no body.</p>}
      {hasFields ? <Fields fields={fields} /> : size > 0 && <Text text={text} raw={raw} />}
    </div>
  );
}
