// Runs deploy/nginx.conf in a real nginx, with only its addresses and files replaced.
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Program, ROOT, start, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';
import { describeWithRuntime } from '../support/runtimes.js';
import {
  atOrigin,
  bodiesAt,
  bodiesIn,
  describeWithPostgres,
  expectBodies,
  listenArguments,
  makeCertificate,
  pathOf,
  send,
  startRelay,
} from './support.js';

/** Debian puts it in /usr/sbin, which is not on every user's PATH. */
const NGINX = ['env', `PATH=${process.env.PATH}:/usr/sbin`, 'nginx'];

async function startNginx(nodePorts: number[], edits: [string, string][]) {
  const [folder, port, { certPath, keyPath }] = [
    temporaryFolder(),
    await freePort(),
    makeCertificate('nginx'),
  ];
  // Under root, nginx's workers run as nobody.
  chmodSync(folder, 0o755);
  const log = join(folder, 'refused.log');
  let site = readFileSync(join(ROOT, 'deploy', 'nginx.conf'), 'utf8');
  for (const [from, to] of [
    [
      'server 127.0.0.1:4030 max_fails=0;',
      nodePorts.map((each) => `server 127.0.0.1:${each} max_fails=0;`).join(''),
    ],
    ['listen 443', `listen 127.0.0.1:${port}`],
    ['/etc/letsencrypt/live/relay.example.com/fullchain.pem', certPath],
    ['/etc/letsencrypt/live/relay.example.com/privkey.pem', keyPath],
    ['/var/log/nginx/error.log', 'stderr'],
    ['/var/log/nginx/zerofee-relay.log', log],
    ...edits,
  ]) {
    expect(site).toContain(from);
    site = site.replace(from, () => to);
  }
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const file = join(folder, 'nginx.conf');
  writeFileSync(
    file,
    `daemon off; pid nginx.pid; error_log stderr; events {} http { access_log off; ${temporary.join('')}\n${site} }`,
  );
  const nginx = new Program([...NGINX, '-e', 'stderr', '-p', folder, '-c', file]);
  const [origin, ca] = [`https://127.0.0.1:${port}`, readFileSync(certPath)];
  await expect
    .poll(() =>
      send(`${origin}/healthz`, '', { ca }).then(
        ({ text }) => text,
        () => nginx.stderr,
      ),
    )
    .toBe('ok\n');
  return { origin, ca, certPath, logs: () => readFileSync(log, 'utf8') + nginx.stderr };
}

describeWithRuntime('a relay behind nginx', [...NGINX, '-v'], () => {
  it.each<[string, [string, string][], string]>([
    ['allowed', [], 'websocket'],
    ['refused', [['location / {', 'location / { if ($zerofee_upgrade) { return 403; }']], 'auto'],
    ['stripped of their upgrade', [['proxy_set_header Upgrade $zerofee_upgrade;', '']], 'auto'],
  ])('forwards, and passes replies back, with WebSockets %s', async (_, edits, transport) => {
    const relay = await startRelay(undefined, { trustProxy: true });
    const { origin, ca, certPath } = await startNginx([relay.port, await freePort()], edits);
    const channel = atOrigin(
      await relay.add({ allowIps: ['127.0.0.1'], waitForReply: ['/ask'] }),
      origin,
    );
    const handler = await Handler.start();
    const headers = {
      'X-Forwarded-For': '203.0.113.7',
      'X-Forwarded-Host': 'forged.test',
      'X-Forwarded-Prefix': '/forged',
      x_token: 'kept',
      Connection: 'Upgrade',
      Upgrade: 'h2c',
    };
    expect(
      (await send(`${channel.url}//a%2Fb?x=%20`, 'early', { method: 'PUT', ca, headers })).status,
    ).toBe(200);

    const env = { ZEROFEE_RELAY_TOKEN: channel.token, NODE_EXTRA_CA_CERTS: certPath };
    const listen = await start(listenArguments(channel, handler, ['--transport', transport]), {
      env,
    }).prints('Ready!');
    await expectBodies(handler, ['early']);
    expect(handler.requests[0]).toMatchObject({
      method: 'PUT',
      url: '//a%2Fb?x=%20',
      headers: {
        x_token: 'kept',
        'x-forwarded-for': '127.0.0.1',
        'x-forwarded-host': new URL(origin).host,
        'x-forwarded-prefix': pathOf(channel),
        'x-forwarded-proto': 'https',
      },
    });
    expect(await send(`${channel.url}/ask`, 'question', { ca })).toMatchObject({
      status: 200,
      text: 'ok',
    });
    expect((await send(channel.url, 'x'.repeat(2_000_000), { ca })).status).toBe(200);
    await expect
      .poll(() => bodiesAt(handler).map(({ length }) => length))
      .toEqual([5, 8, 2_000_000]);
    expect(listen.stderr.includes('so polling')).toBe(edits.length > 0);
  });

  it("logs what it refuses itself, without the channel's URL", async () => {
    const relay = await startRelay(undefined, { trustProxy: true });
    const { origin, ca, logs } = await startNginx([relay.port], []);
    const channel = atOrigin(await relay.add(), origin);
    await send(channel.url, 'stored', { ca });
    await send(channel.url, '', { ca, headers: { 'Content-Length': 9_000_000 } });
    await relay.close();
    await send(channel.url, 'no node', { ca });
    await expect.poll(() => logs().match(/status=\d+/g)).toEqual(['status=413', 'status=502']);
    expect(logs()).not.toContain(pathOf(channel));
  });

  describeWithPostgres('with two nodes', ({ newLocation }) => {
    it('loses no request while they are restarted in turn', async () => {
      const location = await newLocation();
      const options = { trustProxy: true };
      const nodes = [await startRelay(location, options), await startRelay(location, options)];
      const { origin, ca } = await startNginx(
        nodes.map(({ port }) => port),
        [],
      );
      const channel = await nodes[0].add();
      const { url } = atOrigin(channel, origin);
      const answers = new Map<string, number>();
      let isSending = true;
      onTestFinished(() => void (isSending = false));
      const senders = Array.from({ length: 16 }, async (_, sender) => {
        for (let n = 0; isSending && n < 1000; n++)
          answers.set(`${sender}-${n}`, (await send(url, `${sender}-${n}`, { ca })).status);
      });
      for (let turn = 0; turn < 8; turn++) {
        const before = answers.size;
        await expect.poll(() => answers.size).toBeGreaterThan(before + 32);
        const { port, close } = nodes[turn % 2];
        await close();
        nodes[turn % 2] = await startRelay(location, { ...options, port });
      }
      isSending = false;
      await Promise.all(senders);

      expect([...answers].filter(([, status]) => status !== 200)).toEqual([]);
      expect((await bodiesIn(nodes[0].via(channel))).sort()).toEqual([...answers.keys()].sort());
    });
  });
});
