// Every request to a provider's API takes these steps: account, authenticate, fault, handle, log.
// A route's `handle` does its own idempotency through `request.once`, since providers differ in it.
import type { ServerResponse } from 'node:http';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { BACKGROUND_HEADER } from '../api/client.js';
import { messageOf } from '../platform/errors.js';
import type { Engine } from './engine/engine.js';
import {
  ProviderError,
  RequestProblem,
  type StandInReply,
  jsonReply,
  refused,
} from './engine/replies.js';
import { StandInRequest, readForm } from './engine/request.js';
import type { StandIn, StandInRoute } from './engine/stand-in.js';
import { HttpError } from './http/http-error.js';
import { type RouteContext, readBytes } from './http/request-reply.js';
import { describeExchange } from './logging.js';
import { serveHostedPage } from './pages/serve-hosted-page.js';
import { RequestFaults } from './request-faults.js';
import { adviseOnPrefix, adviseOnRoute, findRoute, methodsAt } from './router.js';

/** What the app has learnt from a request's URL and key. */
export interface Address {
  provider: string;
  /** What follows the provider's name. */
  path: string;
  account: string;
}

export async function serveProvider(
  c: RouteContext,
  engine: Engine,
  { provider, path, account: accountId }: Address,
): Promise<Response> {
  const startedAt = performance.now();
  const { incoming, outgoing } = c.env;
  const standIn = await engine.standIns.load(provider);
  const url = new URL(c.req.url);
  const baseUrl = engine.settings.loopback ? undefined : url.origin;
  const account = engine.account(standIn, accountId, { baseUrl });
  const method = c.req.method === 'HEAD' ? 'GET' : c.req.method;
  const match = findRoute(standIn, method, path);
  if (match && match.kind !== 'route') {
    const {
      page,
      params: { id = '' },
    } = match;
    const owner =
      'linkKey' in page && page.linkKey
        ? engine.ledger.ownerOf(provider, id, page.linkKey)
        : undefined;
    const context = { account: owner ? engine.account(standIn, owner) : account, page, id };
    return serveHostedPage(c, context, match.kind === 'page_state');
  }

  const times = { at: account.now(), recordedAt: engine.clock.now() };
  const { problem, body, form } = await readContent(c, standIn);
  const request = new StandInRequest(account, engine.replies, {
    method,
    path,
    params: match?.params ?? {},
    query: Object.fromEntries(url.searchParams),
    headers: incoming.headers,
    body,
    form,
    onlyKey: engine.accountUrls.onlyKeyFor(accountId),
    liveCredential: standIn.liveCredential,
  });
  const isBackground = request.header(BACKGROUND_HEADER) !== undefined;
  const faults = new RequestFaults(engine, accountId, { provider, method, path }, isBackground);
  let reply: StandInReply;
  try {
    if (problem) throw problem;
    if (!match) throw await unknownRoute(engine, standIn, request, c.req.path);
    reply = await runRoute(engine, standIn, match.route, request, faults);
  } catch (error) {
    reply = errorReply(engine, standIn, error, request);
  }

  const durationMs = Math.round(performance.now() - startedAt);
  const exchange = { standIn, request, incoming, query: url.search, body, reply, faults, ...times };
  const logged = isBackground
    ? undefined
    : engine.requests.add(accountId, describeExchange(exchange));
  const shown = { method: c.req.method, path: url.pathname, durationMs };
  engine.settings.notify({ kind: 'request', status: reply.status, ...logged, ...shown });

  if (faults.holdsReply) await faults.waitForRelease(outgoing);
  if (faults.lost === 'cut' || faults.lost === 'hang') outgoing.destroy();
  else send(outgoing, reply);
  return RESPONSE_ALREADY_SENT;
}

/** A problem is returned and not thrown, since the provider words it only once there is a request. */
async function readContent(
  c: RouteContext,
  { takesForms }: StandIn,
): Promise<{ body: Buffer; form?: object; problem?: RequestProblem }> {
  let body: Buffer = Buffer.alloc(0);
  try {
    body = await readBytes(c.env.incoming);
    const saysForm = /x-www-form-urlencoded/i.test(c.env.incoming.headers['content-type'] ?? '');
    return { body, form: takesForms && saysForm ? await readForm(body) : undefined };
  } catch (error) {
    if (error instanceof RequestProblem) return { body, problem: error };
    if (!(error instanceof HttpError)) throw error;
    return { body, problem: new RequestProblem('unreadable', error.message, error) };
  }
}

async function unknownRoute(
  engine: Engine,
  standIn: StandIn,
  request: StandInRequest,
  wholePath: string,
): Promise<Error> {
  const { method, path } = request;
  const elsewhere = await adviseOnPrefix(engine.settings.standIns, method, wholePath);
  const advice = elsewhere ?? adviseOnRoute(standIn, path);
  const missing = `The zerofee sandbox's ${standIn.title} stand-in has no route ${method} ${path}.`;
  const message = `${missing} ${advice}`.trim();
  if (!standIn.hasEveryRoute) return new RequestProblem('not_implemented', message);
  if (elsewhere) return new HttpError(404, { detail: `Not Found. ${elsewhere}` });
  standIn.authenticate(request);
  const allowed = methodsAt(standIn, path).join(', ');
  const reply = allowed
    ? { ...jsonReply({ detail: 'Method Not Allowed' }, 405), headers: { Allow: allowed } }
    : jsonReply({ detail: 'Not Found' }, 404);
  return new ProviderError(reply).because(message);
}

async function runRoute(
  engine: Engine,
  standIn: StandIn,
  route: StandInRoute,
  request: StandInRequest,
  faults: RequestFaults,
): Promise<StandInReply> {
  const { account } = request;
  if (route.authenticate) route.authenticate(request);
  else standIn.authenticate(request);
  const { early_webhooks: isEarly } = await faults.beforeWork();
  if (route.before) await route.before(request);
  const made = await engine.serve(account, () => route.handle(request), isEarly);
  if (account.hasWritten) faults.afterWrite(account.created.length > 0);
  const reply = route.after ? await route.after(made, request) : made;
  if (faults.loss !== undefined) throw new RequestProblem('fault', faults.loss);
  return reply;
}

/** Words an error as the provider would, and keeps our own words for the log. */
function errorReply(
  { settings }: Engine,
  standIn: StandIn,
  error: unknown,
  request: StandInRequest,
): StandInReply {
  if (error instanceof ProviderError) return error.reply;
  if (error instanceof HttpError)
    return {
      ...jsonReply(error.body, error.status),
      headers: error.headers,
      refusal: error.refusal,
    };
  if (!(error instanceof RequestProblem)) {
    settings.notify({ kind: 'error', error });
    return jsonReply({ detail: `The sandbox failed: ${messageOf(error)}` }, 500);
  }
  const worded = standIn.errorReply(error, request);
  const reply = worded.refusal ? worded : refused(worded, error.message, error.field || undefined);
  if (error.kind !== 'fault' && error.kind !== 'not_implemented') return reply;
  const headers = { ...reply.headers, ...(error.status === 429 && { 'Retry-After': '1' }) };
  return { ...reply, status: error.status, headers };
}

/** Writes straight to Node's response, since making a `Response` costs as much as a simple route. */
function send(response: ServerResponse, { status, text, headers = {} }: StandInReply): void {
  response.statusCode = status;
  if (text !== '') response.setHeader('Content-Type', 'application/json');
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  response.end(text);
}
