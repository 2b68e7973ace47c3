import { expect, it } from 'vitest';
import { openStandIn } from '../stand-ins/harness.js';
import { createPayout } from '../stand-ins/lamapay.driver.js';
import { PHONE, describeInBrowser, newPage } from '../support/browser.js';
import { press, seesHeading } from '../support/checkout.js';
import { Handler } from '../support/handler.js';

describeInBrowser("Lamapay's form", () => {
  it("takes a recipient's details, and leads back with the payment's id", async () => {
    const [api, shop] = [await openStandIn('lamapay'), await Handler.start()];
    const { json } = await createPayout(api, { redirectUrl: shop.url });
    const page = await newPage();
    await page.goto(json.url);
    await page.getByText('Stand-in for Lamapay').waitFor();
    expect(await page.getByLabel('Full name').inputValue()).toBe('Ana Ruiz');
    await page.getByLabel('Payout method').selectOption('Mobile wallet');
    await page.getByLabel('Account or phone number').fill('+33 6 00 00 00 00');
    await press(page, 'Receive the money');
    await seesHeading(page, 'Please wait');
    await api.advance('2s');
    await page.waitForURL(`${shop.url}?paymentId=${json.id}`);
    expect(api.callbacks).toMatchObject([{ id: json.id, status: 'succeeded' }]);
  });

  it('tells a payee of a cancelled payout that no money was sent', async () => {
    const api = await openStandIn('lamapay');
    const { json } = await createPayout(api);
    await api.resolve(json.id, 'cancelled');
    const page = await newPage();
    await page.goto(json.url);
    await seesHeading(page, 'Payout cancelled');
    expect(await page.locator('#detail').innerText()).toBe('No money was sent.');
  });

  it('speaks French on a phone, and says that a payout failed', async () => {
    const api = await openStandIn('lamapay');
    const page = await newPage({ ...PHONE, locale: 'fr-FR' });
    await page.goto((await createPayout(api, { amount: '99999' })).json.url);
    await page.getByLabel('Numéro de compte ou de téléphone').fill('FR76 0000');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.viewport.width);
    await press(page, 'Recevoir l’argent');
    await seesHeading(page, 'Veuillez patienter');
    await api.advance('2s');
    await seesHeading(page, 'Échec du versement');
  });
});
