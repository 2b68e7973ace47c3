import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import type { BrowserContextOptions, Page } from 'playwright-core';
import { expect, it } from 'vitest';
import { PHONE, describeInBrowser, newPage, secondClick, textOf } from '../support/browser.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Inspected, accept, refuse } from '../support/inspector.js';

async function open(ui: Inspected, options?: BrowserContextOptions) {
  const page = await newPage(options);
  await page.goto(ui.link);
  return page;
}

const rowsOf = (page: Page) => expect.poll(() => page.locator('#rows li').count());

describeInBrowser('the inspector', () => {
  it('shows a delivery fail, resends it, and shows it succeed', async () => {
    const ui = await Inspected.start();
    const page = await open(ui);
    await textOf(page, '#empty').toContain('zerofee trigger payment.completed');
    await textOf(page, '#connection').toBe('Connected');

    ui.handler.answer = refuse;
    const { body } = ui.api.emit();
    await textOf(page, '#rows .badge').toBe('500');
    await textOf(page, '#attempts').toMatch(/500 Internal Server Error.*server's log.*It broke/s);
    await textOf(page, '#request-head').toMatch(/X-ZeroFee-Event-Id\s+evt_0/);
    await textOf(page, '#request-body pre').toMatch(/\n {4}"amount": 5000\.0,.*"Aïcha"/s);
    await page.getByRole('button', { name: 'Raw' }).click();
    await textOf(page, '#request-body pre').toBe(body);

    ui.handler.answer = accept;
    await page.getByRole('button', { name: 'Resend', exact: true }).click();
    await textOf(page, '#rows .badge').toBe('200');
    await textOf(page, '#attempts summary strong').toBe('200 OK\n500 Internal Server Error');
    await textOf(page, '#event-outcome').toBe('Delivered');
    expect(ui.handler.requests.map((request) => request.body)).toEqual([body, body]);
  });

  it("shows the merchant's reference, a partial refund, and a reply's headers and text", async () => {
    const ui = await Inspected.start();
    const crash = '<br />\n<b>Fatal error</b>:  Out of stock in <b>/a.php</b> on line <b>3</b>';
    ui.handler.answer = (_, response) =>
      response
        .writeHead(200, {
          'content-type': 'text/html',
          'content-encoding': 'gzip',
          'x-trace': 'r7',
        })
        .end(gzipSync(crash));
    const data = {
      amount: 10000,
      refunded_amount: 2500,
      currency: 'XOF',
      payment_reference: 'ORDER-42',
    };
    ui.api.emit({ type: 'payment.refunded', body: JSON.stringify({ data }) });
    const page = await open(ui);
    await textOf(page, '#rows').toContain('ORDER-42');
    await textOf(page, '#facts').toContain('ORDER-42');
    await textOf(page, 'main').toContain('2,500 XOF of 10,000 XOF');
    await textOf(page, '#attempts').toMatch(/PHP crash.*Fatal error: Out of stock in \/a\.php/s);
    expect(await page.locator('#attempts').textContent()).toMatch(/x-trace\W*r7/);
  });

  it('keeps markup as text in a body, a type, a reference and a reply', async () => {
    const markup = '<img src=x onerror="document.title=1"><script>document.title=1</script>';
    const ui = await Inspected.start();
    ui.handler.answer = (_, response) =>
      response.writeHead(302, { 'content-type': 'text/html', location: markup }).end(markup);
    ui.api.emit({ type: markup, reference: markup, body: JSON.stringify({ [markup]: markup }) });
    const page = await open(ui);
    for (const place of ['#rows', '#event-type', '#facts', '#timeline', '#attempts pre', '.hint'])
      await textOf(page, place).toContain(markup);
    await textOf(page, '#request-body pre').toContain(JSON.stringify(markup));
    expect(await page.locator('main img, main script').count()).toBe(0);
    expect(await page.title()).toContain('zerofee inspector');
  });

  it('works from the keyboard: moving, paging, searching and resending all that failed', async () => {
    const ui = await Inspected.start();
    ui.handler.answer = (request, response) =>
      (/"n":[34]}/.test(request.body) ? refuse : accept)(request, response);
    for (let n = 0; n < 60; n++) ui.api.emit();
    await ui.reports({ counts: { delivered: 58, failed: 2 } });
    const page = await open(ui);
    await textOf(page, '#facts').toContain('evt_59');
    for (let n = 0; n < 50; n++) await page.keyboard.press('j');
    await textOf(page, '#facts').toContain('evt_9\n');
    await rowsOf(page).toBe(10);
    await page.keyboard.press('[');
    await rowsOf(page).toBe(50);

    await page.keyboard.type('/txn_42');
    await page.keyboard.press('Enter');
    await textOf(page, '#facts').toContain('evt_42');
    await page.keyboard.press('f');
    await page.getByRole('button', { name: 'Clear the filters' }).press('Enter');
    await page.keyboard.press('f');
    await rowsOf(page).toBe(2);
    ui.handler.answer = accept;
    await page.keyboard.press('Shift+R');
    await textOf(page, '#toast').toBe('2 delivered.');
    await textOf(page, '#rows .badge').toBe('200');
    expect(ui.handler.eventIds.slice(60)).toEqual(['evt_3', 'evt_4']);
  });

  it('acts on the selected row after a search, once for a double click, and exports it', async () => {
    const ui = await Inspected.start();
    ui.api.emit({ body: '{"reference":"ORDER-1","name":"Aïcha"}' });
    ui.api.emit();
    await ui.reports({ counts: { delivered: 2 } });
    const page = await open(ui);
    await textOf(page, '#facts').toContain('evt_1');
    await page.keyboard.type('/ORDER-1');
    await page.keyboard.press('Escape');
    await textOf(page, '#detail > [aria-busy=false] #facts').toContain('evt_0');
    await page.keyboard.press('r');
    await textOf(page, '#attempts .number').toBe('#2\n#1');
    const resend = page.locator('#resend[data-busy=false]');
    await resend.click();
    await textOf(page, '#attempts .number').toBe('#3\n#2\n#1');
    await resend.hover();
    await secondClick(page);

    const [file] = await Promise.all([page.waitForEvent('download'), page.keyboard.press('h')]);
    const [{ request }] = JSON.parse(readFileSync(await file.path(), 'utf8')).log.entries;
    expect(request.postData.text).toBe('{"reference":"ORDER-1","name":"replaced"}');
    expect(ui.handler.eventIds).toEqual(['evt_0', 'evt_1', 'evt_0', 'evt_0']);

    await page.locator('#search').fill('');
    await rowsOf(page).toBe(2);
    for (let n = 0; n < 50; n++) ui.api.emit();
    await rowsOf(page).toBe(51);
    await textOf(page, '#rows [aria-selected=true]').toContain('txn_0');
  });

  it('settles what failed at a target that has since been corrected', async () => {
    const [home, wrong] = [temporaryFolder(), await Handler.start()];
    wrong.answer = refuse;
    const earlier = await Inspected.start({ home, handler: wrong });
    earlier.api.emit();
    await earlier.reports({ counts: { failed: 1 } });
    await earlier.listen.stop();
    const page = await open(await Inspected.start({ home, api: earlier.api }));
    await page.getByRole('button', { name: 'Resend', exact: true }).click();
    await textOf(page, '#toast').toBe('Resent: 200 OK');
    await page.getByRole('button', { name: 'Mark as dealt with' }).click();
    await textOf(page, '#event-outcome').toBe('Delivered');
  });

  it('sends an edited body, and says which secret signs it', async () => {
    const ui = await Inspected.start({ secret: null });
    ui.api.emit();
    const page = await open(ui);
    await page.getByRole('button', { name: 'Edit and send' }).click();
    await textOf(page, '#editor-note').toContain('--print-secret');
    const field = page.getByLabel('Body', { exact: true });
    const edited = (await field.inputValue()).replace('5000.0', '1.50');
    await field.fill(edited);
    await field.press('Control+Enter');
    await textOf(page, '#editor-result').toContain('200 OK');
    expect(ui.handler.requests[1].body).toBe(edited);
    await page.keyboard.press('Escape');
    await page.getByRole('button', { name: 'Show the body that was sent' }).click();
    await textOf(page, '#attempts').toContain('"amount": 1.50');
  });

  it("walks a payment's timeline, keeps its place on a reload, and copies curl", async () => {
    const ui = await Inspected.start();
    ui.api.emit({ type: 'payment.created', reference: 'txn_a' });
    ui.api.emit({ type: 'payment.failed', reference: 'txn_b' });
    ui.api.emit({ reference: 'txn_a' });
    await ui.reports({ counts: { delivered: 3 } });
    const page = await open(ui, { permissions: ['clipboard-read', 'clipboard-write'] });
    await textOf(page, '#timeline .type').toBe('payment.created\npayment.completed');
    await page.locator('#timeline button').first().click();
    await page.waitForURL(/event=1$/);
    await page.reload();
    await textOf(page, '#event-type').toBe('payment.created');
    await page.keyboard.press('c');
    await textOf(page, '#toast').toContain('Copied');
    expect(await page.evaluate('navigator.clipboard.readText()')).toMatch(
      /^printf .*curl .*evt_0/s,
    );
  });

  it('counts what waits, and says when the link is wrong or listen has stopped', async () => {
    const ui = await Inspected.start();
    await ui.handler.down();
    ui.api.emit();
    ui.api.emit();
    const page = await newPage();
    await page.goto(ui.origin);
    await textOf(page, '#banner').toContain('Open the whole link');
    await page.evaluate(`location.hash = 'token=${ui.token}'`);
    await page.locator('#waiting', { hasText: '2 waiting' }).waitFor();
    await ui.listen.stop();
    await textOf(page, '#banner').toContain('listen has stopped');
    await textOf(page, '#connection').toBe('Disconnected');
  });

  it('fits a narrow dark window, with a large body cut short', async () => {
    const ui = await Inspected.start();
    ui.api.emit({ type: 'long'.repeat(50), body: JSON.stringify(Array(200_000).fill('item')) });
    const page = await open(ui, { ...PHONE, colorScheme: 'dark' });
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    expect(await background()).toBe('rgb(14, 16, 20)');
    await page.getByRole('button', { name: 'Theme' }).tap();
    expect(await background()).toBe('rgb(247, 247, 249)');
    await page.locator('#rows li').tap();
    await page.getByText('Only the start is shown').waitFor();
    expect(await page.evaluate("document.getElementById('detail').scrollWidth")).toBe(360);
    await page.goBack();
    await page.locator('#rows li').tap();
    await page.locator('#back').tap();
    await page.locator('#rows').waitFor();
  });
});
