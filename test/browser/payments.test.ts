import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Page } from 'playwright-core';
import { expect, it } from 'vitest';
import { prepareApp } from '../audit/run-audit.js';
import { APP_KEY } from '../audit/adapters.js';
import { party } from '../stand-ins/pawapay.driver.js';
import { PHONE, describeInBrowser, newPage, textOf } from '../support/browser.js';
import { press } from '../support/checkout.js';
import { startInProcess, temporaryFolder } from '../support/cli.js';
import { InspectedSandbox, refuse } from '../support/inspector.js';

async function open({ link }: { link: string }, options = {}) {
  const page = await newPage(options);
  await page.goto(link);
  return page;
}

async function find(page: Page, reference: string) {
  await page.locator('#search').fill(reference);
  await textOf(page, '#detail > [aria-busy=false] #facts').toContain(reference);
  await expect.poll(() => page.locator('#rows li').count()).toBe(1);
}

describeInBrowser("the inspector's payments", () => {
  it('tell a newcomer what happened to four deposits, and why', async () => {
    const ui = await InspectedSandbox.start('listen');
    const page = await open(ui);
    await textOf(page, '#empty').toContain('Waiting for the first payment');
    await ui.deposit('ORDER-paid');
    await ui.deposit('ORDER-rejected', { payer: party('1') });
    await ui.deposit('ORDER-pending', { amount: '55555' });
    await ui.control('advance', { duration: '10s' });
    await ui.control('fault', { drop_webhooks: true });
    const lost = await ui.deposit('ORDER-lost');
    await ui.control('advance', { duration: '10s' });
    await textOf(page, '#rows .badge').toBe('completed\npending\nrefused\ncompleted');
    await textOf(page, '#rows strong').toBe('Callback lost');
    await textOf(page, '#faults').toContain('No webhook is sent');

    await find(page, 'ORDER-rejected');
    await textOf(page, '#verdict').toMatch(/pawaPay refused.*has no number '1'.*status was 200/s);
    await textOf(page, '.exchange pre').toMatch(/"phoneNumber": "1",\s*The provider.*REJECTED/s);
    await textOf(page, '.at-fault').toBe('"phoneNumber"');

    await find(page, 'ORDER-pending');
    await textOf(page, '#verdict').toMatch(/No money has moved.*their phone.*test amount/s);

    await find(page, 'ORDER-lost');
    await textOf(page, '#verdict').toMatch(/paid 5,000 RWF.*lost.*drop_webhooks.*not asked/s);
    await ui.call(`/pawapay/v2/deposits/${lost}`);
    await textOf(page, '#verdict').toContain('Your app has since sent GET /v2/deposits/');
    const [file] = await Promise.all([page.waitForEvent('download'), press(page, 'Export HAR')]);
    const [{ request }] = JSON.parse(readFileSync(await file.path(), 'utf8')).log.entries;
    expect(JSON.parse(request.postData.text)).toMatchObject({
      depositId: lost,
      status: 'COMPLETED',
      payer: party('250000000000'),
    });

    await find(page, 'ORDER-paid');
    await textOf(page, '#verdict').toMatch(/paid 5,000 RWF.*handler answered 200/s);
    await textOf(page, '#timeline .type').toMatch(
      /^Your app sent POST \/v2\/deposits\n.*is completed\nCallback deposit.completed$/s,
    );
    await page.getByText('Callback deposit.completed').click();
    await press(page, 'Open the event, to resend it');
    await textOf(page, '#request-head').toMatch(
      new RegExp(`POST ${ui.handler.url}.*Content-Digest.*Signature-Input`, 'is'),
    );
    await textOf(page, '#faults').toContain('No webhook is sent');
  });

  it('are ended, and meet faults and a moved clock, from the keyboard alone', async () => {
    const ui = await InspectedSandbox.start('sandbox');
    for (const reference of ['A-1', 'B-1', 'C-1']) await ui.deposit(reference, { amount: '55555' });
    const page = await open(ui);
    const shows = (text: string) => textOf(page, '#detail > [aria-busy=false]').toContain(text);
    await shows('C-1');
    await page.keyboard.press('Shift+F');
    for (const key of ['Tab', 'Enter', 'Escape']) await page.keyboard.press(key);
    await textOf(page, '#faults').toContain('Each webhook is sent twice');
    await page.keyboard.press('a');
    await shows('The fault repeat_webhooks struck');
    await page.getByRole('button', { name: 'Turn off repeat_webhooks' }).press('Enter');
    await textOf(page, '#faults').toBe('None is on.');

    ui.handler.answer = refuse;
    await page.keyboard.press('j');
    await shows('B-1');
    await page.getByLabel('Why it fails').selectOption('INSUFFICIENT_BALANCE');
    await page.getByRole('button', { name: 'Fail', exact: true }).press('Enter');
    await textOf(page, '#verdict').toMatch(
      /failed.*INSUFFICIENT_BALANCE.*answered 500.*sent again/s,
    );

    await page.getByRole('button', { name: '+1h' }).press('Enter');
    await textOf(page, '#clock').toContain('1h ahead');
    await textOf(page, '#rows .badge').toBe('completed\nfailed\nexpired');
    expect(ui.run.stdout).not.toContain('stories');
  });

  it('keep markup in a request and a reply as text, within the width of a phone', async () => {
    const markup = '<img src=x onerror="document.title=1"><script>document.title=1</script>';
    const ui = await InspectedSandbox.start('sandbox');
    ui.handler.answer = (_, response) => response.writeHead(500).end(markup);
    await ui.deposit('x', { metadata: [{ orderId: markup }], clientReferenceId: undefined });
    await ui.control('advance', { duration: '3s' });
    await ui.call('/pawapay/v2/deposits', { depositId: randomUUID(), [markup]: 1 });
    const page = await open(ui, PHONE);
    await page.locator('#rows li').first().tap();
    await textOf(page, '.exchange').toContain(JSON.stringify(markup));
    await page.goBack();
    await page
      .locator('#rows li', { hasText: markup.slice(0, 20) })
      .last()
      .tap();
    await page.locator('summary', { hasText: 'Callback' }).tap();
    await textOf(page, '.exchange .card + .card').toContain(markup);
    expect(await page.locator('main img, main script').count()).toBe(0);
    expect(await page.evaluate("document.getElementById('detail').scrollWidth")).toBe(360);
    expect(await page.title()).toContain('zerofee inspector');
  });

  it("give way to each scenario's timeline under audit --ui, which keeps its exit code", async () => {
    const home = temporaryFolder();
    const env = { ZEROFEE_API_KEY: undefined, ZEROFEE_WEBHOOK_SECRET: APP_KEY };
    const { url } = await InspectedSandbox.start('sandbox', home);
    const app = await prepareApp('mtn', url, { bug: 'payout_lost_reply' });
    await app.start();
    const flags = ['--provider', 'mtn', '--only', 'payout_lost_reply', '--ui'];
    const run = startInProcess(['audit', '--driver', `${app.url}/driver`, ...flags], { home, env });
    await run.prints('Inspector: ');
    const page = await open({ link: /^Inspector: (\S+)$/m.exec(run.stderr)![1] });
    await textOf(page, '#rows .badge').toBe('failed\npassed');
    await textOf(page, '#verdict').toMatch(/^You lose [\d,]+ \w+\..*Fix: /s);
    await page.locator('summary', { hasText: 'the app got 500' }).click();
    await textOf(page, '.exchange').toContain('"externalId"');
    expect((await run.stop()).code).toBe(5);
  });
});
