import { Checkout } from '../widget/checkout.js';

Object.assign(window, { ZeroFee: { Checkout } });
