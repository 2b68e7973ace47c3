// The shop of docs/tutorial.md. It has two bugs, which the lines marked "Step" mend.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { verifySignature } from 'zerofee-cli/webhooks';

const {
  ZEROFEE_API_URL,
  ZEROFEE_API_KEY,
  ZEROFEE_WEBHOOK_SECRET: secret,
  ZEROFEE_AUDIT,
} = process.env;

const orders = new Map(
  existsSync('shop.json')
    ? JSON.parse(readFileSync('shop.json', 'utf8'))
    : [['A1', { price: 5000, payments: [] }]],
);
const save = () => writeFileSync('shop.json', JSON.stringify([...orders]));

async function api(path, body) {
  const reply = await fetch(ZEROFEE_API_URL + path, {
    method: body ? 'POST' : 'GET',
    headers: { Authorization: `Bearer ${ZEROFEE_API_KEY}`, 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(10_000),
  });
  if (!reply.ok) throw new Error(`0fee answered ${reply.status}`);
  return reply.json();
}

async function buy(id, francs, phone) {
  if (!orders.has(id)) orders.set(id, { price: francs, payments: [] });
  save();
  const payment = await api('/v1/payments', {
    payment_reference: id,
    amount: francs,
    payment_method: 'PAYIN_ORANGE_CI',
    customer_phone: phone,
  });
  orders.get(id).payments.push(payment.id);
  save();
}

function shipIfPaid({ payment_reference: id, status, amount, currency }) {
  const order = orders.get(id);
  if (status === 'completed' && currency === 'XOF' && order?.price === amount) order.shipped = true;
  save();
}

async function reconcile(id) {
  for (const paymentId of orders.get(id).payments)
    shipIfPaid(await api(`/v1/payments/${paymentId}`));
}

function webhook(payload, signature) {
  // Step 3: if (!verifySignature({ payload, signature, secret })) return [400];
  const event = JSON.parse(payload);
  if (event.type === 'payment.completed') shipIfPaid(event.data);
  return [200];
}

async function auditDriver({ action, id, amount, phone }) {
  const order = orders.get(id);
  if (action === 'pay') return [200, await buy(id, Number(amount), `+${phone}`)];
  if (action === 'read') return [200, { value: order?.shipped ? order.price : 0 }];
  // Step 4: if (action === 'reconcile') return [200, await reconcile(id)];
  return [501];
}

async function route(request) {
  const payload = await buffer(request);
  if (request.url === '/webhooks') return webhook(payload, request.headers['x-zerofee-signature']);
  if (request.url === '/test/audit' && ZEROFEE_AUDIT === '1')
    return auditDriver(JSON.parse(payload));
  return [404];
}

createServer(async (request, response) => {
  const [status, answer] = await route(request).catch((error) => [500, error.message]);
  response.writeHead(status).end(JSON.stringify(answer));
}).listen(3000, '127.0.0.1');
