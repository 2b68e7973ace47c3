// The protocol by which `listen --local` delivers stand-ins' callbacks.
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { ApiClient } from '../../src/api/client.js';
import { listEvents, parseEvent } from '../../src/api/events.js';
import {
  claimCallbacks,
  declineCallbacks,
  readCallback,
  sendReport,
  signAttempt,
} from '../../src/sandbox/callback-client.js';
import { CLAIM_LEASE_MS } from '../../src/sandbox/engine/claims.js';
import { temporaryFolder } from '../support/cli.js';
import { openAcme, signatureOf } from './acme.js';

const ATTEMPT = { method: 'PUT', path: '/other', headers: [['Host', 'localhost:9']] } as const;
const onError = (error: unknown) => expect.fail(String(error));
const answered = (eventId: string, reply: string) => ({
  attempts: [
    {
      eventId,
      reply,
      status: 200,
      accepted: true,
      willRetry: false,
      at: 1,
      url: 'http://localhost:9/',
      headers: [],
      durationMs: 1,
    },
  ],
});

function clientOf(apiUrl: string, apiKey = 'sk_test_local') {
  const client = new ApiClient({ apiKey, apiUrl, retries: 0 });
  onTestFinished(() => client.close());
  return client;
}

async function open(options = {}) {
  const api = await openAcme(options);
  const client = clientOf(api.sandbox.url);
  const claim = async (types?: string[]) => {
    const made = await claimCallbacks(client, { types, onError });
    onTestFinished(() => made.release());
    return made;
  };
  const stream = async () =>
    (await listEvents(client, {})).entries.flatMap((event) =>
      event.kind === 'event' ? [{ id: event.id, type: event.type, ...readCallback(event) }] : [],
    );
  const sign = (eventId: string, rest = {}) =>
    signAttempt(client, { eventId, ...ATTEMPT, ...rest });
  /** Ends a payment, and returns the id of its callback's event. */
  const end = async (id: string, fields = {}, status = 'completed') => {
    await api.pay(id, fields);
    await api.sandbox.control('resolve', { id, status });
    return (await stream()).at(-1)!.id;
  };
  /** Makes the claim of a listener that is killed before it renews. */
  const claimOnce = () => api.sandbox.control('callbacks/claim', { id: 'killed' });
  return { api, client, claim, claimOnce, stream, sign, end };
}

it("reads a callback from a WebSocket frame, and nothing from 0fee's own events", async () => {
  const { api, end } = await open();
  const { frames } = await api.sandbox.stream();
  await end('a', { url: `${api.handler.url}?x=1` });
  await api.sandbox.pay(55555);
  await expect.poll(() => frames.length).toBe(2);
  const [callback, own] = frames.map((frame) => parseEvent(Buffer.from(frame)) as { data: Buffer });
  expect(callback).toMatchObject({ type: 'acme.completed', reference: 'a' });
  expect(readCallback(callback)).toEqual({
    olderClaims: [],
    provider: 'acme',
    request: {
      method: 'PUT',
      path: '/webhooks',
      query: '?x=1',
      headers: [['Content-Type', 'application/x-www-form-urlencoded']],
      body: Buffer.from('id=a&status=completed'),
    },
    url: `${api.handler.url}?x=1`,
    reference: 'a',
    sentBySandbox: true,
  });
  expect(readCallback(own)).toBeUndefined();
});

it('leaves a claimed callback to the listener, and signs each of its attempts', async () => {
  const { api, claim, stream, sign, end } = await open();
  const made = await claim();
  const id = await end('a', { secret: 'its own' });
  expect(await stream()).toMatchObject([{ sentBySandbox: false }]);
  const signed = (body: string) => ({
    outcome: 'signed',
    headers: [
      ...ATTEMPT.headers,
      ['X-Signature', signatureOf('its own', 'localhost:9', '/other', body)],
    ],
  });
  expect(await sign(id)).toEqual(signed('id=a&status=completed'));
  await made.release();
  await api.settled();
  expect(await sign(id, { body: Buffer.from('edited') })).toEqual(signed('edited'));
  expect(api.heard()).toEqual([]);
});

it('takes back what had no attempt when the listener stops, and never lets both send it', async () => {
  const { api, claim, sign, end } = await open();
  const made = await claim();
  const [taken, left] = [await end('a'), await end('b')];
  await sign(taken);
  await made.release();
  await api.settled();
  expect(api.heard()).toEqual(['b completed']);
  expect(await sign(left)).toEqual({ outcome: 'sent_by_sandbox' });
  expect(await sign(left, { resend: true })).toMatchObject({ outcome: 'signed' });
  await api.sandbox.control('reset');
  expect(await sign(taken)).toEqual({ outcome: 'deleted' });
});

