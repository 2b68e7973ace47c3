import { expect, it } from 'vitest';
import { LINK, SECRET_KEY } from '../stand-ins/flutterwave.driver.js';
import { openStandIn } from '../stand-ins/harness.js';
import { describeInBrowser, newPage } from '../support/browser.js';
import { press } from '../support/checkout.js';
import { Handler } from '../support/handler.js';

describeInBrowser("Flutterwave's page", () => {
  it('takes mobile money, and leads back to the shop with the id to verify', async () => {
    const [api, shop] = [await openStandIn('flutterwave'), await Handler.start()];
    api.headers.Authorization = `Bearer ${SECRET_KEY}`;
    const { json } = await api.post('/v3/payments', { ...LINK, redirect_url: shop.url });
    const page = await newPage();
    await page.goto(json.data.link);
    await page.getByLabel('Payment method').selectOption('Mobile money');
    await page.getByLabel('Phone number').fill('+254 708 374 149');
    await page.getByRole('button', { name: /^Pay .*5,000/ }).click();
    await press(page, 'Approve');
    await page.waitForURL(/status=successful&tx_ref=order-42&transaction_id=\d+$/);
    const id = new URL(page.url()).searchParams.get('transaction_id');
    expect((await api.get(`/v3/transactions/${id}/verify`)).json.data).toMatchObject({
      status: 'successful',
      payment_type: 'mpesa',
    });
  });
});
