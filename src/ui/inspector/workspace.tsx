// A list that can be searched, beside the row that is open. The first page is live, and the others hold still.
import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { ListPage, Row } from '../../inspector/protocol.js';
import { messageOf } from '../../platform/errors.js';
import { groupDigits, printable } from '../../platform/text.js';
import { go, inAddress, isReading, setReading } from './address.js';
import { type Loaded, useRead } from './api.js';
import { Button, Segments, Select, copy, formatTime, useKeys } from './controls.js';

const NO_FILTERS = { text: '', type: '', outcome: '' };

interface WorkspaceProps<Item, Detail> {
  noun: string;
  /** The list is read from here, and each row's detail from under it. */
  path: string;
  /** This takes the place of everything until there is a row. */
  empty?: VNode;
  revision: unknown;
  /** This is set for a list that is whole, and never changes. */
  isFixed?: boolean;
  types?: string[];
  /** The first is the one that `f` turns on and off. */
  outcomes: readonly (readonly [value: string, label: string, count?: number])[];
  all?: number;
  rowOf: (item: Item) => Row;
  children: (detail: Detail, open: (key: string) => void) => ComponentChildren;
}

export function Workspace<Item, Detail extends Item>(props: WorkspaceProps<Item, Detail>): VNode {
  const { noun, path, revision, outcomes, rowOf } = props;
  // Another view may have asked for a search.
  const [filters, setFilters] = useState({ ...NO_FILTERS, text: inAddress('find') ?? '' });
  const [cursor, setCursor] = useState<{ before?: string; after?: string }>({});
  const chosen = inAddress(noun);
  const choose = (key: string | undefined): void => go({ [noun]: key, find: undefined });
  const [search, list, pane] = [
    useRef<HTMLInputElement>(null),
    useRef<HTMLUListElement>(null),
    useRef<HTMLElement>(null),
  ];
  const query = new URLSearchParams({ ...filters, ...cursor }).toString();
  const page = useRead<ListPage<Item>>(`${path}?${query}`, revision);
  const detail = useRead<Detail>(chosen && `${path}/${encodeURIComponent(chosen)}`, revision);
  const { items = [], newer, older } = page.value ?? {};
  const rows = items.map(rowOf);
  const place = rows.findIndex(({ key }) => key === chosen);
  // New rows may push the open one off the page. It stays, since the keys act on it.
  const kept =
    place === -1 && detail.value && !detail.isStale && !detail.error && rowOf(detail.value);

  /** The row to open once the page that was asked for has come. */
  const landing = useRef<0 | -1 | undefined>(undefined);
  const shownQuery = useRef(query);
  useLayoutEffect(() => {
    if (page.isStale || !page.value) return;
    const isLive = cursor.after === undefined ? cursor.before && rows.length === 0 : !newer;
    if (isLive) return setCursor({});
    const isLeftOut = place === -1 && (!chosen || query !== shownQuery.current || detail.error);
    if (landing.current !== undefined || isLeftOut) choose(rows.at(landing.current ?? 0)?.key);
    landing.current = undefined;
    shownQuery.current = query;
  }, [page.value, page.isStale, detail.error]);
  /** On a narrow screen only one side is shown, and it can take the focus only once it is. */
  const toFocus = useRef<HTMLElement | null>(null);
  const focus = (): void => {
    if (!toFocus.current?.offsetParent) return;
    toFocus.current.focus();
    toFocus.current = null;
  };
  useLayoutEffect(focus);
  useLayoutEffect(() => {
    list.current?.querySelector('[aria-selected=true]')?.scrollIntoView({ block: 'nearest' });
  }, [chosen]);

  const filter = (change: Partial<typeof filters>): void => {
    setFilters({ ...filters, ...change });
    setCursor({});
  };
  const move = (by: 1 | -1) => (): void => {
    const next = rows[place === -1 ? 0 : place + by];
    if (next) return choose(next.key);
    if (!(by === 1 ? older : newer)) return;
    landing.current = by === 1 ? 0 : -1;
    setCursor(by === 1 ? { before: older } : { after: newer });
  };
  const open = (key: string): void => {
    choose(key);
    setReading(true);
  };
  const goTo = (target: HTMLElement | null): void => {
    toFocus.current = target;
    setReading(target === pane.current);
    focus();
  };
  const [[problems] = ['']] = outcomes;
  useKeys({
    j: move(1),
    ArrowDown: move(1),
    k: move(-1),
    ArrowUp: move(-1),
    f: () => filter({ outcome: filters.outcome === problems ? '' : problems }),
    Enter: () => goTo(pane.current),
    Escape: () => goTo(list.current),
    '/': () => goTo(search.current),
  });
  const onSearchKey = (event: KeyboardEvent): void => {
    if (event.key !== 'Enter' && event.key !== 'ArrowDown') return;
    event.preventDefault();
    list.current?.focus();
    if (page.isStale) landing.current = 0;
    else choose(rows[0]?.key);
  };
  const segments = [['', 'All', props.all] as const, ...outcomes].map(
    ([value, label, count]) =>
      [
        value,
        [label, ' ', count !== undefined && <span class="number">{groupDigits(count)}</span>],
      ] as const,
  );
  const pageLink = (label: string, to: typeof cursor, isOn: unknown, shortcut?: string): VNode => (
    <Button
      class="quiet"
      disabled={!isOn}
      shortcut={shortcut}
      id={label.toLowerCase()}
      run={() => setCursor(to)}
      children={label}
    />
  );

  const isEmpty = page.value?.items.length === 0 && !page.isStale;
  if (props.empty && isEmpty && query === new URLSearchParams(NO_FILTERS).toString())
    return props.empty;
  return (
    <main class={isReading() ? 'reading' : ''}>
      <section class="list" aria-label={`The ${noun}s`}>
        <div class="filters" role="search">
          <input
            ref={search}
            id="search"
            type="search"
            maxLength={200}
            placeholder={props.isFixed ? 'Search' : 'Reference, phone or any text'}
            aria-label="Search"
            aria-keyshortcuts="/"
            autocomplete="off"
            spellcheck={false}
            value={filters.text}
            onInput={({ currentTarget }) => filter({ text: currentTarget.value })}
            onFocus={({ currentTarget }) => currentTarget.select()}
            onKeyDown={onSearchKey}
          />
          {props.types && (
            <Select
              label="Type"
              choices={['', ...props.types].map((type) => [type, printable(type) || 'All types'])}
              value={filters.type}
              choose={(type) => filter({ type })}
            />
          )}
          <Segments
            label="Outcome"
            choices={segments}
            value={filters.outcome}
            choose={(outcome) => filter({ outcome })}
          />
        </div>
        {rows.length === 0 && !page.isStale && (
          <Nothing loaded={page} text={`No ${noun} matches.`}>
            <Button run={() => filter(NO_FILTERS)}>Clear the filters</Button>
          </Nothing>
        )}
        <ul
          ref={list}
          id="rows"
          role="listbox"
          tabIndex={0}
          aria-label={`The ${noun}s`}
          aria-activedescendant={chosen && `row-${chosen}`}
        >
          {[...rows, ...(kept ? [kept] : [])].map((row) => (
            <li
              key={row.key}
              id={`row-${row.key}`}
              class={row === kept ? 'row kept' : 'row'}
              role="option"
              aria-selected={row.key === chosen}
              onClick={() => open(row.key)}
            >
              <RowCells {...row} />
            </li>
          ))}
        </ul>
        <nav class="pager" aria-label="Pages" hidden={props.isFixed}>
          {pageLink('Newest', {}, newer)}
          {pageLink('Newer', { after: newer }, newer, '[')}
          <span id="position">{newer ? 'History' : 'Live'}</span>
          {pageLink('Older', { before: older }, older, ']')}
          {pageLink('Oldest', { after: '0' }, older)}
        </nav>
      </section>
      <section ref={pane} id="detail" tabIndex={-1} aria-label={`The open ${noun}`}>
        <Button id="back" class="quiet" run={() => goTo(list.current)}>
          Back to the {noun}s
        </Button>
        <div aria-busy={detail.isStale || page.isStale}>
          {detail.value && !detail.error ? (
            props.children(detail.value, open)
          ) : (
            <Nothing loaded={detail} text={detail.isStale ? '' : `No ${noun} is open.`} />
          )}
        </div>
      </section>
    </main>
  );
}

function RowCells({ title, badge, tone, alarm, references, amount, time }: Row): VNode {
  return (
    <>
      <span class="type">{title}</span>
      <span class={`badge ${tone}`}>{badge}</span>
      <span class="reference">
        <span>{references.filter(Boolean).join(' · ')}</span>
        <span>{amount}</span>
      </span>
      <span class="time">{time !== undefined && formatTime(time)}</span>
      {alarm && <strong>{alarm}</strong>}
    </>
  );
}

function Nothing(props: { loaded: Loaded<unknown>; text: string; children?: VNode }): VNode {
  const { error } = props.loaded;
  return (
    <div class="no-match">
      <p>{error === undefined ? props.text : messageOf(error)}</p>
      {props.children}
    </div>
  );
}

export function Empty(props: { title: string; command: string; children: string }): VNode {
  return (
    <section id="empty">
      <h2>{props.title}</h2>
      <p>{props.children}</p>
      <div class="command card">
        <code>{props.command}</code>
        <Button run={() => copy(props.command, 'Copied the command.')}>Copy</Button>
      </div>
    </section>
  );
}
