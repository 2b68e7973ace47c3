// The events that listen recorded, and what the user can do with the open one.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type {
  AttemptDetail,
  BodyDetail,
  CurlCommand,
  EventDetail,
  ListPage,
  ListedEvent,
  ListenerStatus,
  Row,
} from '../../inspector/protocol.js';
import { type Fact, Facts } from '../components.js';
import { get, post, useRead } from './api.js';
import { Attempts } from './attempts.js';
import { Fields, RequestBody } from './body.js';
import {
  Button,
  ExportHar,
  Select,
  copy,
  download,
  formatElapsed,
  formatTime,
  toast,
} from './controls.js';
import { Editor } from './editor.js';
import { Empty, Workspace } from './workspace.js';

export function Events({ status }: { status: ListenerStatus }): VNode {
  const { counts, revision, types, triggerCommand } = status;
  return (
    <Workspace<ListedEvent, EventDetail>
      noun="event"
      path="events"
      empty={
        <Empty title="Waiting for the first event" command={triggerCommand}>
          Run this in another terminal, and the event appears here with your handler's reply.
        </Empty>
      }
      revision={revision}
      types={types}
      all={counts.all}
      outcomes={[
        ['failed', 'Failed', counts.failed],
        ['waiting', 'Waiting', counts.waiting],
        ['delivered', 'Delivered', counts.delivered],
      ]}
      rowOf={rowOf}
    >
      {(event, open) => <OpenEvent event={event} status={status} open={open} />}
    </Workspace>
  );
}

function rowOf(event: ListedEvent): Row {
  const { seq, type, outcome, answer, amount, time } = event;
  return {
    key: String(seq),
    title: type,
    tone: outcome,
    badge: outcome === 'waiting' || answer === undefined ? outcome : answer,
    alarm: event.verified === false ? 'Bad signature' : undefined,
    references: [event.merchantReference, event.reference ?? event.request ?? event.id],
    amount,
    time,
  };
}

interface OpenEventProps {
  event: EventDetail;
  status: ListenerStatus;
  open: (key: string) => void;
}

