// A shop with a wallet and a driver. It is correct in each of three designs, unless it is given a bug.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, createServer, request as httpRequest } from 'node:http';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Received } from '../support/handler.js';
import type { Adapter, Attempt, Report, Tools } from './adapters.js';

export const DESIGNS = ['trusts signatures', 'confirms by API', 'works from a queue'] as const;
const TOKEN = '4f9c2e7ab1d84c06b35e';
const QUEUE_MS = 8;
/** A bug that lets requests overlap waits this long between its test and its change. */
const RACE_MS = 150;

export interface Database {
  orders: Record<string, { price: number; currency: string; given: number }>;
  balances: Record<string, number>;
  attempts: Record<string, Attempt>;
}

export interface AppOptions {
  adapter: Adapter;
  design?: (typeof DESIGNS)[number];
  /** The id of the scenario that must find it, or another name that this file tests for. */
  bug?: string;
  port: number;
  sandboxUrl: string;
  database: Database;
  isGenuine(request: Received): Promise<boolean>;
  /** It is called before each request to the provider and each answer. */
  commit?(): void;
  /** Ends the app as an uncaught error would. With `diesOnError`, a failed call to the provider does. */
  die?(): Promise<void>;
  diesOnError?: 'and keeps its books' | 'and forgets its books';
  /** Replaces the address that the app gives the provider. */
  publicUrl?: string;
  replyHeaders?: Record<string, string>;
  callbackPath?(attempt: Attempt): string;
  /** Answers a request in the app's place, if it returns something. */
  intercept?(request: Received): Answer | undefined | Promise<Answer | undefined>;
}

type Answer = [status: number, body?: unknown, headers?: Record<string, string>];

