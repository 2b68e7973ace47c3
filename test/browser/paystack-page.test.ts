import { expect, it } from 'vitest';
import { openStandIn } from '../stand-ins/harness.js';
import { ORDER, SECRET_KEY } from '../stand-ins/paystack.driver.js';
import { PHONE, describeInBrowser, newPage } from '../support/browser.js';
import { press, seesHeading } from '../support/checkout.js';
import { Handler } from '../support/handler.js';

async function open(fields: object) {
  const api = await openStandIn('paystack');
  api.headers.Authorization = `Bearer ${SECRET_KEY}`;
  const { json } = await api.post('/transaction/initialize', {
    ...ORDER,
    reference: 'r-1',
    ...fields,
  });
  return { api, url: json.data.authorization_url };
}

describeInBrowser("Paystack's page", () => {
  it('takes a test card, and leads back to the shop', async () => {
    const shop = await Handler.start();
    const { api, url } = await open({ callback_url: shop.url });
    const page = await newPage();
    await page.goto(url);
    await page.getByText('Stand-in for Paystack').waitFor();
    await page.getByLabel('Card or phone number').fill('4084 0840 8408 4081');
    await page.getByRole('button', { name: /^Pay .*50\.00/ }).click();
    await page.waitForURL(`${shop.url}?trxref=r-1&reference=r-1`);
    await api.settled();
    expect(api.callbacks).toMatchObject([{ event: 'charge.success', data: { reference: 'r-1' } }]);
  });

  it('is cancelled to metadata.cancel_action', async () => {
    const shop = await Handler.start();
    const { url } = await open({ metadata: { cancel_action: `${shop.url}?cart` } });
    const page = await newPage();
    await page.goto(url);
    await press(page, 'Cancel payment');
    await page.waitForURL(`${shop.url}?cart`);
  });

  it('speaks French on a phone, and takes mobile money with a code', async () => {
    const { url } = await open({ currency: 'XOF', amount: 500000 });
    const page = await newPage({ ...PHONE, locale: 'fr-FR' });
    await page.goto(url);
    await page.getByLabel('Moyen de paiement').selectOption('Carte bancaire');
    await page.getByLabel('Moyen de paiement').selectOption('Orange');
    await page.getByLabel('Numéro de carte ou de téléphone').fill('07 00 00 00 00');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(PHONE.viewport.width);
    await page.getByRole('button', { name: /^Payer / }).click();
    await page.getByLabel('Code à usage unique').fill('0000');
    await press(page, 'Confirmer');
    await page.getByText('Ce code est incorrect').waitFor();
    await page.getByLabel('Code à usage unique').fill('1234');
    await press(page, 'Confirmer');
    await seesHeading(page, 'Paiement reçu');
  });
});
