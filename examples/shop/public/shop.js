// Pays without leaving the page. /checkout.js, which is loaded first, defines `ZeroFee`.
/* global document, location, ZeroFee */
const apiKey = document.currentScript?.dataset.key ?? '';

/** @param {unknown} error */
function showProblem(error) {
  const problem = document.getElementById('problem');
  if (problem) problem.textContent = error instanceof Error ? error.message : String(error);
}

/**
 * Holds each product's unpaid order, so that a second click goes back to the same payment.
 * @type {Map<string, Promise<{ open(): void }>>}
 */
const checkouts = new Map();

/** @param {string} product */
async function createCheckout(product) {
  const response = await fetch(`/orders?product=${product}`, {
    method: 'POST',
    signal: AbortSignal.timeout(30_000),
  });
  if (!response.ok) throw new Error('The order could not be placed.');
  const order = await response.json();

  // The order's page shows what the webhook said. These callbacks only decide when to go there.
  let ended = false;
  return new ZeroFee.Checkout({
    apiKey,
    amount: order.amount,
    currency: order.currency,
    reference: order.id,
    onSuccess() {
      ended = true;
      // Back may restore this page with its variables, and a paid order must not be paid again.
      checkouts.delete(product);
    },
    onError: (error) => ('payment' in error && error.payment ? (ended = true) : showProblem(error)),
    onClose: () => ended && location.assign(`/orders/${order.id}`),
  });
}

for (const button of document.querySelectorAll('[data-product]')) {
  const product = button.getAttribute('data-product') ?? '';
  button.addEventListener('click', async () => {
    try {
      const checkout = checkouts.get(product) ?? createCheckout(product);
      checkouts.set(product, checkout);
      (await checkout).open();
    } catch (error) {
      checkouts.delete(product);
      showProblem(error);
    }
  });
}
