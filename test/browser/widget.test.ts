import type { Page } from 'playwright-core';
import { expect, it } from 'vitest';
import { describeInBrowser, newPage, secondClick } from '../support/browser.js';
import { payByPhone, press, seesHeading, startMerchant } from '../support/checkout.js';
import { Handler } from '../support/handler.js';

/** A merchant's page, under a strict policy of its own, that records the widget's callbacks. */
async function openWidget(options: object = {}) {
  const merchant = await startMerchant();
  const script = `
    window.calls = [];
    const checkout = new ZeroFee.Checkout({
      apiKey: 'pk_test_merchant', amount: 5000, currency: 'XOF', apiUrl: '${merchant.url}/v1/',
      onSuccess: (payment) => calls.push(['success', payment]),
      onError: (error) => calls.push(['error', error.code, error.message]),
      onClose: () => calls.push(['close']),
      ...${JSON.stringify(options)},
    });
    document.querySelector('button').onclick = () => checkout.open();`;
  const html = `<!doctype html><button>Buy</button><a href="/">Elsewhere</a>
    <script src="${merchant.url}/checkout.js"></script><script src="/site.js"></script>`;
  const site = await Handler.start({
    answer: ({ url }, response) =>
      response
        .setHeader('Content-Type', url === '/site.js' ? 'text/javascript' : 'text/html')
        .setHeader('Content-Security-Policy', `default-src 'self' ${merchant.url}`)
        .end(url === '/site.js' ? script : html),
  });
  const page = await newPage();
  await page.goto(site.url);
  await press(page, 'Buy');
  return {
    page,
    merchant,
    widget: page.frameLocator('iframe'),
    calls: () => page.evaluate('calls'),
  };
}

const isShown = (page: Page) => page.locator('dialog.ready').waitFor();

describeInBrowser('the widget', () => {
  it('reports a success with the payment, and then its closing', async () => {
    const { page, widget, merchant, calls } = await openWidget({ reference: 'ORDER-7' });
    await payByPhone(widget);
    await press(widget, 'Approve');
    await press(widget, 'Done');
    const [{ id }] = (await merchant.call('/v1/payments')).data;
    const payment = {
      id,
      status: 'completed',
      amount: '5000',
      currency: 'XOF',
      payment_reference: 'ORDER-7',
    };
    await expect.poll(calls).toEqual([['success', payment], ['close']]);
    expect(await page.locator('dialog').count()).toBe(0);
  });

  it('keeps the end of a double click from the page that it uncovers', async () => {
    const { page, widget } = await openWidget();
    await press(widget, 'Close');
    await page.getByRole('button', { name: 'Buy' }).hover();
    await secondClick(page);
    expect(await page.locator('dialog').count()).toBe(0);
    await press(page, 'Buy');
    await isShown(page);
  });

  it('shows the receipt of a paid order when it is opened again, and takes no more', async () => {
    const { page, widget, merchant, calls } = await openWidget({ reference: 'ORDER-7' });
    await payByPhone(widget);
    await press(widget, 'Approve');
    await press(widget, 'Done');
    await press(page, 'Buy');
    await seesHeading(widget, 'Payment received');
    await press(widget, 'Done');
    await expect.poll(calls).toMatchObject([['success', {}], ['close'], ['close']]);
    expect((await merchant.call('/v1/payments')).data).toHaveLength(1);
  });

  it('reports a declined payment as an error, and then the success of another try', async () => {
    const { widget, calls } = await openWidget({ merchantName: 'Chez Awa' });
    await payByPhone(widget);
    await press(widget, 'Decline');
    const declined = ['error', 'payment_failed', 'The payment failed.'];
    await expect.poll(calls).toEqual([declined]);
    await press(widget, 'Try again');
    await widget.getByText('Chez Awa').waitFor();
    await payByPhone(widget);
    await press(widget, 'Approve');
    await expect.poll(calls).toMatchObject([declined, ['success', { status: 'completed' }]]);
  });

  it('keeps the focus inside, closes on Escape, and gives the focus back', async () => {
    const { page, widget, calls } = await openWidget();
    await widget.locator('h1:focus').waitFor();
    await widget.getByRole('button', { name: 'Cancel payment' }).focus();
    await page.keyboard.press('Tab');
    await widget.locator('button:focus', { hasText: 'Français' }).waitFor();
    await page.keyboard.press('Shift+Tab');
    await widget.locator('button:focus', { hasText: 'Cancel payment' }).waitFor();
    await page.keyboard.down('Escape');
    await expect.poll(calls).toEqual([['close']]);
    await page.locator('button:focus', { hasText: 'Buy' }).waitFor();
  });

  it('goes back to the same payment when it is opened again', async () => {
    const { page, widget, merchant } = await openWidget();
    await payByPhone(widget);
    await seesHeading(widget, 'Check your phone');
    await press(widget, 'Close');
    await press(page, 'Buy');
    await seesHeading(widget, 'Check your phone');
    expect((await merchant.call('/v1/payments')).data).toHaveLength(1);
  });

  it('starts a new payment once the sandbox has forgotten the last', async () => {
    const { page, widget, merchant } = await openWidget();
    await payByPhone(widget);
    await seesHeading(widget, 'Check your phone');
    await merchant.call('/_sandbox/reset', {});
    await seesHeading(widget, 'Payment not found');
    await press(widget, 'Close');
    await press(page, 'Buy');
    await seesHeading(widget, 'How would you like to pay?');
  });

  it('heeds no window but its own frame, even one from the same sandbox', async () => {
    const { page, widget, merchant, calls } = await openWidget();
    await isShown(page);
    const forged = `{ type: 'result', payment: { status: 'completed' } }`;
    await page.evaluate(`postMessage(${forged}, '*')`);

    const { checkout_url } = await merchant.create({ amount: 10000, payment_method: 'PAYIN_CARD' });
    await page.evaluate(`new Promise((resolve) => {
      addEventListener('message', ({ data }) => data.payment?.amount === '10000' && resolve());
      const other = document.body.appendChild(document.createElement('object'));
      other.data = '${checkout_url}?embedder=' + location.origin;
    })`);
    await press(widget, 'Close');
    await expect.poll(calls).toEqual([['close']]);
  });

  it('speaks the language that the merchant names', async () => {
    const { widget } = await openWidget({ locale: 'fr' });
    await seesHeading(widget, 'Comment souhaitez-vous payer');
  });

  it.each([
    [{ apiKey: 'sk_test_merchant' }, 'invalid_api_key', /publishable key/],
    [{ currency: 'ZZZ' }, 'invalid_currency', /ZZZ/],
    [{ amount: '5.000' }, 'api_error', /amount.*Write 5000/],
    [{ amount: -1 }, 'api_error', /amount.*greater than 0/],
  ])('closes with an error for %j, and creates nothing', async (options, code, message) => {
    const { merchant, calls } = await openWidget(options);
    await expect.poll(calls).toEqual([['error', code, expect.stringMatching(message)], ['close']]);
    expect((await merchant.call('/v1/payments')).data).toEqual([]);
  });
});
