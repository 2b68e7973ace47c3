// The type of the global that /checkout.js defines. Only the type check reads this file.
declare const ZeroFee: {
  Checkout: typeof import('../../../src/ui/widget/widget.js').Checkout;
};
