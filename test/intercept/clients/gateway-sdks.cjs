// Takes a payment with the SDK that the argument names, and prints what it reads back.
const { createRequire } = require('node:module');
const { join } = require('node:path');

const load = createRequire(join(__dirname, '..', '..', 'packages', 'package.json'));
const { ZEROFEE_API_URL, ZEROFEE_API_KEY } = process.env;
const headers = { Authorization: `Bearer ${ZEROFEE_API_KEY}`, 'Content-Type': 'application/json' };

async function complete(id) {
  const reply = await fetch(`${ZEROFEE_API_URL}/_sandbox/resolve`, {
    method: 'POST',
    headers,
    body: JSON.stringify({ id: String(id), status: 'completed' }),
  });
  if (!reply.ok) throw new Error(await reply.text());
}

// This amount waits until it is resolved.
const order = { email: 'ama@example.com', amount: 55555 };

const FLOWS = {
  async paystack(connect) {
    const paystack = connect('sk_test_shop');
    const { data: customer } = await paystack.customer.create({
      ...order,
      first_name: 'Ama',
      last_name: 'Owusu',
      phone: '0551234987',
    });
    await paystack.transaction.initialize({ ...order, reference: 'order-1', name: 'Ama' });
    await complete('order-1');
    const { data } = await paystack.transaction.verify('order-1');
    const { data: payer } = await paystack.customer.get(customer.id);
    return [data.status, data.amount, payer.total_transactions];
  },
  async '@paystack/paystack-sdk'(Paystack) {
    const paystack = new Paystack('sk_test_shop');
    const { reference } = (await paystack.transaction.initialize(order)).data;
    await complete(reference);
    const { data } = await paystack.transaction.verify({ reference });
    const refund = await paystack.refund.create({ transaction: reference, amount: 100 });
    return [data.status, data.amount, refund.data.status];
  },
  async 'flutterwave-node-v3'(Flutterwave) {
    const flw = new Flutterwave('FLWPUBK_TEST-shop-X', 'FLWSECK_TEST-shop-X');
    const charge = { ...order, tx_ref: 'order-1', currency: 'KES', phone_number: '254708374149' };
    const id = String((await flw.MobileMoney.mpesa(charge)).data.id);
    await complete(id);
    const { data } = await flw.Transaction.verify({ id });
    const byReference = await flw.Transaction.verify_by_tx({ tx_ref: 'order-1' });
    const refund = await flw.Transaction.refund({ id, amount: 100 });
    const payout = {
      account_bank: '044',
      account_number: '0690000031',
      amount: 500,
      currency: 'NGN',
      reference: 'payout-1',
    };
    const queued = await flw.Transfer.initiate(payout);
    const transfer = await flw.Transfer.get_a_transfer({ id: String(queued.data.id) });
    const balance = await flw.Misc.bal_currency({ currency: 'NGN' });
    return [
      data.status,
      byReference.data.amount,
      refund.data.status,
      transfer.data.reference,
      balance.data.available_balance,
    ];
  },
};

const [name] = process.argv.slice(2);
FLOWS[name](load(name)).then(async (facts) => {
  const log = await fetch(`${ZEROFEE_API_URL}/_sandbox/requests?refused=true`, { headers });
  console.log('read:', ...facts, 'refused:', (await log.json()).data.length);
});
