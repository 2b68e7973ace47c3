// Several runs of `listen --relay` in one home share its journal. Each handler must get its requests once.
import { describe, expect, it } from 'vitest';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import {
  MPESA_VALIDATION,
  bodiesAt,
  channels,
  expectBodies,
  listenTo,
  send,
  sendAll,
  startRelay,
} from './support.js';

/** Adds the channel as a user does, so that it has the defaults. */
async function setUp({ flags = '', replyDeadlineMs = 30_000 } = {}) {
  const relay = await startRelay(undefined, { limits: { replyDeadlineMs } });
  const channel = (await channels(relay.location, `add shop --json${flags}`)).json;
  const sendTo = (path: string, ...bodies: string[]) =>
    sendAll({ ...channel, url: channel.url + path }, ...bodies);
  return { channel, sendTo, handler: await Handler.start(), home: temporaryFolder() };
}

describe('two listeners with different --events', () => {
  it.each([
    ['the same handler', 'one after the other'],
    ['two handlers', 'one after the other'],
    ['the same handler', 'side by side'],
    ['two handlers', 'side by side'],
  ])('each get their own backlog, for %s, %s', async (handlers, order) => {
    const { channel, sendTo, handler, home } = await setUp();
    const other = handlers === 'two handlers' ? await Handler.start() : handler;
    const got = ({ requests }: Handler, path: string) =>
      requests.filter(({ url }) => url === path).map(({ body }) => body);
    for (const body of ['1', '2', '3']) {
      await sendTo('/mpesa/stk', body);
      await sendTo('/wave/paid', body);
    }
    const listenToMpesa = () => listenTo(channel, handler, ['-e', '/mpesa/*'], { home });
    const first = await listenToMpesa().prints(/(200 OK[^]*){3}/);
    if (order === 'one after the other') await first.stop();
    const second = await listenTo(channel, other, ['-e', '/wave/*'], { home }).prints('Ready!');
    await sendTo('/mpesa/stk', '4');
    await sendTo('/wave/paid', '4');
    await expect.poll(() => got(other, '/wave/paid')).toEqual(['1', '2', '3', '4']);
    if (order === 'one after the other') {
      await second.stop();
      listenToMpesa();
    }
    await sendTo('/mpesa/stk', '5');
    await expect.poll(() => got(handler, '/mpesa/stk')).toEqual(['1', '2', '3', '4', '5']);
    expect(new Set([...handler.requests, ...other.requests]).size).toBe(9);
  });
});

it('sends each request once to a handler that is named in different ways', async () => {
  const { channel, handler, home } = await setUp();
  const env = { ZEROFEE_RELAY_TOKEN: channel.token };
  const sent: string[] = [];
  for (const host of ['localhost:', '127.0.0.1:', 'localhost:', '']) {
    const bodies = [1, 2, 3].map((n) => `request ${sent.length + n}`);
    sent.push(...bodies);
    await sendAll(channel, ...bodies);
    const args = ['listen', '--relay', channel.url, '-f', host + handler.port];
    const listen = await startInProcess(args, { home, env }).prints(/(200 OK[^]*){3}/);
    await expectBodies(handler, sent);
    await listen.stop();
  }
});

it('sends a request again after a server error, ahead of the later ones', async () => {
  const { channel, handler } = await setUp();
  handler.answer = (_, response) =>
    response.writeHead(handler.requests.length > 1 ? 200 : 500).end();
  await sendAll(channel, 'first', 'second');
  listenTo(channel, handler);
  await expectBodies(handler, ['first', 'first', 'second']);
});

describe("M-Pesa's validation on a new channel", () => {
  const REJECTED = '{"ResultCode":"C2B00012","ResultDesc":"Rejected"}';

  it.each(['', ' --wait-for-reply /ask'])('is decided by the handler, with "%s"', async (flags) => {
    const { channel, handler } = await setUp({ flags });
    handler.answer = (_, response) => response.end(REJECTED);
    await listenTo(channel, handler).prints('Ready!');
    expect(await send(channel.url, MPESA_VALIDATION)).toMatchObject({
      status: 200,
      text: REJECTED,
    });
    expect(bodiesAt(handler)).toEqual([MPESA_VALIDATION]);
  });

  it('gets 504 with no listener, and is delivered later in its turn', async () => {
    const { channel, handler } = await setUp();
    await sendAll(channel, 'before');
    expect((await send(channel.url, MPESA_VALIDATION)).status).toBe(504);
    await sendAll(channel, 'after');
    listenTo(channel, handler);
    await expectBodies(handler, ['before', MPESA_VALIDATION, 'after']);
  });

  it('gets 504 while the handler is down, and stays queued', async () => {
    const { channel, handler } = await setUp({ replyDeadlineMs: 200 });
    await handler.down();
    const { home } = await listenTo(channel, handler).prints('Ready!');
    expect((await send(channel.url, MPESA_VALIDATION)).status).toBe(504);
    await handler.up();
    await expectBodies(handler, [MPESA_VALIDATION]);
    await expect
      .poll(async () => (await runInProcess(['events', 'list', '--json'], { home })).json)
      .toMatchObject([{ state: 'delivered' }]);
  });
});