function OpenEvent({ event, status, open }: OpenEventProps): VNode {
  const { seq, type, outcome, received, deliveries, verified } = event;
  const path = `events/${seq}`;
  // These two choices hold only until another event is opened.
  const [choices, setChoices] = useState<{ seq?: number; target?: number; reveals?: boolean }>({});
  const own = choices.seq === seq ? choices : { seq };
  const ours = deliveries.filter((each) => each.target !== undefined);
  const likeliest = ours.find((each) => each.outcome === outcome) ?? ours[0];
  const { target = likeliest?.target ?? 0, reveals = false } = own;
  const body = useRead<BodyDetail>(`${path}/readable-body`, 0);
  const revealed = useRead<EventDetail>(reveals ? `${path}?reveal=true` : undefined, 0);
  const delivery = deliveries.find((each) => each.target === target) ?? deliveries[0];
  const head = delivery?.sent ?? ((!revealed.isStale && revealed.value?.received) || received);

  const save = (name = `zerofee-event-${seq}.${received ? 'body' : 'json'}`): Promise<void> =>
    download(`${path}/body`, name);
  const resend = async (): Promise<void> => {
    const { accepted, summary } = await post<AttemptDetail>(`${path}/resend?target=${target}`);
    toast(`Resent: ${summary}`, accepted ? 'delivered' : 'failed');
  };
  const copyCurl = async (): Promise<void> => {
    const curl = await get<CurlCommand>(`${path}/curl?target=${target}&reveal=${String(reveals)}`);
    await copy(curl.command, curlAdvice(curl, event.isSignedAfresh));
    if (curl.bodyFile !== undefined) await save(curl.bodyFile);
  };
  const signature = verified === null ? 'not checked' : verified ? 'verified' : 'bad';
  const facts: Fact[] = [
    ['Event', event.id],
    ['Reference', event.reference],
    ['Order', event.merchantReference],
    [type === 'payment.refunded' ? 'Refunded' : 'Amount', event.amount],
    ['Provider', received && (event.provider ?? 'not recognised')],
    ['Signature', received && !delivery?.sent ? signature : undefined],
    ['Time', formatTime(event.time)],
  ];
  return (
    <>
      <div class="heading">
        <h2 id="event-type">{type}</h2>
        <span id="event-outcome" class={`pill ${outcome}`} children={outcome} />
        <div class="actions" key={seq}>
          {status.targets.length > 1 && (
            <Select
              label="Send to"
              choices={status.targets.map((url, at) => [String(at), url])}
              value={String(target)}
              choose={(chosen) => setChoices({ ...own, target: Number(chosen) })}
            />
          )}
          <Button id="resend" class="primary" shortcut="r" run={resend} children="Resend" />
          <Editor event={event} target={target} url={status.targets[target] ?? ''} />
          <Button id="curl" shortcut="c" run={copyCurl} children="Copy as curl" />
          <ExportHar path={`${path}/har`} name={`zerofee-event-${seq}`} />
        </div>
      </div>
      <Facts id="facts" class="facts" rows={facts} />
      <div class="columns">
        <section class="request">
          <h3>Request</h3>
          <div class="card">
            {head && (
              <div id="request-head">
                <p class="line">
                  <strong>{head.method}</strong> {head.url}
                </p>
                <Fields fields={head.headers} />
                {received?.hasCredentials && !delivery?.sent && (
                  <Button class="link" run={() => setChoices({ ...own, reveals: !reveals })}>
                    {reveals ? 'Hide' : 'Show'} credentials
                  </Button>
                )}
                <p class="note">{signatureNote(event)}</p>
              </div>
            )}
            <div aria-busy={body.isStale}>
              {body.value && <RequestBody body={body.value} save={save} />}
            </div>
          </div>
        </section>
        <section>
          <h3>Attempts</h3>
          <Attempts {...event} />
        </section>
        <RelatedEvents event={event} status={status} open={open} />
      </div>
    </>
  );
}

/** Shows the events that share a reference, oldest first. */
function RelatedEvents({ event, status, open }: OpenEventProps): VNode | null {
  const { value } = useRead<ListPage<ListedEvent>>(`events/${event.seq}/timeline`, status.revision);
  const events = (value?.items ?? [])
    .filter(({ reference }) => reference === event.reference)
    .sort((a, b) => a.time - b.time || a.seq - b.seq);
  if (events.length === 0) return null;
  return (
    <section>
      <h3>This payment{value?.older && `'s last ${events.length} events`}</h3>
      <ol id="timeline" class="timeline">
        {events.map((each, at) => {
          const { key, title, tone, badge } = rowOf(each);
          const before = events[at - 1];
          return (
            <li key={key} class={tone}>
              <button class="step" aria-current={each.seq === event.seq} onClick={() => open(key)}>
                <span class="type">{title}</span>
                <span class="time">
                  {before ? `+${formatElapsed(each.time - before.time)}` : formatTime(each.time)}
                </span>
                <span class="badge">{badge}</span>
              </button>
            </li>
          );
        })}
      </ol>
    </section>
  );
}

function signatureNote({ received, isSignedAfresh, verified }: EventDetail): string | undefined {
  if (verified === false)
    return "This request's signature is bad. zerofee forwards it as it came, and never signs it.";
  if (isSignedAfresh || received) return undefined;
  return "listen passes on the server's signature, which most handlers refuse after five minutes. Start it with --secret to give each resend a new signature.";
}

function curlAdvice({ variables, bodyFile }: CurlCommand, signs: boolean): string {
  return [
    'Copied the curl command.',
    signs && 'Its signature was made just now, and may be refused in five minutes.',
    variables.length > 0 && `Set ${variables.join(' and ')} in your shell first.`,
    bodyFile !== undefined && `The body is large: run it where ${bodyFile} was saved.`,
  ]
    .filter(Boolean)
    .join(' ');
}
