import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { startAgent } from '../mcp/agent.js';
import { listenTo, send, startRelay } from '../relay/support.js';
import { runInProcess, startInProcess, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';

describe.each(['secret', 'webhook', 'payment'])('the webhook secret %j', (secret) => {
  const env = { ZEROFEE_WEBHOOK_SECRET: secret };

  it('changes none of our own output, and no body', async () => {
    const options = { env, home: temporaryFolder() };
    const run = (line: string) => runInProcess(line.split(' '), options);
    expect((await run('config show --json')).json).toHaveProperty('webhook_secret');

    const { url } = await Handler.start();
    const listen = startInProcess(['listen', '--local', '--json', '-f', url], options);
    await listen.prints('Ready!');
    await run('trigger payment.completed --local');
    await listen.prints('"delivered"');
    const [line] = listen.jsonLines;
    expect(line).toMatchObject({ type: 'payment.completed', target: url });

    const note = `${secret} whsec_0123456789`;
    const args = [
      'trigger',
      'payment.completed',
      '--dry-run',
      '--set',
      `data.payment_reference=${note}`,
    ];
    const dryRun = await runInProcess(args, options);
    expect(dryRun.stdout).toContain(note);
    const recorded = await run(`events get ${line.event_id} --local --json`);
    const check = await run(`check -f ${url}`);
    for (const { output } of [listen, dryRun, recorded, check])
      expect(output).not.toContain('****');
  });

  it("is masked in a handler's reply, and only there", async () => {
    const { port } = await Handler.start({
      answer: (_, response) => response.writeHead(400).end(`KEY=${secret}`),
    });
    const args = ['listen', '--receive', '0', '--json', '-f', `127.0.0.1:${port}`];
    const listen = await startInProcess(args, { env }).prints('Ready!');
    const body = JSON.stringify({ note: secret, key: 'sk_test_0123456789' });
    const address = /Receiving at (\S+)/.exec(listen.stderr)![1];
    await fetch(`${address}/${secret}`, { method: 'POST', body });
    await listen.prints('"failed"');
    const [line] = listen.jsonLines;
    expect(line).toMatchObject({ path: `/${secret}`, reply: `KEY=****${secret.slice(-3)}` });
    const { json } = await runInProcess(['events', 'get', line.event_id, '--json'], {
      home: listen.home,
    });
    expect(json).toMatchObject({ body, deliveries: [{ attempts: [{ reply: line.reply }] }] });
  });
});

describe("a token in the handler's URL", () => {
  const QUERY = '?token=t0ps3cret';

  it.each([[[]], [['--json']]])('is shown only with --reveal, under %j', async (format) => {
    const target = (await Handler.start()).url + QUERY;
    for (const reveal of [[], ['--reveal']]) {
      const options = { home: temporaryFolder(), cwd: temporaryFolder() };
      const flags = [...format, ...reveal];
      const run = (line: string) => runInProcess([...line.split(' '), ...flags], options);
      const listen = startInProcess(['listen', '--local', '-f', target, ...flags], options);
      await listen.prints('Ready!');
      const { json } = await runInProcess(
        ['trigger', 'payment.completed', '--local', '--json'],
        options,
      );
      await listen.prints(/-> 200|"delivered"/);
      const runs = [
        listen,
        await run(`trigger payment.completed -f ${target}`),
        await run(`check -f ${target} --junit ${join(options.cwd, 'r.xml')}`),
        await run(`events get ${json.event_id} --local`),
      ];
      if (format.length > 0)
        runs.push(
          await run('events list --local'),
          await run(`events resend ${json.event_id} --local`),
        );
      for (const { output } of runs) {
        expect(output).toContain(reveal.length > 0 ? QUERY : '?token=****');
        expect(output).not.toContain(reveal.length > 0 ? '?token=****' : QUERY);
      }
      expect(readFileSync(join(options.cwd, 'r.xml'), 'utf8')).not.toContain(QUERY);
    }
  });

  it('is kept from an agent, whose results a common secret leaves whole', async () => {
    const forward_to = (await Handler.start()).url + QUERY;
    const agent = await startAgent({ env: { ZEROFEE_WEBHOOK_SECRET: 'payment' } });
    const type = 'payment.completed';
    const results = [await agent.call('listen', { forward_to })];
    await agent.use('trigger', { type });
    const { id } = await agent.event(type, 'delivered');
    results.push(
      await agent.call('events_list'),
      await agent.call('events_get', { id }),
      await agent.call('events_resend', { id }),
      await agent.call('trigger', { type, forward_to }),
      await agent.call('trigger', { type, forward_to, dry_run: true }),
      await agent.call('check', { forward_to }),
    );
    for (const { text } of results)
      expect(text.match(/.{7}\*{4}.|t0ps3cret/g)).toEqual(['?token=****"']);
    expect(agent.log).not.toContain(QUERY);
  });
});

it("masks the key in a relay channel's URL, which the handler still gets", async () => {
  const channel = await (await startRelay()).add({});
  const key = channel.url.slice(-32);
  const handler = await Handler.start({
    answer: ({ headers }, response) => response.writeHead(400).end(JSON.stringify(headers)),
  });
  const listen = await listenTo(channel, handler, ['--ui', '--json']).prints('Ready!');
  expect(listen.stderr).toContain('/in/**** and forwarding');
  await send(`${channel.url}/hook`, '{}', { headers: { 'X-Original-URI': `/in/${key}/hook` } });
  await listen.prints('"failed"');
  expect(handler.requests[0].headers['x-forwarded-prefix']).toBe(`/in/${key}`);

  const [, origin, token] = /Inspector: (\S+)\/#token=(\S+)/.exec(listen.stderr)!;
  const headers = { authorization: `Bearer ${token}` };
  const page = async (path: string) => (await fetch(`${origin}/api/${path}`, { headers })).text();
  const get = async (...flags: string[]) => {
    const args = ['events', 'get', listen.jsonLines[0].event_id, ...flags];
    return (await runInProcess(args, { home: listen.home })).stdout;
  };
  const shown = [
    await page('events/1'),
    await page('events/1/curl?target=0'),
    await get(),
    await get('--json'),
  ];
  for (const text of shown) expect(text).toContain('X-Forwarded-Prefix');
  for (const text of [...shown, listen.output, await page('status')])
    expect(text).not.toContain(key);
  for (const text of [await get('--reveal'), await page('events/1?reveal=true')])
    expect(text).toContain(key);
});
