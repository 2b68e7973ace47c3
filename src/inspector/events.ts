// The inspector of a listener: the routes that read its events, and send them again.
import { setMaxListeners } from 'node:events';
import { type Context, Hono, type HonoRequest } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { harFile } from '../actions/har-export.js';
import type { Observer } from '../actions/listen.js';
import { readEventDetails } from '../actions/recorded-events.js';
import { maskQuery } from '../http/credentials.js';
import type { WebhookEvent } from '../http/event.js';
import type { DeliveryClient } from '../listen/delivery/delivery-client.js';
import type { EventRecord, EventSearch } from '../listen/journal/types.js';
import { InputError } from '../platform/errors.js';
import { LIMITS, formatSize } from '../platform/limits.js';
import { redact } from '../platform/secrets.js';
import { curlCommand } from './curl.js';
import { maskRequest, userCredentials } from './masked-request.js';
import type { SourceConnection, ListPage, ListedEvent, ListenerStatus } from './protocol.js';
import { type InspectorDeps, Resender } from './resender.js';
import { paymentRoutes } from './payments.js';
import { type Inspector, startInspector } from './server.js';
import {
  attemptDetailOf,
  bodyDetailOf,
  eventDetailOf,
  listedEventOf,
  statesToSettle,
} from './views.js';

const MAX_SEARCH_LENGTH = 200;
const OUTCOMES = ['delivered', 'failed', 'waiting'] as const;

function parseWholeNumber(text: string | undefined, name: string): number {
  if (text !== undefined && /^\d{1,15}$/.test(text)) return Number(text);
  throw new InputError(`The ${name} must be a whole number.`);
}

function parseSearch(
  query: Partial<Record<string, string>>,
): Omit<EventSearch, 'sourceKey' | 'limit'> {
  const { text = '', type, before, after } = query;
  const outcome = OUTCOMES.find((known) => known === query.outcome);
  if (query.outcome && !outcome)
    throw new InputError(`The outcome must be one of ${OUTCOMES.join(', ')}.`);
  if (text.length > MAX_SEARCH_LENGTH)
    throw new InputError(`Search for at most ${MAX_SEARCH_LENGTH} characters.`);
  return {
    text: text.trim(),
    type: type === '' ? undefined : type,
    outcome,
    before: before === undefined ? undefined : parseWholeNumber(before, 'cursor'),
    after: after === undefined ? undefined : parseWholeNumber(after, 'cursor'),
  };
}

async function readEditedBody(request: HonoRequest): Promise<Buffer> {
  if (parseWholeNumber(request.header('content-length'), 'Content-Length') > LIMITS.event)
    throw new HTTPException(413, { message: `A body can be at most ${formatSize(LIMITS.event)}.` });
  return Buffer.from(await request.arrayBuffer());
}

const PAGE_SIZE = 50;

interface InspectorContext {
  deps: InspectorDeps;
  resender: Resender;
  /** The listener's notices keep these two up to date. `receivesAt` is the URL at which senders reach the source. */
  connection: SourceConnection;
  receivesAt?: string;
  closing: AbortSignal;
}

export async function inspectListener(deps: InspectorDeps): Promise<Inspector & Observer> {
  const { sandbox, source, listener, onError } = deps;
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);
  const resender = new Resender(deps, closing.signal);
  const context: InspectorContext = {
    deps,
    resender,
    connection: { state: 'connecting' },
    closing: closing.signal,
  };
  const inspector = await startInspector({
    command: 'listen',
    views: sandbox ? ['payments', 'events'] : ['events'],
    routes: [eventRoutes(context), ...(sandbox ? [paymentRoutes(sandbox)] : [])],
    onError,
  });
  return {
    link: inspector.link,
    observe(notice) {
      if (notice.kind === 'ready') context.receivesAt = notice.url;
      if (notice.kind === 'ready' && source.name === 'receive')
        context.connection = { state: 'receiving', reason: notice.url };
      if (notice.kind !== 'link') return;
      const { link } = notice;
      const reason = 'reason' in link ? link.reason : undefined;
      context.connection = {
        state: link.state,
        reason: reason && redact(reason, listener.deliveryClients[0]?.options.conceal),
      };
    },
    /** After this, the inspector uses neither the journal nor the delivery clients. */
    async close() {
      closing.abort();
      await Promise.all([inspector.close(), resender.close()]);
    },
  };
}

