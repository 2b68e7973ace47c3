// What each target answered to an event.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AttemptDetail, DeliveryDetail, EventDetail } from '../../inspector/protocol.js';
import { count } from '../../platform/text.js';
import { post, request } from './api.js';
import { Fields, Text } from './body.js';
import { Button, Disclosure, formatElapsed, formatTime } from './controls.js';

export function Attempts({ seq, deliveries, outcome, canSettle }: EventDetail): VNode {
  return (
    <div id="attempts" class="stack">
      {canSettle && (
        <p class="advice">
          It still counts as {outcome}, because of a target that this run doesn't have.
          <Button run={() => post(`events/${seq}/settle`)} children="Mark as dealt with" />
        </p>
      )}
      {deliveries.length === 0 && (
        <p class="note">No route matched this request. You can still send it with Resend.</p>
      )}
      {deliveries.map((delivery) => (
        <Delivery key={delivery.id} {...delivery} seq={seq} namesTarget={deliveries.length > 1} />
      ))}
    </div>
  );
}

function Delivery(delivery: DeliveryDetail & { seq: number; namesTarget: boolean }): VNode {
  const { seq, id, url, target, outcome, attempts, namesTarget } = delivery;
  const earlier = (attempts.at(-1)?.number ?? 1) - 1;
  return (
    <>
      {namesTarget && <code>{url}</code>}
      {target === undefined && (
        <p class="note">An earlier run of listen forwarded this to {url}.</p>
      )}
      {outcome === 'settled' && (
        <p class="note">
          This delivery is marked as dealt with, so it is no longer failed or waiting.
        </p>
      )}
      {outcome === 'waiting' && attempts.length === 0 && (
        <p class="note">
          Not sent yet. If it came before this listener started, --resume sends it.
        </p>
      )}
      {attempts.map((attempt, at) => (
        <Disclosure
          key={attempt.number}
          class={`card ${attempt.accepted ? 'delivered' : 'failed'}`}
          startsOpen={at === 0}
          summary={
            <>
              <span class="number">#{attempt.number}</span>
              <strong>{attempt.summary}</strong>
              {attempt.edited && <span class="badge">edited</span>}
              <span class="time">
                {formatElapsed(attempt.durationMs)} · {formatTime(attempt.sentAt)}
              </span>
            </>
          }
        >
          <Attempt
            {...attempt}
            path={`events/${seq}/deliveries/${id}/attempts/${attempt.number}`}
          />
        </Disclosure>
      ))}
      {earlier > 0 && <p class="note">And {count(earlier, 'earlier attempt')}.</p>}
    </>
  );
}

function Attempt(attempt: AttemptDetail & { path: string }): VNode {
  const { hint, problem, reply, replyText, replyHeaders, location, signature, edited } = attempt;
  const [showsHtml, setShowsHtml] = useState(false);
  const [sent, setSent] = useState<string>();
  const showSent = async (): Promise<void> =>
    setSent(await (await request(`${attempt.path}/body`)).text());
  const isPage = replyText !== undefined;
  const headers =
    replyHeaders.length === 0 && location ? [{ name: 'Location', value: location }] : replyHeaders;
  return (
    <>
      {[problem, hint].map((text) => text && <p class="hint">{text}</p>)}
      {reply === '' && <p class="note">The reply had no body.</p>}
      {reply && <Text text={isPage && !showsHtml ? replyText : reply} raw={isPage} />}
      {isPage && !showsHtml && (
        <Button class="link" run={() => setShowsHtml(true)} children="Show the HTML" />
      )}
      <Fields fields={[...headers, { name: 'Signed as', value: signature ?? 'No signature' }]} />
      {edited && sent === undefined && (
        <Button class="link" run={showSent} children="Show the body that was sent" />
      )}
      {sent !== undefined && [<p class="note">The body that was sent:</p>, <Text text={sent} />]}
    </>
  );
}
