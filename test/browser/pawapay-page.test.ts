import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { openStandIn } from '../stand-ins/harness.js';
import { party } from '../stand-ins/pawapay.driver.js';
import { PHONE, describeInBrowser, newPage, secondClick } from '../support/browser.js';
import { press, seesHeading } from '../support/checkout.js';
import { Handler } from '../support/handler.js';

async function open() {
  const [api, shop] = [await openStandIn('pawapay'), await Handler.start()];
  api.headers.Authorization = 'Bearer any';
  return { api, shop, depositId: randomUUID() };
}

describeInBrowser("pawaPay's pages and the test phone", () => {
  it('takes a deposit on the payment page, and leads back to the shop', async () => {
    const { api, shop, depositId } = await open();
    const { json } = await api.post('/v2/paymentpage', {
      depositId,
      returnUrl: `${shop.url}?order=42`,
      amountDetails: { amount: '5000', currency: 'RWF' },
      country: 'RWA',
      reason: '<b>Two tickets</b>',
    });
    const page = await newPage();
    await page.goto(json.redirectUrl);
    await page.getByText('Stand-in for pawaPay').waitFor();
    await page.getByText('<b>Two tickets</b>').waitFor();
    await page.getByLabel('Phone number').fill('123');
    await page.getByRole('button', { name: /^Pay 5,000/ }).click();
    await page.getByText('Enter a valid phone number').waitFor();
    expect((await api.get(`/v2/deposits/${depositId}`)).json).toEqual({ status: 'NOT_FOUND' });

    await page.getByLabel('Phone number').fill('078 345 6789');
    await page.getByRole('button', { name: /^Pay / }).click();
    await seesHeading(page, 'Check your phone');
    await press(page, 'Approve');
    await seesHeading(page, 'Payment received');
    await press(page, 'Return to the shop');
    await page.waitForURL(`${shop.url}?order=42&depositId=${depositId}`);
    await api.settled();
    expect(api.callbacks).toMatchObject([{ depositId, status: 'COMPLETED', payer: party() }]);
  });

  it('speaks French on a phone, and lets the customer choose the amount', async () => {
    const { api, shop, depositId } = await open();
    const body = { depositId, returnUrl: shop.url, language: 'FR', phoneNumber: '256783456049' };
    const page = await newPage(PHONE);
    await page.goto((await api.post('/v2/paymentpage', body)).json.redirectUrl);
    expect(await page.getByLabel('Moyen de paiement').innerText()).toContain('MTN, Ouganda (UGX)');
    await page.getByLabel('Montant').fill('2');
    await press(page, 'Payer');
    await page.getByText('Saisissez un montant de 500 à 5000000').waitFor();
    await page.getByLabel('Montant').fill('2 500');
    await press(page, 'Payer');
    await press(page, 'Valider');
    await seesHeading(page, 'Paiement refusé');
    await page.getByText('INSUFFICIENT_BALANCE').waitFor();
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.viewport.width);
  });

  it('takes no second click on Cancel, and goes back to the shop after a real one', async () => {
    const { api, shop, depositId } = await open();
    const amountDetails = { amount: '5000', currency: 'RWF' };
    const body = { depositId, returnUrl: shop.url, amountDetails, country: 'RWA' };
    const page = await newPage();
    await page.goto((await api.post('/v2/paymentpage', body)).json.redirectUrl);
    await page.getByLabel('Phone number').fill('078 345 6789');
    await page.getByRole('button', { name: /^Pay / }).click();
    await seesHeading(page, 'Check your phone');
    await page.getByRole('button', { name: 'Cancel payment' }).hover();
    await secondClick(page);
    expect(await page.locator('main.acting').count()).toBe(0);
    expect((await api.get(`/v2/deposits/${depositId}`)).json.data.status).not.toBe('FAILED');
    await press(page, 'Cancel payment');
    await page.waitForURL(`${shop.url}?depositId=${depositId}`);
  });

  it('takes no click on a prompt that has just moved under the pointer', async () => {
    const { api } = await open();
    const [older, newer] = [await api.sandbox.pay(55555), await api.sandbox.pay(55555)];
    const page = await newPage();
    await page.clock.install({ time: 0 });
    await page.goto(`${api.sandbox.url}/phone`);
    await page.clock.pauseAt(3_600_000);
    const approve = page.getByRole('button', { name: 'Approve' }).first();
    await approve.click();
    await page.getByText(newer.id).waitFor({ state: 'detached' });
    await page.mouse.down();
    await page.mouse.up();
    expect(await page.locator('main.acting').count()).toBe(0);
    expect(await api.sandbox.statusOf(older.id)).toBe('pending');
    await page.clock.runFor(500);
    await page.mouse.down();
    await page.mouse.up();
    await expect.poll(() => api.sandbox.statusOf(older.id)).toBe('completed');
  });

  it("shows every provider's prompts on /phone, to approve or refuse", async () => {
    const { api, depositId } = await open();
    const page = await newPage();
    await page.goto(`${api.sandbox.url}/phone`);
    await page.getByText('Requests and codes appear here').waitFor();
    await api.post('/v2/deposits', { depositId, amount: '700', currency: 'RWF', payer: party() });
    const payment = await api.sandbox.pay(55555);
    const prompt = (id: string) => page.getByRole('group').filter({ hasText: id });
    await prompt(payment.id).getByRole('button', { name: 'Decline' }).click();
    await prompt(payment.id).waitFor({ state: 'detached' });
    await prompt(depositId).getByRole('button', { name: 'Approve' }).click();
    await page.getByText('Requests and codes appear here').waitFor();
    expect(await api.sandbox.statusOf(payment.id)).toBe('failed');
    expect((await api.get(`/v2/deposits/${depositId}`)).json.data.status).toBe('COMPLETED');
  });
});