function eventRoutes(context: InspectorContext): Hono {
  const { deps, resender, closing } = context;
  const { journal, source, listener, signer, triggerCommand } = deps;
  const counter = journal.counterOf(source.key);

  const recordOf = (c: Context): EventRecord =>
    requireFound(journal.eventAt(parseWholeNumber(c.req.param('seq'), 'event'), source.key));
  const eventOf = (c: Context): WebhookEvent => requireFound(journal.readEvent(recordOf(c).seq));
  const wantsCredentials = (c: Context): boolean => c.req.query('reveal') === 'true';
  const clientOf = (c: Context): DeliveryClient => {
    const client = listener.deliveryClients[parseWholeNumber(c.req.query('target'), 'target')];
    if (!client) throw new InputError('The inspector sends only to the targets of listen.');
    return client;
  };
  /** Answers with one page of a search. The search stops if the browser aborts, as it does on each key. */
  const respondWithPage = async (
    c: Context,
    search: Omit<EventSearch, 'sourceKey' | 'limit'>,
  ): Promise<Response> => {
    const { before, after } = search;
    const found = await journal.search(
      { ...search, sourceKey: source.key, limit: PAGE_SIZE + 1 },
      c.req.raw.signal,
    );
    const more = found.length > PAGE_SIZE;
    const items = found.slice(0, PAGE_SIZE).map((record) => listedEventOf(journal, record));
    const [hasNewer, hasOlder] =
      after === undefined ? [before !== undefined, more] : [more, after > 0];
    if (after !== undefined) items.reverse();
    return c.json<ListPage<ListedEvent>>({
      items,
      newer: hasNewer ? items[0]?.seq.toString() : undefined,
      older: hasOlder ? items.at(-1)?.seq.toString() : undefined,
    });
  };
  const send = async (c: Context, editedBody?: Buffer): Promise<Response> => {
    const client = clientOf(c);
    const { event, number, attempt, target } = await resender.send(recordOf(c), client, editedBody);
    const credentials = userCredentials(target, client.userHeaders);
    return c.json(attemptDetailOf({ ...attempt, number }, { event, target, credentials }));
  };

  const routes = new Hono();
  routes
    .get('/status', async (c) => {
      // Read the bulk resend first, so that "done" is never sent with counts from before it ended.
      const bulkResend = resender.bulkResend && { ...resender.bulkResend };
      const targets = listener.deliveryClients.map(({ target }) => target.url);
      return c.json<ListenerStatus>({
        ...(await counter.count(targets, closing)),
        connection: context.connection,
        waiting: listener.waiting,
        targets: targets.map(maskQuery),
        keepsHistory: journal.isOnDisk,
        triggerCommand: triggerCommand(context.receivesAt),
        bulkResend,
      });
    })
    .get('/events', (c) => respondWithPage(c, parseSearch(c.req.query())))
    .get('/events/:seq', (c) =>
      c.json(eventDetailOf(deps, recordOf(c), eventOf(c), wantsCredentials(c))),
    )
    .get('/events/:seq/timeline', async (c) => {
      const { reference } = recordOf(c);
      return reference === null ? c.json({ items: [] }) : respondWithPage(c, { reference });
    })
    .get('/events/:seq/body', (c) => bytesResponse(c, eventOf(c).body))
    .get('/events/:seq/readable-body', (c) => c.json(bodyDetailOf(eventOf(c))))
    .get('/events/:seq/deliveries/:delivery/attempts/:number/body', (c) => {
      const id = parseWholeNumber(c.req.param('delivery'), 'delivery');
      const number = parseWholeNumber(c.req.param('number'), 'attempt');
      const delivery = requireFound(recordOf(c).deliveries.find((each) => each.id === id));
      return bytesResponse(c, requireFound(journal.editedBodyOf(delivery.id, number)));
    })
    .get('/events/:seq/har', (c) =>
      c.text(
        harFile([readEventDetails(journal, recordOf(c).id, { sourceKey: source.key })], false),
      ),
    )
    .get('/events/:seq/curl', async (c) => {
      const event = eventOf(c);
      const client = clientOf(c);
      const { request } = await client.prepare(event, { signer, signal: closing });
      return c.json(
        curlCommand({
          request: maskRequest(request, event, client.userHeaders, wantsCredentials(c)),
          body: event.body,
          target: client.target,
          skipVerify: client.options.skipVerify,
          fileName: `zerofee-event-${recordOf(c).seq}.${event.path === '' ? 'json' : 'body'}`,
        }),
      );
    })
    .post('/events/:seq/resend', (c) => send(c))
    .post('/events/:seq/send-edited', async (c) => send(c, await readEditedBody(c.req)))
    .post('/events/:seq/settle', (c) => {
      const record = recordOf(c);
      journal.settle(record.seq, statesToSettle(deps, record));
      return c.json({});
    })
    .post('/bulk-resend', (c) => c.json(resender.startBulkResend()))
    .delete('/bulk-resend', (c) => {
      resender.stopBulkResend();
      return c.body(null, 204);
    });
  return routes;
}

function requireFound<Value>(value: Value | undefined): Value {
  if (value !== undefined) return value;
  throw new HTTPException(404, { message: 'That event is not in the journal any more.' });
}

function bytesResponse(c: Context, body: Buffer): Response {
  return c.body(new Uint8Array(body), 200, { 'Content-Type': 'application/octet-stream' });
}
