// A webhook handler, and an audit's driver that keeps no books: it asks Paystack each time.
const { createHmac } = require('node:crypto');
const { createServer } = require('node:http');
const { text } = require('node:stream/consumers');

async function paystack(path, body) {
  const headers = { authorization: 'Bearer sk_test_app', 'content-type': 'application/json' };
  const request = { method: body ? 'POST' : 'GET', headers, body: JSON.stringify(body) };
  return (await (await fetch(`https://api.paystack.co/${path}`, request)).json()).data;
}

async function drive({ action, id, amount, currency, phone }) {
  const order = { reference: id, amount: amount * 100, currency, email: 'a@example.com' };
  if (action === 'pay')
    return paystack('charge', { ...order, mobile_money: { phone, provider: 'mtn' } });
  if (action !== 'read') return { unsupported: true };
  const payment = await paystack(`transaction/verify/${id}`);
  return { value: payment?.status === 'success' ? payment.amount / 100 : 0 };
}

function isSigned(header = '', body) {
  const time = /^t=(\d+)/.exec(header)?.[1];
  const hmac = createHmac('sha256', process.env.ZEROFEE_WEBHOOK_SECRET).update(`${time}.${body}`);
  return Math.abs(Date.now() / 1000 - time) < 300 && header.includes(`v1=${hmac.digest('hex')}`);
}

createServer(async (request, response) => {
  const body = await text(request);
  if (request.url === '/webhooks' && !isSigned(request.headers['x-zerofee-signature'], body))
    response.statusCode = 400;
  response.end(request.url === '/driver' ? JSON.stringify(await drive(JSON.parse(body))) : 'ok');
}).listen(process.env.PORT, '127.0.0.1', () => console.log('Development Server started'));

process.on('SIGINT', () => {
  console.log('The server cleaned up.');
  process.exit();
});
