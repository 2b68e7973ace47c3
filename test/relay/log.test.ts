// A provider may never send a refused callback again, so the log must count each one.
import { once } from 'node:events';
import { connect } from 'node:tls';
import { expect, it } from 'vitest';
import { encodeMessage } from '../../src/relay/protocol.js';
import { startInProcess } from '../support/cli.js';
import { openConnection, sendRaw } from '../support/raw-http.js';
import {
  asListener,
  channels,
  execute,
  fetchMessage,
  makeCertificate,
  openSocket,
  pathOf,
  send,
  startRelay,
} from './support.js';

/** Stops the relay, and adds up its refusals by channel and cause. */
async function refusalsAtStop({ close, notices }: Awaited<ReturnType<typeof startRelay>>) {
  await close();
  const totals: Record<string, number> = {};
  for (const notice of notices) {
    if (notice.kind !== 'refused') continue;
    const key = `${notice.channel} ${notice.reason}`;
    totals[key] = (totals[key] ?? 0) + notice.count;
  }
  return totals;
}

it('counts each refused sender once, by cause, and by channel where there is one', async () => {
  const relay = await startRelay(undefined, {
    limits: { intake: { headersMs: 300, bodyMs: 300 } },
  });
  const target = pathOf(await relay.add());
  const closed = await relay.add({ name: 'closed', allowIps: ['203.0.113.7'] });
  const { port } = relay;
  expect(await sendRaw(port, { target })).toBe(200);
  const sendText = async (text: string) => {
    const { socket, status } = await openConnection(port);
    socket.write(text);
    return status();
  };
  const statuses = await Promise.all([
    sendRaw(port, { target: `/in/${'0'.repeat(32)}` }),
    sendRaw(port, { target: '/wp-login.php' }),
    sendRaw(port, { target: pathOf(closed) }),
    sendRaw(port, { target, headers: [['X-Long', 'x'.repeat(66_000)]] }),
    sendRaw(port, { target, headers: Array(1001).fill(['X', '1']) }),
    sendRaw(port, { target, headers: [['Content-Length', '9000000']] }),
    sendRaw(port, { target, headers: [['Content-Length', '5']], body: 'ab' }),
    sendRaw(port, { target, headers: [['Transfer-Encoding', 'chunked']], body: 'no chunk\r\n' }),
    sendText(`POST ${target} HTTP/1.1\r\n`),
    sendText('not HTTP\r\n\r\n'),
    // A connection that says nothing, as a browser or a balancer opens, is not a request.
    sendText(''),
  ]);
  expect(statuses).toEqual([404, 404, 403, 431, 431, 413, 408, 400, 408, 400, 408]);
  expect(await refusalsAtStop(relay)).toEqual({
    'null unknown_url': 2,
    'closed address_not_allowed': 1,
    'null headers_too_large': 1,
    'shop headers_too_large': 1,
    'shop body_too_large': 1,
    'shop too_slow': 1,
    'shop bad_request': 1,
    'null too_slow': 1,
    'null bad_request': 1,
  });
});

it('counts the senders that a failing store turned away', async () => {
  const relay = await startRelay();
  const { url } = await relay.add();
  await execute(relay.location, 'ALTER TABLE relay_batches RENAME TO gone');
  await Promise.all([send(url), send(url), send(url)]);
  expect(await refusalsAtStop(relay)).toEqual({ 'shop store_down': 3 });
});

it('counts refused listeners', async () => {
  const relay = await startRelay(undefined, { limits: { channelListeners: 1 } });
  const channel = await relay.add();
  const fetch = encodeMessage(fetchMessage());
  await openSocket(channel);
  await (
    await openSocket(channel)
  ).closed;
  await asListener(channel, fetch);
  await asListener({ ...channel, token: 'zfr_wrong' }, fetch);
  await asListener({ ...channel, url: relay.url }, fetch);
  await asListener(channel, Buffer.from('not a message'));
  expect(await refusalsAtStop(relay)).toEqual({
    'shop too_many_listeners': 2,
    'shop wrong_token': 1,
    'null unknown_url': 1,
    'shop bad_message': 1,
  });
});

it('counts connections past the cap', async () => {
  const relay = await startRelay(undefined, { limits: { intake: { connections: 1 } } });
  await openSocket(await relay.add());
  expect(await (await openConnection(relay.port)).status()).toBe(503);
  expect(await refusalsAtStop(relay)).toEqual({ 'null too_busy': 1 });
});

it('counts senders that do not trust its certificate', async () => {
  const relay = await startRelay(undefined, { tls: makeCertificate('relay') });
  await once(connect({ host: '127.0.0.1', port: relay.port }), 'error');
  await expect.poll(() => relay.notices).toHaveLength(1);
  expect(await refusalsAtStop(relay)).toEqual({ 'null tls_failed': 1 });
});

it('prints the count that it was holding back when it stops', async () => {
  const serve = await startInProcess(['relay', 'serve', '--port', '0']).prints('Ready!');
  const location = { kind: 'sqlite', home: serve.home } as const;
  const { url } = (await channels(location, 'add shop --rate 1 --json')).json;
  const answers = await Promise.all(Array.from({ length: 90 }, () => send(url)));
  await send(`${url}0`);
  await serve.stop('SIGTERM');
  const counts = [...serve.stderr.matchAll(/shop: refused (\d+) requests?: over the rate/g)];
  expect(counts.reduce((sum, [, count]) => sum + Number(count), 0)).toBe(
    answers.filter(({ status }) => status === 429).length,
  );
  expect(serve.stderr).toContain('Z Refused 1 request: no channel has the URL (404).');
});