export async function startApp(options: AppOptions) {
  const { adapter, design = 'confirms by API', bug, port, database, commit } = options;
  const { orders, balances, attempts } = database;
  const base = options.publicUrl ?? `http://127.0.0.1:${port}`;
  const agent = new Agent({ keepAlive: true });
  const answers = new Map<string, (body: unknown) => void>();
  const withdrawing = new Set<string>();
  let isDead = false;
  let inProgress = 0;
  let overlapping = 0;
  let queue: Promise<unknown> = Promise.resolve();

  const tools: Tools = {
    async api(method, path, body, headers) {
      commit?.();
      const prefix = adapter.provider === 'zerofee' ? '' : `/${adapter.provider}`;
      const all = {
        ...(body && { 'Content-Type': 'application/json' }),
        ...adapter.headers,
        ...headers,
      };
      const request = httpRequest(options.sandboxUrl + prefix + path, {
        method,
        headers: all,
        agent,
      });
      const [response] = await once(request.end(body && JSON.stringify(body)), 'response').finally(
        () => isDead && new Promise(() => undefined),
      );
      const reply = await text(response);
      if (response.statusCode >= 500) throw new Error(`The provider answered ${reply}`);
      return JSON.parse(reply || '{}');
    },
    callbackUrl(attempt) {
      const usual = design === 'trusts signatures' && !bug ? `/callback/${TOKEN}` : '/callback';
      const place = Object.keys(attempts).indexOf(attempt.ref);
      return `${base}${options.callbackPath?.(attempt) ?? usual}?attempt=${place}`;
    },
    returnUrl: ({ id }) => `${base}/return?order=${id}`,
    expectAnswer() {
      const path = `/answer/${randomUUID()}`;
      return { url: base + path, body: new Promise((resolve) => answers.set(path, resolve)) };
    },
  };

  /** Waits until each request in progress is here too, so that a busy machine changes no amount. */
  async function overlap() {
    overlapping++;
    do await sleep(RACE_MS);
    while (overlapping < inProgress && !isDead);
    setImmediate(() => overlapping--);
  }

  /** A queue runs one job at a time, a little later, and tells nobody of a failure. */
  function run(job: () => Promise<unknown>) {
    if (design !== 'works from a queue') return job();
    queue = queue
      .then(() => sleep(QUEUE_MS))
      .then(() => isDead || job())
      .catch(() => undefined);
    return Promise.resolve();
  }

  async function apply(attempt: Attempt, report: Report, { isRacy = false } = {}) {
    const { kind, id } = attempt;
    let { status } = report;
    if (bug === 'declined' && kind === 'pay' && status === 'failed') status = 'paid';
    if (status === 'returned' && attempt.status === 'paid') {
      if (bug === 'payout_reversed' || bug === 'keeps a refund') return;
      attempt.status = status;
      if (kind === 'payout') balances[id] += attempt.amount;
      else orders[id].given -= orders[id].price * (bug === 'refunded' ? 2 : 1);
    }
    const repeats = bug === 'payout_repeated' && kind === 'payout' && status === 'failed';
    if ((attempt.status !== 'pending' && !repeats) || (status !== 'paid' && status !== 'failed'))
      return;
    if (isRacy) await overlap();
    attempt.status = status;
    if (kind === 'payout') {
      if (status === 'failed' && bug !== 'payout_failed') balances[id] += attempt.amount;
      return;
    }
    const order = orders[id];
    const { amount = order.price, currency = order.currency } = report;
    if (status === 'failed' && bug === 'late_failure') order.given = 0;
    if (status !== 'paid' || (currency !== order.currency && bug !== 'wrong_currency')) return;
    if (bug === 'credits what was paid') order.given += amount;
    else if (amount >= order.price || bug === 'underpaid') order.given += order.price;
  }

  async function confirm(attempt: Attempt, { isRacy = false } = {}) {
    if (adapter.status) await apply(attempt, await adapter.status(attempt, tools), { isRacy });
  }

  async function begin(kind: Attempt['kind'], fields: Record<string, string>) {
    const { id, currency, phone } = fields;
    const ref = adapter.needsUuid ? randomUUID() : `shop-${id}-${Object.keys(attempts).length}`;
    const factor = bug === 'paid' ? 100 : 1;
    const amount = kind === 'pay' ? orders[id].price * factor : Number(fields.amount);
    const attempt: Attempt = { kind, ref, id, amount, currency, phone, status: 'pending' };
    const prefix = kind === 'pay' ? '' : 'payout_';
    const save = () => {
      attempts[ref] = attempt;
      if (kind === 'payout' && bug !== 'payout_paid') balances[id] -= amount;
    };
    if (bug !== `${prefix}crash`) save();
    await run(async () => {
      try {
        const providerId = await adapter[kind]?.(attempt, tools);
        if (providerId) attempt.providerId = `${providerId}`;
        if (bug === 'early_callback') attempt.status = 'pending';
      } catch (error) {
        if (bug === `${prefix}lost_reply`) await apply(attempt, { status: 'failed' });
        if (options.diesOnError === 'and forgets its books')
          for (const table of [orders, balances, attempts])
            for (const key of Object.keys(table)) delete table[key];
        if (options.diesOnError) await options.die!();
        throw error;
      } finally {
        if (bug === `${prefix}crash`) save();
      }
    });
  }

  async function drive(fields: Record<string, string>): Promise<Answer> {
    const { action, id, currency } = fields;
    const amount = Number(fields.amount);
    if (action === 'read')
      return [200, { value: orders[id]?.given ?? balances[id] ?? 0, price: orders[id]?.price }];
    if (action === 'pay' && adapter.pay) {
      orders[id] ??= { price: bug === 'adds tax' ? amount + 900 : amount, currency, given: 0 };
      await begin('pay', fields);
      return [200, { cookie: `order=${id}` }];
    }
    if (action === 'payout' && adapter.payout) {
      balances[id] ??= amount;
      if (balances[id] < amount || withdrawing.has(id)) return [402];
      if (bug === 'payout_double_click') await overlap();
      withdrawing.add(id);
      await begin('payout', fields).finally(() => withdrawing.delete(id));
    } else if (action === 'ping' && adapter.ping) await run(() => adapter.ping!(tools));
    else if (action === 'reconcile') await run(() => reconcile(id));
    else return [501];
    return [200, {}];
  }

  async function reconcile(id: string) {
    for (const attempt of Object.values(attempts)) {
      if (attempt.id !== id || attempt.status !== 'pending') continue;
      if (bug === (attempt.kind === 'pay' ? 'lost_callback' : 'payout_lost_callback')) continue;
      await confirm(attempt);
      if (bug === 'late_success') await apply(attempt, { status: 'failed' });
    }
  }

  const find = ({ ref, providerId }: Partial<Report>, query: URLSearchParams) =>
    attempts[ref ?? ''] ??
    Object.values(attempts).find((each) => providerId && each.providerId === `${providerId}`) ??
    Object.values(attempts)[Number(query.get('attempt') ?? NaN)];

  async function takeCallback(request: Received, query: URLSearchParams): Promise<Answer> {
    const { body, method } = request;
    if (method === 'GET') return [200];
    const report = adapter.read(
      body.startsWith('{') ? JSON.parse(body) : Object.fromEntries(new URLSearchParams(body)),
    );
    const attempt = find(report, query);
    if (!attempt) return [200];
    const believesAnyone = bug === (attempt.kind === 'pay' ? 'forged' : 'payout_forged');
    const saysNothing = !body.includes('cpm_') && adapter.provider === 'cinetpay';
    const isTrusted =
      (design === 'trusts signatures' && !saysNothing) ||
      believesAnyone ||
      report.status === 'returned';
    if (isTrusted && !believesAnyone && !(await options.isGenuine(request))) return [401];
    if (report.providerId) attempt.providerId ??= `${report.providerId}`;
    const isRacy = (bug === 'repeated' || bug === 'return_race') && attempt.kind === 'pay';
    await run(() =>
      isTrusted
        ? apply(attempt, report, { isRacy })
        : confirm(attempt, { isRacy }).catch((error) => {
            if (bug === 'fails open') return apply(attempt, report);
            if (bug === 'status_outage') return apply(attempt, { status: 'failed' });
            throw error;
          }),
    );
    return [200];
  }

  async function takeReturn(parameters: Record<string, string>): Promise<Answer> {
    const own = Object.values(attempts).findLast(({ id }) => id === parameters.order);
    const named = attempts[adapter.returned?.(parameters).ref ?? ''] ?? own;
    if (!own) return [404];
    if (bug === 'return_unpaid') await apply(own, { status: 'paid' });
    else if (bug === 'reused_payment') await apply(own, await adapter.status!(named, tools));
    else await confirm(named, { isRacy: bug === 'return_race' });
    return [303, '', { Location: '/thanks' }];
  }

  async function route(request: Received): Promise<Answer> {
    const { pathname: path, searchParams: query } = new URL(request.url, base);
    if (path === '/driver') return drive(JSON.parse(request.body));
    if (path.startsWith('/callback')) return takeCallback(request, query);
    if (path === '/return')
      return takeReturn(Object.fromEntries([...query, ...new URLSearchParams(request.body)]));
    answers.get(path)?.(JSON.parse(request.body));
    return [path === '/thanks' || path.startsWith('/answer') ? 200 : 404];
  }

  let lastRequest: Promise<unknown> = Promise.resolve();
  const server = createServer(async (incoming, response) => {
    inProgress++;
    response.on('close', () => inProgress--);
    const bytes = await buffer(incoming).catch(() => Buffer.alloc(0));
    const { method = '', url = '', headers, rawHeaders } = incoming;
    const request = { method, url, headers, rawHeaders, bytes, body: bytes.toString() };
    const serve = async (): Promise<Answer> =>
      (await options.intercept?.(request)) ?? route(request);
    const served = (bug === 'has one worker' ? lastRequest.then(serve) : serve()).catch(
      (error): Answer => [500, error.message],
    );
    lastRequest = served;
    const [status, body = '', more] = await served;
    commit?.();
    response
      .writeHead(status, { ...options.replyHeaders, ...more })
      .end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    /** Stops it as a crash would: what it was waiting for never goes on. */
    async kill() {
      if (isDead) return;
      isDead = true;
      agent.destroy();
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
