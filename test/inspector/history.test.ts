import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { runInProcess, temporaryFolder } from '../support/cli.js';
import { Inspected, accept, refuse } from '../support/inspector.js';
import { freePort } from '../support/ports.js';

describe("the inspector's history", () => {
  it('searches ids, references and bodies, and filters by type and outcome', async () => {
    const ui = await Inspected.start();
    ui.handler.answer = (request, response) =>
      (request.body.includes('bad') ? refuse : accept)(request, response);
    ui.api.emit({ reference: 'order_A7', body: '{"name":"A\\u00efcha"}' });
    ui.api.emit({ type: 'payment.failed', body: '{"note":"100% bad"}' });
    ui.api.emit({ type: 'payment.failed', body: '{"name":"Aïcha","note":"orderxa7 100"}' });
    await ui.reports({
      counts: { all: 3, delivered: 2, failed: 1, waiting: 0 },
      types: ['payment.completed', 'payment.failed'],
    });
    expect(await ui.ids({ text: ' evt_1 ' })).toEqual(['evt_1']);
    expect(await ui.ids({ text: 'ORDER_a7' })).toEqual(['evt_0']);
    expect(await ui.ids({ text: '100%' })).toEqual(['evt_1']);
    expect(await ui.ids({ text: 'aïcha' })).toEqual(['evt_2', 'evt_0']);
    expect(await ui.ids({ text: "' OR 1=1 --\0^" })).toEqual([]);
    expect(await ui.ids({ outcome: 'failed' })).toEqual(['evt_1']);
    expect(await ui.ids({ type: 'payment.failed', outcome: 'delivered' })).toEqual(['evt_2']);
  });

  it('finds a phone number however it is typed, a value in a query, and text in a gzipped body', async () => {
    const port = await freePort();
    const ui = await Inspected.start({ args: ['--receive', String(port)], secret: null });
    const post = (path: string, body: string | Buffer, headers = {}) =>
      fetch(`http://127.0.0.1:${port}${path}`, { method: 'POST', body, headers });
    await post('/a', '{"phone":254700000003}');
    await post('/b?order=A%2F77', '{"phone":"0700000004"}');
    await post('/c', gzipSync('{"note":"Inside the archive"}'), { 'Content-Encoding': 'gzip' });
    const found = async (text: string) =>
      (await ui.read(`events?${new URLSearchParams({ text })}`)).items.map((item) => item.request);
    for (const typed of ['+254 700 000 003', '0700000003', '0700 000-003'])
      expect(await found(typed), typed).toEqual(['POST /a']);
    expect(await found('+254700000004')).toEqual(['POST /b']);
    expect(await found('a/77')).toEqual(['POST /b']);
    expect(await found('inside the ARCHIVE')).toEqual(['POST /c']);
    expect(await found('0700000005')).toEqual([]);
  });

  it('pages both ways through a long history of small and large events, missing none', async () => {
    const ui = await Inspected.start();
    await ui.handler.down();
    const wanted: string[] = [];
    for (let n = 0; n < 2500; n++) {
      const padding = 'x'.repeat(n % 500 < 2 ? 600_000 : 10);
      const { id } = ui.api.emit({ body: JSON.stringify([padding, n % 20 ? '' : 'needle']) });
      if (n % 20 === 0) wanted.unshift(id);
    }
    await ui.reports({ waiting: 2500, counts: { all: 2500, waiting: 2500 } });

    let page = await ui.read('events?text=needle');
    expect(page.newer).toBeUndefined();
    const down = [...page.items];
    while (page.older) {
      page = await ui.read(`events?text=needle&before=${down.at(-1).seq}`);
      down.push(...page.items);
    }
    const up = [];
    do {
      page = await ui.read(`events?text=needle&after=${up[0]?.seq ?? 0}`);
      up.unshift(...page.items);
    } while (page.newer);
    expect(down.map(({ id }) => id)).toEqual(wanted);
    expect(up).toEqual(down);
  });

  it('follows the state of the connection', async () => {
    const ui = await Inspected.start();
    await ui.reports({ connection: { state: 'websocket' } });
    await ui.api.down();
    await ui.reports({ connection: { state: 'offline', reason: expect.stringMatching(/\w/) } });
    await ui.api.up();
    await ui.reports({ connection: { state: 'websocket' } });
  });

  it('keeps earlier runs, and notices when another command clears them', async () => {
    const earlier = await Inspected.start();
    earlier.api.emit();
    await earlier.reports({ counts: { delivered: 1 } });
    const { home } = await earlier.listen.stop();
    const ui = await Inspected.start({ api: earlier.api, home });
    await ui.reports({ counts: { all: 1 } });
    expect((await runInProcess(['events', 'clear', '--yes'], { home })).code).toBe(0);
    await ui.reports({ counts: { all: 0 } });
  });

  it('works on a journal that is in memory', async () => {
    const file = join(temporaryFolder(), 'a-file');
    writeFileSync(file, '');
    const ui = await Inspected.start({ home: join(file, 'home') });
    ui.api.emit();
    await ui.reports({ keepsHistory: false, counts: { delivered: 1 } });
    expect(await ui.post('events/1/resend?target=0')).toMatchObject({ number: 2, accepted: true });
  });
});
