// One attempt to deliver a stand-in's callback, by the sandbox or by a listener.
import type { HttpMessage } from '../../http/event.js';
import { type Header, headerValues, replaceHeaders } from '../../http/headers.js';
import { type Target, parseTarget, splitPath } from '../../http/target.js';
import { USER_AGENT } from '../../platform/package.js';
import { signAgain } from '../../providers/incoming.js';
import { providerNamed } from '../../providers/index.js';
import type { Engine } from './engine.js';
import type { StoredEvent } from './event-log.js';
import { ProviderAccount } from './provider-account.js';
import type { PreparedAttempt } from './courier.js';
import { type CallbackAnswer, callbackDataOf, mayCall } from './callback.js';
import type { CallbackRow } from './outbox.js';

/** Returns the attempt that the sandbox makes itself, or nothing if it may no longer call there. */
export async function prepareAttempt(
  engine: Engine,
  event: StoredEvent,
  row: CallbackRow,
  target: Target,
): Promise<PreparedAttempt | undefined> {
  if (!mayCall(target.url, engine.settings)) {
    engine.settings.notify({ kind: 'unsent', eventId: event.id, type: row.type, url: target.url });
    return undefined;
  }
  const { delivery } = await engine.standIns.load(row.provider);
  const { method, headers: own, body, sent_by: sentBy } = callbackDataOf(event);
  const headers = await signedHeaders(engine, row, {
    method,
    ...splitPath(target),
    headers: [['Host', new URL(target.origin).host], ['User-Agent', USER_AGENT], ...own],
    body: Buffer.from(body),
  });
  return {
    request: {
      method,
      path: target.path,
      headers,
      body: method === 'GET' ? undefined : body,
      secrets: [row.secret ?? engine.settings.secret],
    },
    rules: row.role === 'notice' ? delivery : { ...delivery, retryDelaysMs: [] },
    onAnswer: (answer) => giveAnswerToStandIn(engine, row.eventSeq, answer),
    onUnreachable() {
      // A listener may have had this one in its journal when it stopped, and can still deliver it.
      if (sentBy === 'listener') engine.callbacks.table.setState(row.eventSeq, 'unsent');
    },
  };
}

/** Returns all of the message's headers, with the provider's signature among them. */
export async function signedHeaders(
  engine: Engine,
  row: CallbackRow,
  unsigned: HttpMessage,
): Promise<readonly Header[]> {
  const message = { ...unsigned, headers: withUrlPassword(unsigned.headers, row.url) };
  if (!row.signed) return message.headers;
  const standIn = await engine.standIns.load(row.provider);
  const secret = standIn.usesKeyPair
    ? engine.standIns.keyPair.privateKey
    : (row.secret ?? engine.settings.secret);
  if (standIn.sign) return replaceHeaders(message.headers, standIn.sign(message, secret));
  const provider = providerNamed(row.provider);
  return provider ? signAgain(provider, message, secret) : message.headers;
}

/** Gives the first answer to a question to the stand-in that asked it. */
export async function giveAnswerToStandIn(
  engine: Engine,
  eventSeq: number,
  answer: CallbackAnswer,
): Promise<void> {
  const { table } = engine.callbacks;
  const question = table.get(eventSeq);
  if (!question || question.askedBy === null) return;
  const standIn = await engine.standIns.load(question.provider);
  engine.unitOfWork.run(() => {
    // Another answer may have come while the stand-in loaded.
    const askedBy = table.get(eventSeq)?.askedBy ?? null;
    if (askedBy === null) return;
    table.closeQuestion(eventSeq);
    const account = new ProviderAccount(engine, standIn, question.account);
    const transaction = account.bySeq(askedBy);
    if (transaction) standIn.onAnswer?.(transaction, answer, account);
  });
}

/** Adds the `user:password@` of the app's URL, but only to a request for that URL's host. */
function withUrlPassword(headers: readonly Header[], url: string | null): readonly Header[] {
  const target = url === null ? undefined : parseTarget(url);
  if (!target?.authorization || headerValues(headers, 'authorization').length > 0) return headers;
  const sameHost = headerValues(headers, 'host')[0]?.toLowerCase() === new URL(target.origin).host;
  return sameHost ? [...headers, ['Authorization', target.authorization]] : headers;
}