it("sends a killed listener's callbacks once its claim lapses, even from a new host", async () => {
  const path = join(temporaryFolder(), 'sandbox.db');
  const first = await open({ path });
  await first.claimOnce();
  await first.end('a');
  await first.api.close();
  const { api, end } = await open({ path, clock: first.api.clock });
  await end('b');
  expect([first.api.heard(), api.heard()]).toEqual([[], []]);
  first.api.clock.tick(CLAIM_LEASE_MS);
  await api.settled();
  expect([first.api.heard(), api.heard()]).toEqual([['a completed'], ['b completed']]);
});

it('keeps a claim alive by renewing it', async () => {
  const { api, claim, stream, end } = await open();
  await claim();
  const renewals = () =>
    api.notices.filter((notice) => 'path' in notice && notice.path.endsWith('/claim')).length;
  api.clock.tick(CLAIM_LEASE_MS - 1);
  const before = renewals();
  await expect.poll(renewals).toBeGreaterThan(before);
  api.clock.tick(CLAIM_LEASE_MS - 1);
  await end('a');
  expect(await stream()).toMatchObject([{ sentBySandbox: false }]);
});

it("keeps for a later listener what the sandbox can't deliver", async () => {
  const { api, claim, sign, end } = await open({ callbacks: {} });
  api.handler.answer = (_, response) => response.destroy();
  const made = await claim();
  const ids = [await end('no URL'), await end('unreachable', { url: api.handler.url })];
  await made.release();
  await api.advance('1h');
  for (const id of ids) expect(await sign(id)).toMatchObject({ outcome: 'signed' });
});

it("sends what the listener's filters leave out, and what it declines", async () => {
  const { api, client, claim, stream, end } = await open();
  await claim(['*.completed']);
  await end('a', {}, 'failed');
  await declineCallbacks(client, [await end('b'), 'evt_unknown']);
  await api.settled();
  expect(await stream()).toMatchObject([{ sentBySandbox: true }, { sentBySandbox: false }]);
  expect(api.heard()).toEqual(['a failed', 'b completed']);
});

it('hands a callback back only when no listener that could have read it is left', async () => {
  const { api, claim, end } = await open();
  const [first, second] = [await claim(), await claim()];
  await end('a');
  await claim();
  await first.release();
  expect((await api.sandbox.control('settled', { timeout_ms: 50 })).settled).toBe(false);
  await second.release();
  await api.settled();
  expect(api.heard()).toEqual(['a completed']);
});

it("waits for the listener's report before an early reply, and passes on the answer to a question", async () => {
  const { api, client, claim, stream, sign } = await open();
  await claim();
  await api.sandbox.control('fault', { early_webhooks: true });
  let replied = false;
  const paying = api.pay('a', { asks: true }).then(() => (replied = true));
  await expect.poll(stream).toHaveLength(1);
  const [question] = await stream();
  await sign(question.id);
  expect(replied).toBe(false);
  await sendReport(client, answered(question.id, 'yes'));
  await paying;
  await sendReport(client, answered(question.id, 'yes'));
  expect(await stream()).toMatchObject([{ type: 'acme.asks' }, { type: 'acme.completed' }]);
});

it('sends each callback by a listener or by the sandbox, never both and never neither', async () => {
  const { api, client, claimOnce, sign, end } = await open();
  const steps = fc.array(
    fc.tuple(
      fc.constantFrom('end', 'end', 'claim', 'release', 'lapse', 'sign', 'decline'),
      fc.nat(),
    ),
    { minLength: 4, maxLength: 10 },
  );
  const senders = new Set<string>();
  const property = fc.asyncProperty(steps, async (plan) => {
    await api.sandbox.control('reset');
    api.handler.requests = [];
    await claimOnce();
    const [ids, signed] = [[await end('0')], new Set<string>()];
    const release = () => api.sandbox.control('callbacks/release', { id: 'killed' });
    for (const [step, pick] of plan) {
      const id = ids[pick % ids.length];
      if (step === 'end') ids.push(await end(String(ids.length)));
      if (step === 'claim') await claimOnce();
      if (step === 'release') await release();
      if (step === 'lapse') api.clock.tick(CLAIM_LEASE_MS);
      if (step === 'decline') await declineCallbacks(client, [id]);
      if (step === 'sign' && (await sign(id)).outcome === 'signed') signed.add(id);
    }
    await release();
    await api.settled();
    const bySandbox = ids.flatMap((id, at) => (signed.has(id) ? [] : `${at} completed`));
    expect(api.heard().toSorted()).toEqual(bySandbox.toSorted());
    for (const id of ids) senders.add(signed.has(id) ? 'listener' : 'sandbox');
  });
  await fc.assert(property, { seed: 4020, numRuns: 25 });
  expect(senders.size).toBe(2);
});

it("signs nothing for another account's key", async () => {
  const { api, end } = await open();
  const stranger = clientOf(api.sandbox.url, 'sk_test_other');
  const attempt = { eventId: await end('a'), ...ATTEMPT, resend: true };
  expect(await signAttempt(stranger, attempt)).toEqual({ outcome: 'deleted' });
});
