import { expect, it } from 'vitest';
import { openStandIn } from '../stand-ins/harness.js';
import { MOBILE, createCheckout } from '../stand-ins/wave.driver.js';
import { PHONE, describeInBrowser, newPage } from '../support/browser.js';
import { press } from '../support/checkout.js';
import { Handler } from '../support/handler.js';

async function open() {
  const [api, shop] = [await openStandIn('wave'), await Handler.start()];
  api.headers.Authorization = 'Bearer any';
  const urls = { success_url: `${shop.url}/success`, error_url: `${shop.url}/error` };
  return { api, ...urls, url: (await createCheckout(api, urls)).json.wave_launch_url };
}

describeInBrowser("Wave's page", () => {
  it('lets the customer pay after a failed attempt, and leads to success_url', async () => {
    const { api, url, success_url } = await open();
    const page = await newPage();
    await page.goto(url);
    await page.getByText('Stand-in for Wave').waitFor();
    await page.getByLabel('Phone number').fill('+221 70 000 00 01');
    await page.getByRole('button', { name: /^Pay 5,000/ }).click();
    await page.getByText('The last attempt failed (insufficient-funds)').waitFor();
    await page.getByRole('button', { name: /^Pay / }).click();
    await expect.poll(() => api.callbacks.length).toBe(2);
    await page.getByLabel('Phone number').fill(MOBILE);
    await page.getByRole('button', { name: /^Pay / }).click();
    await press(page, 'Approve');
    await page.waitForURL(success_url);
    await api.settled();
    expect(api.callbacks.map(({ type }) => type)).toEqual([
      'checkout.session.payment_failed',
      'checkout.session.payment_failed',
      'checkout.session.completed',
    ]);
  });

  it('speaks French on a phone, and leads to error_url after a cancel', async () => {
    const { url, error_url } = await open();
    const page = await newPage({ ...PHONE, locale: 'fr-FR' });
    await page.goto(url);
    await press(page, 'Annuler le paiement');
    await page.waitForURL(error_url);
  });
});
