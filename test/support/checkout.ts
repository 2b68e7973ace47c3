import type { FrameLocator, Page } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { IN_MEMORY } from '../../src/platform/sqlite.js';
import { startSandboxServer } from '../../src/sandbox/server.js';

/** A sandbox of the test's own, and a merchant's calls to it. */
export async function startMerchant() {
  const server = await startSandboxServer({ path: IN_MEMORY, secret: 'whsec_checkout' });
  onTestFinished(() => server.close());
  const call = async (path: string, body?: object) => {
    const response = await fetch(server.url + path, {
      method: body ? 'POST' : 'GET',
      headers: { Authorization: 'Bearer sk_test_merchant', 'Content-Type': 'application/json' },
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${path}: ${await response.text()}`);
    return JSON.parse(await response.text());
  };
  return {
    url: server.url,
    call,
    create: (fields: object = {}, path = '/v1/payments') =>
      call(path, {
        amount: 5000,
        source_currency: 'XOF',
        payment_reference: 'ORDER-42',
        ...fields,
      }),
    get: (id: string) => call(`/v1/payments/${id}`),
  };
}

/** Fills in the checkout page's first step, with the method that it offers first, and sends it. */
export async function payByPhone(page: Page | FrameLocator) {
  await page.getByLabel('Full name').fill('Aïcha Koné');
  await page.getByLabel('Phone number').fill('07 09 75 72 96');
  await page.getByRole('button', { name: /^Pay / }).click();
}

export const press = (page: Page | FrameLocator, name: string) =>
  page.getByRole('button', { name, exact: true }).click();

export const seesHeading = (page: Page | FrameLocator, name: string) =>
  page.getByRole('heading', { name }).waitFor();
