import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { journalPath } from '../../src/listen/journal/journal.js';
import { Database } from '../../src/platform/sqlite.js';
import { Program, runInProcess, temporaryFolder } from '../support/cli.js';
import type { Handler } from '../support/handler.js';
import { STRIPE_SECRET, receiving, stripeRequest } from '../support/receiving.js';
import { isGenuine } from '../support/verifiers.js';

const VERIFY = ['--verify', `stripe=${STRIPE_SECRET}`];
const genuine = (handler: Handler, secret = STRIPE_SECRET) =>
  Promise.all(handler.requests.map((request) => isGenuine('stripe', request, secret)));

function inspectorOf({ stderr }: { stderr: string }) {
  const [origin, token] = /Inspector: (\S+)/.exec(stderr)![1].split('/#token=');
  return async (path: string, body?: string) => {
    const reply = await fetch(`${origin}/api/${path}`, {
      method: body === undefined ? 'GET' : 'POST',
      body,
      headers: { authorization: `Bearer ${token}` },
    });
    return JSON.parse(await reply.text());
  };
}

/** Makes the one recorded request look as if it had arrived, freshly signed, an hour ago. */
function ageByAnHour(home: string, secret = STRIPE_SECRET) {
  const database = new Database(journalPath(home));
  const { headers } = stripeRequest({ secret, ageSeconds: 3600 });
  database.run('UPDATE requests SET headers = ?', [JSON.stringify(headers)]);
  database.run('UPDATE events SET received_at = received_at - 3600000');
  database.close();
}

describe('a verified request', () => {
  async function waitedAnHour() {
    const scene = await receiving();
    await scene.handler.down();
    const first = await scene.listen(['--verify', 'stripe'], {
      env: { ZEROFEE_STRIPE_SECRET: `"${STRIPE_SECRET}"` },
    });
    await first.send(stripeRequest());
    await first.stop();
    ageByAnHour(scene.home);
    await scene.handler.up();
    return scene;
  }

  it('is signed again after an hour, by listen, a resend and the inspector', async () => {
    const { handler, listen, run, events } = await waitedAnHour();
    const listener = await listen([...VERIFY, '--ui']);
    await listener.prints(/200 OK.*verified/);
    const [{ id }] = await events();
    await run(['events', 'resend', id, ...VERIFY]);
    await run(['events', 'resend', id, '--secret', STRIPE_SECRET]);
    await run(['events', 'resend', id], { env: { ZEROFEE_STRIPE_SECRET: STRIPE_SECRET } });
    const inspector = inspectorOf(listener);
    await inspector('events/1/resend?target=0', '');
    await inspector('events/1/send-edited?target=0', '{"edited":true}');
    await new Program(['sh'], { input: (await inspector('events/1/curl?target=0')).command }).ended;
    expect(await genuine(handler)).toEqual(Array(7).fill(true));
    expect(handler.requests[5].body).toBe('{"edited":true}');
  });

  it('is passed on stale, with one warning, when the secret is not given again', async () => {
    const { handler, listen } = await waitedAnHour();
    const listener = await listen();
    await listener.send(stripeRequest({ ageSeconds: 3600 }));
    await expect.poll(() => listener.stdout.split('200 OK')).toHaveLength(3);
    expect(await genuine(handler)).toEqual([false, false]);
    expect(listener.stderr.match(/too old by now/g)).toHaveLength(1);
  });

  it('is not signed with a secret that it does not verify with', async () => {
    const { handler, listen } = await waitedAnHour();
    await (await listen(['--verify', 'stripe=whsec_another0123456789'])).prints('200 OK');
    expect(await genuine(handler, 'whsec_another0123456789')).toEqual([false]);
  });
});

describe('a forged request', () => {
  const valid = stripeRequest();
  it.each([
    ['has a wrong signature', stripeRequest({ secret: 'whsec_forger0123456789' })],
    ['is an old one sent again', stripeRequest({ ageSeconds: 3600 })],
    ['has a changed body', { ...valid, body: valid.body.replace('5000', '9000') }],
    ['has no signature', { ...valid, headers: valid.headers.slice(0, 1) }],
  ])('that %s is never given a valid signature', async (_, forged) => {
    const { handler, listen, run, events } = await receiving();
    const env = { ZEROFEE_WEBHOOK_SECRET: STRIPE_SECRET, ZEROFEE_STRIPE_SECRET: STRIPE_SECRET };
    const listener = await listen([...VERIFY, '--ui'], { env });
    expect(await listener.send(forged)).toBe(200);
    await listener.prints('BAD SIGNATURE');
    await listener.prints('The handler accepted a request whose Stripe signature is bad');
    const [{ id, verified }] = await events();
    expect(verified).toBe(false);
    await run(['events', 'resend', id, ...VERIFY, '--secret', STRIPE_SECRET], { env });
    const inspector = inspectorOf(listener);
    await inspector('events/1/resend?target=0', '');
    await inspector('events/1/send-edited?target=0', forged.body);
    await new Program(['sh'], { input: (await inspector('events/1/curl?target=0')).command }).ended;

    expect(await genuine(handler)).toEqual(Array(5).fill(false));
    for (const { headers } of handler.requests) {
      expect(headers['stripe-signature']).toBe(forged.headers[1]?.[1]);
      expect(headers['x-zerofee-signature']).toBeUndefined();
    }
  });

  it("that poses as one of 0fee's own events is not signed with the account's secret", async () => {
    const { handler, listen, run, events } = await receiving();
    const env = { ZEROFEE_WEBHOOK_SECRET: STRIPE_SECRET };
    const listener = await listen(['--ui'], { env });
    const headers = [
      ['X-ZeroFee-Event', 'payment.completed'] as const,
      ['X-ZeroFee-Signature', 't=1,v1=00'] as const,
    ];
    await listener.send({ headers, body: '{"type":"payment.completed"}' });
    await listener.prints('200 OK');
    const [{ id, type, verified }] = await events();
    expect([type, verified]).toEqual(['payment.completed', null]);
    await run(['events', 'resend', id], { env });
    await inspectorOf(listener)('events/1/send-edited?target=0', '{}');
    expect(handler.requests.map(({ headers }) => headers['x-zerofee-signature'])).toEqual(
      Array(3).fill('t=1,v1=00'),
    );
  });
});

