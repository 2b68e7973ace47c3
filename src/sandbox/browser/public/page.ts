import { CheckoutPage } from '../page/checkout-page.js';

new CheckoutPage().start();
