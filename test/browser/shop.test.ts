import type { Page } from 'playwright-core';
import { expect, it } from 'vitest';
import { PHONE, describeInBrowser, newPage } from '../support/browser.js';
import { payByPhone, press, seesHeading } from '../support/checkout.js';
import { startShop } from '../support/shop.js';

async function buy(page: Page, product: string, button: string) {
  const shop = await startShop();
  await page.goto(shop.url);
  await page.getByRole('listitem').filter({ hasText: product }).getByText(button).click();
  return shop;
}

describeInBrowser('the example shop', () => {
  it('is paid by a prompt on the phone, and gets its customer back', async () => {
    const page = await newPage(PHONE);
    const { program } = await buy(page, 'Wax print', 'Go to checkout');
    await payByPhone(page);
    await seesHeading(page, 'Check your phone');
    await press(page, 'Approve');
    await seesHeading(page, 'Your order is paid');
    expect(program.stdout).toContain(`${page.url().split('/').at(-1)} is paid`);
  });

  it('is paid by the one-time code on the test phone, after a wrong one', async () => {
    const page = await newPage();
    await buy(page, 'Kente cloth', 'Go to checkout');
    await payByPhone(page);
    await page.getByLabel('One-time code').fill('000000');
    await press(page, 'Confirm');
    await page.getByText('That code is not right').waitFor();
    const message = await page.getByRole('complementary', { name: 'Test phone' }).innerText();
    await page.keyboard.type(/\d{6}/.exec(message)![0]);
    await page.keyboard.press('Enter');
    await seesHeading(page, 'Your order is paid');
  });

  it('is paid through the widget, without leaving the page', async () => {
    const page = await newPage();
    const { url } = await buy(page, 'Wax print', 'Pay on this page');
    const widget = page.frameLocator('iframe');
    await payByPhone(widget);
    await press(widget, 'Approve');
    await seesHeading(widget, 'Payment received');
    expect(page.url()).toBe(`${url}/`);
    await press(widget, 'Done');
    await seesHeading(page, 'Your order is paid');
  });

  it('shows a decline, and then the payment of another try, as the first link does', async () => {
    const page = await newPage();
    await buy(page, 'Wax print', 'Go to checkout');
    await payByPhone(page);
    const firstLink = page.url();
    await press(page, 'Decline');
    await seesHeading(page, 'Payment declined');
    await page.getByRole('link', { name: 'Return to the shop' }).click();
    await seesHeading(page, 'Your order is declined');

    const checkout = await page.context().newPage();
    await checkout.goto(firstLink);
    await press(checkout, 'Try again');
    await payByPhone(checkout);
    await seesHeading(checkout, 'Check your phone');
    await checkout.goto(new URL('/phone', firstLink).href);
    await press(checkout, 'Approve');
    await seesHeading(page, 'Your order is paid');
    await checkout.goto(firstLink);
    await seesHeading(checkout, 'Payment received');
  });
});

describeInBrowser(
  'the example shop, with the back/forward cache on',
  () => {
    it('makes a new order when the customer pays in the widget, goes back and pays again', async () => {
      const page = await newPage();
      await buy(page, 'Wax print', 'Pay on this page');
      const pay = async () => {
        const widget = page.frameLocator('iframe');
        await payByPhone(widget);
        await press(widget, 'Approve');
        await press(widget, 'Done');
        await seesHeading(page, 'Your order is paid');
        return page.url();
      };
      await page.evaluate(() => (document.title = 'Kept in the cache'));
      const firstOrder = await pay();
      await page.goBack({ waitUntil: 'commit' });
      await expect.poll(() => page.title()).toBe('Kept in the cache');
      await page.getByText('Pay on this page').first().click();
      expect(await pay()).not.toBe(firstOrder);
    });
  },
  { backForwardCache: true },
);
