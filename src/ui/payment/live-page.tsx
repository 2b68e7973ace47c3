// The frame of a customer's page, which keeps in step with the sandbox, whoever changes what it shows.
import { type VNode, render } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { guardClicks } from '../clicks.js';
import { Icon } from '../components.js';
import { LanguageContext, Panel } from './steps.js';
import { type PageProblem, WORDING, chooseLanguage } from './wording.js';

export const POLL_MS = 1000;
/** While the customer fills in a form, only the merchant or the clock can change the payment. */
export const IDLE_POLL_MS = 4000;
/** The customer gets this long to read the result before the page returns to the shop. */
export const RETURN_AFTER_MS = 3000;
const DEADLINE_MS = 15_000;

const FIELD_ERROR_CODES: unknown[] = ['invalid_phone', 'invalid_otp'];

type Reply<View> =
  /** The view is null when there is no such payment. */
  | { kind: 'view'; view: View | null }
  | { kind: 'fieldError'; body: object }
  | { kind: 'refused' | 'unanswered' };

export interface Live<View, Action> {
  view: View;
  /** Whether it came to this state while the page was open. */
  hasChanged: boolean;
  /** Gives nothing while another action is under way. */
  act: (action: Action) => Promise<Reply<View> | undefined>;
}

interface PageOptions<View, Action> {
  /** A field that every view has, and no error. The page and its routes ship together. */
  viewField: keyof View;
  Content: (live: Live<View, Action>) => VNode;
  /** The focus moves to the step's heading whenever this changes. */
  stateOf?: (view: View) => string;
  /** Returns nothing once the view can no longer change. */
  pollDelayMs: (view: View) => number | undefined;
  languageOf?: (view: View) => string | undefined;
  /** Runs for the first state, and for each new one. */
  onState?: (view: View | null) => void;
  title?: 'title' | 'testPhone';
  /** Closes the widget. It is missing when the page stands alone. */
  close?: () => void;
}

export function showPage<View, Action>(options: PageOptions<View, Action>): void {
  guardClicks();
  render(<LivePage {...options} />, document.body);
}

export function focusStep(): void {
  (document.querySelector<HTMLElement>('#code') ?? document.getElementById('heading'))?.focus();
}

function LivePage<View, Action>(options: PageOptions<View, Action>): VNode {
  const { Content, stateOf, languageOf, onState, title = 'title', close } = options;
  const { view, problem, isActing, act } = useSandbox(options);
  const [language, setLanguage] = useState(() =>
    chooseLanguage([
      new URLSearchParams(location.search).get('lang'),
      view && languageOf?.(view),
      ...navigator.languages,
    ]),
  );
  const words = WORDING[language];
  const otherLanguage = language === 'en' ? 'fr' : 'en';
  const switchLanguage = (): void => {
    const url = new URL(location.href);
    url.searchParams.set('lang', otherLanguage);
    history.replaceState(null, '', url);
    setLanguage(otherLanguage);
  };
  document.documentElement.lang = language;
  document.title = words[title];

  const state = view && stateOf?.(view);
  const changes = useRef({ first: state, hasChanged: false }).current;
  changes.hasChanged ||= state !== changes.first;
  useLayoutEffect(() => {
    if (changes.hasChanged) focusStep();
    onState?.(view);
  }, [state]);

  return (
    <LanguageContext.Provider value={language}>
      <header>
        <p>
          <strong>{words.testMode}</strong> <span>{words.noMoney}</span>
        </p>
        <button lang={otherLanguage} onClick={switchLanguage}>
          {words.otherLanguage}
        </button>
        {close && (
          <button aria-label={words.close} onClick={close}>
            <Icon name="cross" />
          </button>
        )}
      </header>
      <p class="notice" role="alert">
        {problem && words.problems[problem]}
      </p>
      {/* Buttons stay enabled, because disabling one would drop the keyboard's focus. */}
      <main class={isActing ? 'acting' : ''} aria-live={stateOf ? undefined : 'polite'}>
        {view ? (
          <Content view={view} act={act} hasChanged={changes.hasChanged} />
        ) : (
          <div class="card">
            <Panel icon="cross" title={words.missing} detail={words.missingDetail} />
          </div>
        )}
      </main>
      <footer>{words.footer}</footer>
    </LanguageContext.Provider>
  );
}

interface Connection<View> {
  view: View | null;
  problem?: PageProblem;
  isActing?: boolean;
}

function useSandbox<View, Action>({
  viewField,
  pollDelayMs,
  stateOf,
}: PageOptions<View, Action>): Connection<View> & Pick<Live<View, Action>, 'act'> {
  const isView = (value: unknown): value is View =>
    typeof value === 'object' && value !== null && viewField in value;
  const [connection, setConnection] = useState((): Connection<View> => {
    // The first view comes inside the page, which saves a round trip.
    const first: unknown = JSON.parse(document.getElementById('view')?.textContent ?? 'null');
    return { view: isView(first) ? first : null };
  });
  const { view, problem, isActing } = connection;

  useLayoutEffect(() => {
    const delayMs = view && !isActing ? pollDelayMs(view) : undefined;
    if (!view || delayMs === undefined) return undefined;
    // A slow poll must not undo the answer to a later action.
    let isStale = false;
    const poll = async (): Promise<void> => {
      const reply = await request(isView);
      if (isStale) return;
      const stands = (next: View | null): boolean =>
        problem !== 'offline' && next !== null && stateOf?.(next) === stateOf?.(view);
      setConnection(
        reply.kind === 'view'
          ? { view: reply.view, problem: stands(reply.view) ? problem : undefined }
          : { view, problem: 'offline' },
      );
    };
    const timer = setTimeout(() => void poll(), delayMs);
    return () => {
      isStale = true;
      clearTimeout(timer);
    };
  }, [connection]);

  const act = async (action: Action): Promise<Reply<View> | undefined> => {
    if (isActing) return undefined;
    setConnection({ view, isActing: true });
    const reply = await request(isView, action);
    if (reply.kind === 'view') setConnection({ view: reply.view });
    else if (reply.kind === 'fieldError') setConnection({ view });
    else setConnection({ view, problem: reply.kind === 'unanswered' ? 'unsent' : 'refused' });
    return reply;
  };
  return { ...connection, act };
}

/** Sends the action, if there is one, to the page's `/state`, and reads how things now stand. */
async function request<View>(
  isView: (value: unknown) => value is View,
  action?: unknown,
): Promise<Reply<View>> {
  let response: Response;
  let body: unknown;
  try {
    response = await fetch(`${location.pathname.replace(/\/$/, '')}/state${location.search}`, {
      signal: AbortSignal.timeout(DEADLINE_MS),
      ...(action !== undefined && {
        method: 'POST',
        headers: { 'Content-Type': 'application/json' },
        body: JSON.stringify(action),
      }),
    });
    body = await response.json();
  } catch {
    // Browsers don't say why a request failed. The page tells the customer that it did.
    return { kind: 'unanswered' };
  }
  if (isView(body)) return { kind: 'view', view: body };
  if (response.status === 404) return { kind: 'view', view: null };
  // The payment moved on since the last poll: in another tab, say, or by a command.
  if (response.status === 409 && action) return request(isView);
  if (typeof body !== 'object' || body === null) return { kind: 'refused' };
  const isFieldError =
    'fieldError' in body || ('error' in body && FIELD_ERROR_CODES.includes(body.error));
  return isFieldError ? { kind: 'fieldError', body } : { kind: 'refused' };
}
