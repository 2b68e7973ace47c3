// Every request to a provider's API takes these steps: account, authenticate, fault, handle.
import type { ServerResponse } from 'node:http';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Engine } from './engine/engine.js';
import { ProviderError, RequestProblem, type StandInReply, jsonReply } from './engine/replies.js';
import { StandInRequest, readForm } from './engine/request.js';
import type { StandIn, StandInRoute } from './engine/stand-in.js';
import { HttpError } from './http/http-error.js';
import { LOST_REPLY_MESSAGE, delayOrFail, takeLoseReplyFault } from './http/inject-faults.js';
import { type RouteContext, readBytes } from './http/request-reply.js';
import { serveHostedPage } from './pages/serve-hosted-page.js';
import { findRoute, methodsAt } from './router.js';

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
  const { loopback, onlyKey, notify } = engine.settings;
  const startedAt = performance.now();
  const standIn = await engine.standIns.load(provider);
  const url = new URL(c.req.url);
  const baseUrl = loopback ? undefined : url.origin;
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

  const { headers } = c.env.incoming;
  const { problem, ...content } = await readContent(c, standIn);
  const request = new StandInRequest(account, engine.replies, {
    method,
    path,
    params: match?.params ?? {},
    query: Object.fromEntries(url.searchParams),
    headers,
    ...content,
    onlyKey,
    liveCredential: standIn.liveCredential,
  });
  let reply: StandInReply;
  try {
    if (problem) throw problem;
    if (!match) refuseUnknownRoute(standIn, request);
    reply = await runRoute(engine, standIn, match.route, request);
  } catch (error) {
    reply = errorReply(standIn, error, request);
  }
  send(c.env.outgoing, reply);
  const durationMs = Math.round(performance.now() - startedAt);
  notify({ kind: 'request', method, path: c.req.path, status: reply.status, durationMs });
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

function refuseUnknownRoute(standIn: StandIn, request: StandInRequest): never {
  const { method, path } = request;
  if (!standIn.hasEveryRoute) {
    const message = `The zerofee sandbox's ${standIn.title} stand-in has no route ${method} ${path}.`;
    throw new RequestProblem('not_implemented', message);
  }
  standIn.authenticate(request);
  const allowed = methodsAt(standIn, path).join(', ');
  if (allowed === '') throw new HttpError(404, { detail: 'Not Found' });
  throw new HttpError(405, { detail: 'Method Not Allowed' }, { Allow: allowed });
}

async function runRoute(
  engine: Engine,
  standIn: StandIn,
  route: StandInRoute,
  request: StandInRequest,
): Promise<StandInReply> {
  const { account } = request;
  if (route.authenticate) route.authenticate(request);
  else standIn.authenticate(request);
  const fault = await delayOrFail(engine, account.id);
  if (fault) {
    const reply = errorReply(standIn, new RequestProblem('fault', fault.message, fault), request);
    return { ...reply, headers: { ...reply.headers, ...fault.headers } };
  }
  if (route.before) await route.before(request);
  const made = await engine.serve(account, () => route.handle(request));
  const isLost = account.hasWritten && takeLoseReplyFault(engine, account.id);
  const reply = route.after ? await route.after(made, request) : made;
  if (isLost) throw new RequestProblem('fault', LOST_REPLY_MESSAGE);
  return reply;
}

/** Words an error as the provider would. Any other kind is our own failure, and is thrown again. */
function errorReply(standIn: StandIn, error: unknown, request: StandInRequest): StandInReply {
  if (error instanceof ProviderError) return error.reply;
  if (error instanceof HttpError)
    return { ...jsonReply(error.body, error.status), headers: error.headers };
  if (!(error instanceof RequestProblem)) throw error;
  const reply = standIn.errorReply(error, request);
  const keepsStatus = error.kind === 'fault' || error.kind === 'not_implemented';
  return keepsStatus ? { ...reply, status: error.status } : reply;
}

/** Writes straight to Node's response, since making a `Response` costs as much as a simple route. */
function send(response: ServerResponse, { status, text, headers = {} }: StandInReply): void {
  response.statusCode = status;
  if (text !== '') response.setHeader('Content-Type', 'application/json');
  for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
  response.end(text);
}
