import { CURRENCY, PRODUCTS } from './orders.js';

/** @type {Record<import('./orders.js').OrderStatus, string>} */
const EXPLANATIONS = {
  pending: 'Waiting for the webhook that says how the payment ended.',
  paid: 'Thank you. A signed webhook confirmed your payment.',
  declined: 'The payment did not go through.',
  cancelled: 'The payment was cancelled.',
  expired: 'The payment was not made in time.',
  refunded: 'Your money was sent back.',
};

/** @param {string} text */
const escape = (text) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** @param {import('./orders.js').Product} product */
const price = ({ amount }) => `${amount.replace(/\B(?=(\d{3})+$)/g, ',')} ${CURRENCY}`;

/**
 * @param {string} head
 * @param {string} content
 */
function page(head, content) {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Example shop</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/shop.css">
${head}
<header><a href="/">Example shop</a></header>
<main>${content}</main>`;
}

/**
 * @param {{ apiUrl: string, publishableKey: string | undefined }} widget
 * @returns {string}
 */
export function homePage({ apiUrl, publishableKey }) {
  const scripts = publishableKey
    ? `<script defer src="${escape(new URL('/checkout.js', apiUrl).href)}"></script>
       <script defer src="/shop.js" data-key="${escape(publishableKey)}"></script>`
    : '';
  const products = PRODUCTS.map(
    (product) => `
    <li>
      <div class="cloth ${product.id}"></div>
      <h2>${escape(product.name)} <span>${price(product)}</span></h2>
      <p>${escape(product.note)}</p>
      <form method="post" action="/checkout?product=${product.id}">
        <button class="primary">Go to checkout</button>
      </form>
      ${publishableKey ? `<button data-product="${product.id}">Pay on this page</button>` : ''}
    </li>`,
  );
  return page(
    scripts,
    `<h1>Cloth from West Africa</h1>
     <p>Pay by mobile money, on the hosted checkout page or in the widget.</p>
     <p id="problem" role="alert"></p>
     <ul>${products.join('')}</ul>`,
  );
}

/**
 * @param {import('./orders.js').Order} order
 * @returns {string}
 */
export function orderPage({ id, product, status }) {
  // A customer who was declined may try again, and approve that on their phone.
  const mayBePaid = status === 'pending' || status === 'declined';
  return page(
    mayBePaid ? '<meta http-equiv="refresh" content="1">' : '',
    `<article>
       <div class="cloth ${product.id}"></div>
       <h1>Your order is <span class="${status}">${status}</span></h1>
       <p>${EXPLANATIONS[status]}</p>
       <h2>${escape(product.name)} <span>${price(product)}</span></h2>
       <p>${id}</p>
       <a href="/">Keep shopping</a>
     </article>`,
  );
}
