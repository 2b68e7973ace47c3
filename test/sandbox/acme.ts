// A made-up provider that uses the parts of the engine that pawaPay doesn't.
import { createHmac } from 'node:crypto';
import * as v from 'valibot';
import {
  ProviderError,
  type StandIn,
  field,
  formBody,
  jsonReply,
  defaultPlan,
} from '../../src/sandbox/stand-ins/toolkit.js';
import { openStandIn } from '../stand-ins/harness.js';
import type { TestOptions } from './account.js';

const Details = v.object({
  url: v.optional(v.string()),
  secret: v.optional(v.string()),
  asks: v.optional(v.boolean()),
  breaks: v.optional(v.boolean()),
});
const NewPayment = v.object({ id: field.nonEmpty(), amount: field.amount, ...Details.entries });

export const signatureOf = (secret: string, ...parts: string[]) =>
  createHmac('sha256', secret).update(parts.join(' ')).digest('hex');

const standIn: StandIn<v.InferOutput<typeof Details>> = {
  name: 'acme',
  title: 'Acme',
  details: Details,
  kinds: {
    payment: {
      reasons: { NO: 'Refused.', LATE: 'Too late.' },
      defaultReasons: { failed: 'NO', cancelled: 'NO', expired: 'LATE' },
      reversible: true,
    },
  },
  delivery: { retryDelaysMs: [60_000, 120_000], accepts: '200' },
  liveCredential: /^live/,
  authenticate: (request) => void request.requireCredential(request.header('x-key')),
  errorReply: ({ kind, status }) => jsonReply({ kind }, status),
  routes: [
    {
      method: 'POST',
      path: '/pay',
      handle: (request) =>
        request.once(request.header('idempotency-key'), () => {
          const { id, amount, ...details } = request.fields(NewPayment);
          const plan = details.asks
            ? [{ afterMs: 8000, status: 'expired', isTimeout: true } as const]
            : defaultPlan(amount);
          const money = { direction: 'in', amount, fee: '0.5', currency: 'USD' } as const;
          const keys = { alias: `alias-${id}` };
          const { status } = request.account.create({
            id,
            kind: 'payment',
            ...money,
            details,
            plan,
            keys,
          });
          if (id === 'undone') throw new ProviderError(jsonReply({}, 418));
          return jsonReply({ id, status }, 201);
        }),
    },
    {
      method: 'POST',
      path: '/query',
      handle({ account }) {
        account.send({ type: 'result', body: formBody({ is: 'result' }), afterMs: 1000 });
        return jsonReply({});
      },
    },
    {
      method: 'POST',
      path: '/token/:scope',
      handle(request) {
        const wanted = { lifetimeMs: 60_000, scope: request.param('scope'), subject: 'a user' };
        return jsonReply(request.account.issueToken({ ...wanted, voidsEarlier: true }));
      },
    },
    {
      method: 'GET',
      path: '/token/:scope',
      handle: (request) =>
        jsonReply(request.account.checkToken(request.bearerToken(), request.param('scope'))),
    },
  ],
  callbacks({ id, status, details: { url, secret, asks, breaks } }, before) {
    if (before && breaks) throw new Error('The stand-in is broken.');
    if (!before && !asks) return [];
    const callback = { url, secret, method: 'PUT', body: formBody({ id, status }) } as const;
    return [
      before ? { ...callback, type: status } : { ...callback, type: 'asks', role: 'question' },
    ];
  },
  sign({ headers, path, body }, secret) {
    if (secret === 'unusable') throw new Error('That secret signs nothing.');
    const host = headers.find(([name]) => name === 'Host')![1];
    return [['X-Signature', signatureOf(secret, host, path, String(body))]];
  },
  onAnswer(payment, { body }, account) {
    if (body === 'yes') account.change(payment, { status: 'completed' });
  },
  triggerTypes: [],
  trigger() {},
};

export const ACME = { acme: async () => ({ standIn }) };

export async function openAcme(options: TestOptions = {}) {
  const api = await openStandIn('acme', { standIns: ACME, ...options });
  api.headers['X-Key'] = 'any';
  const pay = (id: string, fields: object = {}, headers = {}) =>
    api.post('/pay', { id, amount: '10', ...fields }, headers);
  /** What the handler has had, each as `<id> <status>`. */
  const heard = (handler = api.handler) =>
    handler.requests.map(({ body }) => [...new URLSearchParams(body).values()].join(' '));
  return Object.assign(api, { pay, heard });
}
