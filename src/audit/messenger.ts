// Sends the app what it gets from outside: the provider's callbacks, a forger's, and the customer's visits.
import { strangersKey } from '../check/probes.js';
import { Connector } from '../http/connector.js';
import { type Header, replaceHeaders } from '../http/headers.js';
import { type Answer, isAccepted, isHtml, replyCrash } from '../http/reply.js';
import { type PreparedRequest, Sender, type SenderOptions } from '../http/sender.js';
import { type Target, parseTarget, splitPath } from '../http/target.js';
import { unlessInvalid } from '../platform/errors.js';
import { isLoopback } from '../platform/hosts.js';
import { USER_AGENT } from '../platform/package.js';
import { endsWithin } from '../platform/waiting.js';
import type { Provider } from '../providers/provider.js';
import { unixTime } from '../providers/signing/signature.js';
import type { SeenCallback } from '../sandbox/controls/audit.js';
import type { ShopReturn } from '../sandbox/pages/protocol.js';
import type { Witness } from './witness.js';

const MAX_REDIRECTS = 5;
const LOGIN_PATH = /log-?[io]n|sign[-_]?in|connexion|\/auth\b/i;
const PASSWORD_FIELD = /<input[^>]{0,200}type=["']?password/i;
/** A page that answers with one of these never ran the app's own code for the visit. */
const CLOSED_STATUSES = [401, 403, 404, 405, 419];

type AppRequest = Pick<PreparedRequest, 'method' | 'headers' | 'body'>;

interface Forgery {
  name: string;
  secret?: string;
}

export interface MessengerOptions extends SenderOptions {
  provider: Provider;
  /** The callback URL, for a provider that takes it from its dashboard. */
  forwardTo?: Target;
  /** Where the driver is, if it is a route. */
  driverUrl?: Target;
  secret: string;
  /** Waits until an app that has just been started takes connections there. */
  waitForPort?: (target: Target) => Promise<void>;
  signal?: AbortSignal;
}

export class Messenger {
  readonly #senders = new Map<string, Sender>();

  constructor(
    private readonly witness: Witness,
    private readonly options: MessengerOptions,
  ) {}

  /**
   * Returns where a URL that the app named is on the app under test. Its settings often hold its
   * public address, which must not be called, so that is moved to the address that the user gave.
   */
  targetOf(named: string | null): Target | undefined {
    const { forwardTo, driverUrl } = this.options;
    const target =
      named && /^https?:\/\//i.test(named) ? unlessInvalid(() => parseTarget(named)) : undefined;
    if (!target) return forwardTo;
    const hostOf = ({ origin }: Target): string => new URL(origin).hostname;
    const given = [forwardTo, driverUrl].filter((each) => each !== undefined);
    if (isLoopback(hostOf(target)) || given.some((each) => hostOf(each) === hostOf(target)))
      return target;
    const [base] = given;
    if (!base) return undefined;
    const { path, authorization = base.authorization } = target;
    return { ...base, path, url: base.origin + path, authorization };
  }

  /** Says whether the provider would count the answer as a delivery. */
  isDelivery(answer: Answer): boolean {
    const wants200 = this.witness.standIn.delivery.accepts === '200';
    return wants200 ? answer.kind === 'reply' && answer.status === 200 : isAccepted(answer);
  }

  /** Signs the callback once, and sends that many copies at once. */
  send(callback: SeenCallback, first: Target, copies: number): Promise<Answer[]> {
    const { secret } = this.options;
    return this.#reach(callback, first, async (target) => {
      const address = { host: new URL(target.origin).host, ...splitPath(target) };
      const { headers } = await this.witness.call('sign', { id: callback.id, secret, ...address });
      const request = { ...callback, headers };
      return Promise.all(Array.from({ length: copies }, () => this.#request(target, request)));
    });
  }

  forge(callback: SeenCallback, first: Target, forgery: Forgery): Promise<Answer[]> {
    return this.#reach(callback, first, async (target) => [
      await this.#forge(callback, target, forgery),
    ]);
  }

  /** A URL on another machine may be only a placeholder, whose path the app doesn't serve. */
  async #reach(
    { url }: SeenCallback,
    target: Target,
    send: (target: Target) => Promise<Answer[]>,
  ): Promise<Answer[]> {
    const { forwardTo } = this.options;
    const answers = await send(target);
    const isMoved = url !== null && !url.includes(new URL(target.origin).host);
    const isMissing = answers.every((answer) => answer.kind === 'reply' && answer.status === 404);
    return isMoved && isMissing && forwardTo && forwardTo !== target ? send(forwardTo) : answers;
  }

  /** Lists the ways in which this provider's callbacks can be forged. */
  get forgeries(): Forgery[] {
    const { provider } = this.options;
    const unsigned = { name: 'unsigned' };
    if (!provider.signature) return [unsigned];
    const wrong = { name: 'wrongly signed', secret: strangersKey(provider) };
    const empty = { name: 'signed with an empty key', secret: provider.check.emptySecret ?? '' };
    return provider.signature.usesKeyPair ? [unsigned, wrong] : [unsigned, wrong, empty];
  }

  #forge(callback: SeenCallback, target: Target, { secret }: Forgery): Promise<Answer> {
    const { signature } = this.options.provider;
    const secretFields = this.witness.standIn.audit?.secretFields ?? [];
    const body = secretFields.reduce(
      (text, name) => text.replace(new RegExp(`(${name}(?:":\\s*"|=))[^"&]*`), '$1forged'),
      callback.body,
    );
    const headers: Header[] = [['Host', new URL(target.origin).host], ...callback.headers];
    const message = { ...callback, ...splitPath(target), headers, body: Buffer.from(body) };
    let forged: readonly Header[] = [];
    if (signature?.covers === 'nothing' && secret === '') forged = [[signature.header, '']];
    else if (signature && secret !== undefined)
      forged = signature.sign(message, { secret, signatureFormat: 'der', timestamp: unixTime() });
    // A forger doesn't know the password in a URL.
    const open = { ...target, authorization: undefined };
    return this.#request(open, { ...callback, body, headers: replaceHeaders(headers, forged) });
  }

  /** Opens the app's page as a browser would. `isShut` means that the visit can't have reached its work. */
  async visit(
    page: ShopReturn,
    first: Target,
    cookie?: string,
  ): Promise<{ answer: Answer; isShut: boolean }> {
    const headers: Header[] = [['Accept', 'text/html, */*']];
    if (cookie) headers.push(['Cookie', cookie]);
    const form: Header = ['Content-Type', 'application/x-www-form-urlencoded'];
    const body = new URLSearchParams(page.fields).toString();
    const get: AppRequest = { method: 'GET', headers };
    let request = page.fields ? { method: 'POST', headers: [...headers, form], body } : get;
    let target = first;
    for (let redirects = 0; ; redirects++) {
      const answer = await this.#request(target, request);
      if (answer.kind === 'failure') return { answer, isShut: true };
      const { status, location } = answer;
      const from = target.origin + target.path;
      const isRedirect = status >= 300 && status < 400 && location && URL.canParse(location, from);
      const next = isRedirect ? new URL(location, from) : undefined;
      if (next && LOGIN_PATH.test(next.pathname)) return { answer, isShut: true };
      if (next?.origin !== target.origin || redirects === MAX_REDIRECTS) {
        const asksForLogin = isHtml(answer) && PASSWORD_FIELD.test(answer.body);
        const isBroken = status >= 500 || replyCrash(answer) !== undefined;
        // After a redirect, the first page may have done its work already.
        const isShut =
          redirects === 0 && (asksForLogin || isBroken || CLOSED_STATUSES.includes(status));
        return { answer, isShut };
      }
      target = { ...target, path: next.pathname + next.search };
      if (status < 307) request = get;
    }
  }

  /** A server with one worker waits on an idle connection, and answers nobody else meanwhile. */
  async hasOneWorker(target: Target, withinMs: number): Promise<boolean> {
    const { proxies, skipVerify, timeoutMs, signal } = this.options;
    const ask = (): Promise<Answer> => {
      const sender = new Sender(target, { proxies, skipVerify, timeoutMs });
      const request = { method: 'GET', path: '/favicon.ico', headers: [] };
      return sender.sendPrepared(request, signal).finally(() => sender.close());
    };
    // A dev server may have to compile its first answer.
    const first = await ask();
    if (first.kind === 'failure') return first.cause === 'timeout';
    const way = { proxies, skipVerify, socketPath: target.socketPath };
    // A server that has just died is started again by the next request.
    const idle = await new Connector(new URL(target.origin), way).connect().catch(() => undefined);
    const answered = ask();
    const isPrompt = await endsWithin(answered, withinMs).finally(() => idle?.destroy());
    await answered;
    return !isPrompt;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#senders.values()].map((sender) => sender.close()));
  }

  async #request(target: Target, { method, headers, body }: AppRequest): Promise<Answer> {
    const { proxies, skipVerify, timeoutMs, secret, signal, waitForPort } = this.options;
    const place = `${target.origin} ${target.socketPath ?? ''}`;
    const sender =
      this.#senders.get(place) ?? new Sender(target, { proxies, skipVerify, timeoutMs });
    this.#senders.set(place, sender);
    const own: Header[] = [['User-Agent', USER_AGENT]];
    if (target.authorization) own.push(['Authorization', target.authorization]);
    const content = {
      headers: replaceHeaders(own, headers),
      body: method === 'GET' ? undefined : body,
    };
    const request = { method, path: target.path, ...content, secrets: [secret] };
    const answer = await sender.sendPrepared(request, signal);
    if (answer.kind === 'reply' || answer.cause !== 'refused' || !waitForPort) return answer;
    await waitForPort(target);
    return sender.sendPrepared(request, signal);
  }
}