describe("pawaPay's request", () => {
  /** Another home's key pair stands for pawaPay's own. */
  async function pawapay() {
    const home = temporaryFolder();
    const publicKey = (await runInProcess(['webhooks', 'public-key'], { home })).stdout;
    writeFileSync(join(home, 'key.pem'), publicKey);
    const send = (url: string) =>
      runInProcess(
        ['trigger', 'deposit.completed', '--provider', 'pawapay', '-f', `${url}/pawapay`],
        { home },
      );
    return { publicKey, send, verify: ['--verify', `pawapay=${join(home, 'key.pem')}`] };
  }

  it('keeps its Host, so that its own signature still verifies', async () => {
    const [{ handler, listen }, { publicKey, send, verify }] = [await receiving(), await pawapay()];
    const listener = await listen(verify);
    await send(listener.url);
    await listener.prints(/pawapay\.deposit\.completed.*verified/);
    expect(await isGenuine('pawapay', handler.requests[0], publicKey)).toBe(true);
  });

  it('gets a warning for a target that replaces its path', async () => {
    const [{ handler, listen }, { send }] = [await receiving(), await pawapay()];
    const listener = await listen(['-f', handler.url]);
    await send(listener.url);
    await listener.prints('covers the host and path');
  });

  it('is signed with the local key pair under --resign, and a forgery is not', async () => {
    const [{ handler, listen, run }, real, forger] = [
      await receiving(),
      await pawapay(),
      await pawapay(),
    ];
    const listener = await listen(['-f', handler.url, ...real.verify, '--resign']);
    await real.send(listener.url);
    await forger.send(listener.url);
    await listener.prints('BAD SIGNATURE');
    const localKey = (await run(['webhooks', 'public-key'])).stdout;
    expect(
      await Promise.all(handler.requests.map((request) => isGenuine('pawapay', request, localKey))),
    ).toEqual([true, false]);
  });
});

describe("a request's credentials", () => {
  const SECRETS = ['bearer-0123456789', 'query-0123456789', 'hash-0123456789', 'cookie-0123456789'];
  const request = {
    target: `/hooks?order=7&access_token=${SECRETS[1]}`,
    headers: [
      ['Authorization', `Bearer ${SECRETS[0]}`] as const,
      ['verif-hash', SECRETS[2]] as const,
      ['Cookie', `id=${SECRETS[3]}`] as const,
    ],
    body: '{"event":"charge.completed","data":{"id":1}}',
  };

  it('are forwarded, but shown only when asked for, even if the handler echoes them', async () => {
    const { handler, listen, run, events } = await receiving();
    handler.answer = ({ url, headers }, response) =>
      response.writeHead(500, { Location: url }).end(JSON.stringify({ url, headers }));
    const listener = await listen(['--ui', '--debug']);
    await listener.send(request);
    await listener.prints('-> 500');
    const [{ id }] = await events();
    const inspector = inspectorOf(listener);
    const shown = async (reveal: boolean) => [
      (await run(['events', 'get', id, ...(reveal ? ['--reveal'] : [])])).output,
      (await run(['events', 'get', id, '--json', ...(reveal ? ['--reveal'] : [])])).output,
      JSON.stringify(await inspector(`events/1?reveal=${reveal}`)),
      JSON.stringify(await inspector(`events/1/curl?target=0&reveal=${reveal}`)),
    ];
    const unasked = [
      ...(await shown(false)),
      (await run(['events', 'list'])).output,
      (await run(['events', 'resend', id, '--json'])).output,
      JSON.stringify(await inspector('events')),
      listener.output,
    ];
    for (const secret of SECRETS) {
      expect(JSON.stringify(handler.requests[0])).toContain(secret);
      expect(unasked.filter((text) => text.includes(secret))).toEqual([]);
      expect((await shown(true)).filter((text) => !text.includes(secret))).toEqual([]);
    }
  });
});
