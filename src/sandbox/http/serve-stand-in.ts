// Serves one request to a stand-in: routing, credentials, faults and errors.
import { isFinal } from '../../payments/statuses.js';
import type { Engine } from '../engine/engine.js';
import { ProviderAccount } from '../engine/provider-account.js';
import { ProviderError, RequestProblem, type StandInReply } from '../engine/replies.js';
import { StandInRequest } from '../engine/request.js';
import type { StandIn, StandInRoute } from '../engine/stand-in.js';
import { waitForEarlyWebhooks } from '../engine/wait-for-answers.js';
import { serveHostedPage } from '../pages/serve-hosted-page.js';
import { HttpError } from './http-error.js';
import { LOST_REPLY_MESSAGE, delayOrFail, takeLoseReplyFault } from './inject-faults.js';
import { matchPath } from './match-path.js';
import { type RouteContext, readBytes } from './request-reply.js';

export async function serveStandIn(
  c: RouteContext,
  engine: Engine,
  provider: string,
): Promise<Response> {
  const standIn = await engine.standIns.load(provider);
  const { standInAccount, loopback } = engine.settings;
  const url = new URL(c.req.url);
  const segments = url.pathname.split('/').filter(Boolean).slice(1);
  const baseUrl = loopback ? undefined : url.origin;
  const account = new ProviderAccount(engine, standIn, standInAccount, { baseUrl });
  const page = await serveHostedPage(c, engine, account, segments);
  if (page) return page;

  const { method } = c.req;
  const { route, params = {} } = findRoute(standIn, method, segments) ?? {};
  const body = await readBytes(c.env.incoming).catch((error: unknown) => {
    if (!(error instanceof HttpError)) throw error;
    return new RequestProblem('unreadable', error.message, { status: error.status });
  });
  const request = new StandInRequest(engine, account, {
    path: `/${segments.join('/')}`,
    params,
    query: Object.fromEntries(url.searchParams),
    headers: c.req.raw.headers,
    body: body instanceof RequestProblem ? Buffer.alloc(0) : body,
  });
  try {
    if (body instanceof RequestProblem) throw body;
    if (!route) {
      const message = `The zerofee sandbox's ${standIn.title} stand-in has no route ${method} ${request.path}.`;
      throw new RequestProblem('not_implemented', message);
    }
    return toResponse(await runRoute(engine, route, request));
  } catch (error) {
    if (error instanceof ProviderError) return toResponse(error.reply);
    if (error instanceof RequestProblem) return toResponse(errorReply(error, request));
    throw error;
  }
}

async function runRoute(
  engine: Engine,
  route: StandInRoute,
  request: StandInRequest,
): Promise<StandInReply> {
  const { account } = request;
  if (route.authenticate) route.authenticate(request);
  else account.standIn.authenticate(request);
  const fault = await delayOrFail(engine, account.id);
  if (fault) {
    const reply = errorReply(new RequestProblem('fault', fault.message, fault), request);
    return { ...reply, headers: { ...reply.headers, ...fault.headers } };
  }
  const isEarly = engine.accounts.faults(account.id).early_webhooks;
  const afterSeq = isEarly ? engine.events.lastSeq() : 0;
  const reply = engine.unitOfWork.run(() => {
    const made = route.handle(request);
    if (isEarly) finishPlansEarly(engine, account);
    return made;
  });
  const isLost = account.hasWritten && takeLoseReplyFault(engine, account.id);
  if (isEarly && account.hasWritten) await waitForEarlyWebhooks(engine, account.id, afterSeq);
  if (isLost) throw new RequestProblem('fault', LOST_REPLY_MESSAGE);
  return reply;
}

/** Runs the plans of the transactions that a request made, as far as each needs no one's answer. */
function finishPlansEarly(engine: Engine, account: ProviderAccount): void {
  for (const { seq } of account.created) {
    let transaction = account.bySeq(seq);
    const endsByItself = transaction?.plan.some((step) => !step.isTimeout && isFinal(step.status));
    while (endsByItself && transaction?.plan[0] && !transaction.plan[0].isTimeout)
      transaction = account.takeStep(transaction, transaction.plan[0], account.now());
  }
  if (account.created.length > 0) engine.callbacks.held.release(account.id, account.standIn.name);
}

function findRoute(
  { routes }: StandIn,
  method: string,
  segments: readonly string[],
): { route: StandInRoute; params: Record<string, string> } | undefined {
  for (const route of routes) {
    const params = route.method === method && matchPath(route.path, segments);
    if (params) return { route, params };
  }
  return undefined;
}

function errorReply(problem: RequestProblem, request: StandInRequest): StandInReply {
  const reply = request.account.standIn.errorReply(problem, request);
  const keepsStatus = problem.kind === 'fault' || problem.kind === 'not_implemented';
  return keepsStatus ? { ...reply, status: problem.status } : reply;
}

function toResponse({ status, text, headers }: StandInReply): Response {
  if (text === '') return new Response(null, { status, headers });
  return new Response(text, {
    status,
    headers: { 'Content-Type': 'application/json', ...headers },
  });
}
