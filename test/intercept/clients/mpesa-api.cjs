// Takes an M-Pesa payment with the mpesa-api package, which holds Safaricom's host in a constant.
const { once } = require('node:events');
const { createServer } = require('node:http');
const { json } = require('node:stream/consumers');
const { Mpesa } = require('../../packages/node_modules/mpesa-api');

const credentials = { clientKey: 'key', clientSecret: 'secret', initiatorPassword: 'password' };
const mpesa = new Mpesa(credentials, process.argv[2]);
const merchant = { BusinessShortCode: 174379, passKey: 'passkey' };
const url = 'http://localhost:3000/callback';

async function nextCallback(server) {
  const [request, response] = await once(server, 'request');
  const body = await json(request);
  response.end('{}');
  return body;
}

function control(name, body) {
  return fetch(`${process.env.ZEROFEE_API_URL}/_sandbox/${name}`, {
    method: 'POST',
    headers: { Authorization: `Bearer ${process.env.ZEROFEE_API_KEY}` },
    body: JSON.stringify(body),
  });
}

async function main(server) {
  const paid = nextCallback(server);
  const { CheckoutRequestID } = await mpesa.lipaNaMpesaOnline({
    ...merchant,
    // The package's default ends in a space.
    TransactionType: 'CustomerPayBillOnline',
    Amount: 100,
    PartyA: 254708374149,
    PartyB: 174379,
    PhoneNumber: 254708374149,
    CallBackURL: url,
    AccountReference: 'ORDER-42',
  });
  await control('advance', { duration: '2s' });
  const { Item } = (await paid).Body.stkCallback.CallbackMetadata;
  const { ResultCode } = await mpesa.lipaNaMpesaQuery({ ...merchant, CheckoutRequestID });

  const answered = nextCallback(server);
  await mpesa.transactionStatus({
    Initiator: 'testapi',
    TransactionID: Item.find(({ Name }) => Name === 'MpesaReceiptNumber').Value,
    PartyA: 174379,
    IdentifierType: 4,
    ResultURL: url,
    QueueTimeOutURL: url,
  });
  await control('advance', { duration: '1s' });
  const { ResultParameter } = (await answered).Result.ResultParameters;
  const status = ResultParameter.find(({ Key }) => Key === 'TransactionStatus').Value;
  console.log(`paid: ${ResultCode} ${status}`);
}

const server = createServer().listen(3000, () => main(server).finally(() => server.close()));
