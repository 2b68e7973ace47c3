// A driver for `zerofee audit`, in Express. It gives money away, so it is off unless ZEROFEE_AUDIT=1.
// Add it with app.use(auditDriver), and put your app's own functions in place of those of `shop`.
import express from 'express';
import * as shop from './shop.js';

const actions = {
  async pay({ id, amount, currency, phone }) {
    const order = (await shop.findOrder(id)) ?? (await shop.createOrder(id, amount, currency));
    await shop.startPayment(order, phone);
  },
  async payout({ id, amount, currency, phone }) {
    // Several of these come at once, so the database must decide which one makes the wallet.
    await shop.createWalletIfNew(id, amount, currency);
    await shop.withdraw(id, amount, phone);
  },
  async read({ id }) {
    const [order, wallet] = [await shop.findOrder(id), await shop.findWallet(id)];
    // Count what the customer was given. A status of "paid" would hide a second delivery.
    return { value: order?.delivered ?? wallet?.balance ?? 0 };
  },
  reconcile: ({ id }) => shop.reconcile(id),
  ping: () => shop.providerBalance(),
};

export const auditDriver = express.Router();

if (process.env.ZEROFEE_AUDIT === '1') {
  auditDriver.post('/test/audit', express.json(), (request, response, next) => {
    const { action } = request.body;
    if (!Object.hasOwn(actions, action)) return response.sendStatus(501);
    Promise.resolve(actions[action](request.body)).then(
      (answer) => response.json(answer ?? {}),
      next,
    );
  });
}
