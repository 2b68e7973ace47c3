// Shows a story: what happened in a few sentences, and then each step in turn.
import type { VNode } from 'preact';
import type { Exchange, Step, Story } from '../../sandbox/stories/protocol.js';
import { Facts, type Parent } from '../components.js';
import { go } from './address.js';
import { Fields, Text } from './body.js';
import { Button, Disclosure, formatElapsed, formatTime } from './controls.js';

interface StoryProps extends Parent {
  story: Story;
  /** Whether listen's events are on this page too. */
  hasEvents?: boolean;
}

/** The children are the buttons that act on it. */
export function StoryView({ story, hasEvents, children }: StoryProps): VNode {
  const { key, title, badge, tone, alarm, verdict, facts, steps, time } = story;
  return (
    <article key={key}>
      <div class="heading">
        <h2>{title}</h2>
        <span class={`pill ${tone}`}>{badge}</span>
        <div class="actions">{children}</div>
      </div>
      <Facts id="facts" class="facts" rows={facts} />
      <div id="verdict" class={`verdict ${alarm ? 'failed' : tone}`} aria-live="polite">
        {verdict.map((sentence) => (
          <p>{sentence}</p>
        ))}
      </div>
      {steps.length > 0 && <h3>Timeline</h3>}
      <ol id="timeline" class="timeline">
        {withoutRepeats(steps).map(({ step, times, firstKey }) => (
          <li key={firstKey} class={step.tone}>
            <StepView
              {...step}
              event={hasEvents ? step.event : undefined}
              title={times > 1 ? `${step.title} (${times} times)` : step.title}
              when={time === undefined ? formatElapsed(step.time) : formatTime(step.time)}
              startsOpen={steps.length === 1 && step.exchange !== undefined}
            />
          </li>
        ))}
      </ol>
    </article>
  );
}

/** An app that polls, or a provider that retries, says the same many times. The last one stands for them. */
function withoutRepeats(steps: Step[]): { step: Step; times: number; firstKey: string }[] {
  const gist = ({ title, badge, notes }: Step): string => JSON.stringify([title, badge, notes]);
  const runs: ReturnType<typeof withoutRepeats> = [];
  for (const step of steps) {
    const last = runs.at(-1);
    if (last && gist(last.step) === gist(step))
      Object.assign(last, { step, times: last.times + 1 });
    else runs.push({ step, times: 1, firstKey: step.key });
  }
  return runs;
}

function StepView(step: Step & { when: string; startsOpen: boolean }): VNode {
  const { title, badge, notes, exchange, payment, event, when, startsOpen } = step;
  const toPayment = payment && (
    <Button class="link" run={() => go({ payment })}>
      {exchange ? 'Open the payment' : 'Open'}
    </Button>
  );
  const head = (
    <>
      <span class="type">
        {title}
        {/* A story of one step has said all this already. */}
        {!startsOpen && notes.map((note) => <small>{note}</small>)}
      </span>
      {!exchange && toPayment}
      {badge && <span class="badge">{badge}</span>}
      <span class="time">{when}</span>
    </>
  );
  if (!exchange) return <div class="step">{head}</div>;
  return (
    <Disclosure class="" summary={head} startsOpen={startsOpen}>
      <ExchangeView {...exchange} />
      {toPayment}
      {event && (
        <Button class="link" run={() => go({ view: 'events', find: event, event: undefined })}>
          Open the event, to resend it
        </Button>
      )}
    </Disclosure>
  );
}

function ExchangeView({ line, headers, body, reply, fault }: Exchange): VNode {
  const fieldsOf = (pairs: Iterable<[string, string]>): { name: string; value: string }[] =>
    [...pairs].map(([name, value]) => ({ name, value }));
  const inHeader = fault && Object.hasOwn(headers, fault.field.toLowerCase());
  const headerList = (
    <Fields fields={fieldsOf(Object.entries(headers))} fault={inHeader ? fault : undefined} />
  );
  const inBody = inHeader ? undefined : fault;
  return (
    <div class="exchange">
      <div class="card">
        <p class="line">{line}</p>
        {/^[\w%.[\]-]+=/.test(body) ? (
          <Fields fields={fieldsOf(new URLSearchParams(body))} fault={inBody} />
        ) : (
          body && <Text text={body} fault={inBody} />
        )}
        <Disclosure class="more" summary="Headers" startsOpen={inHeader} children={headerList} />
      </div>
      {reply !== null && (
        <div class="card">
          <p class="line">{reply ? 'The reply' : 'The reply had no body.'}</p>
          {reply && <Text text={reply} />}
        </div>
      )}
    </div>
  );
}
