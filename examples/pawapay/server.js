import { createServer } from 'node:http';
import Database from 'libsql';
import { drive } from './audit-driver.js';
import { PawaPay } from './pawapay.js';
import { Wallet } from './wallet.js';

const MAX_BODY_BYTES = 64 * 1024;

const {
  PORT = '3000',
  ZEROFEE_API_URL,
  PAWAPAY_TOKEN = 'any',
  RECONCILE_EVERY_MS = '10000',
  WALLET_DB = 'wallet.db',
  ZEROFEE_AUDIT,
} = process.env;
const baseUrl = process.env.PAWAPAY_URL ?? (ZEROFEE_API_URL && `${ZEROFEE_API_URL}/pawapay`);
if (!baseUrl) throw new Error('Set PAWAPAY_URL, or run this behind "zerofee listen --local".');

const pawapay = new PawaPay(baseUrl, PAWAPAY_TOKEN);
const wallet = new Wallet(new Database(WALLET_DB), pawapay);

/** @typedef {[status: number, body: unknown]} Answer */

/**
 * @param {import('node:http').IncomingMessage} request
 * @returns {Promise<Answer>}
 */
async function route(request) {
  const { pathname, searchParams } = new URL(`http://localhost${request.url}`);
  const name = `${request.method} ${pathname}`;
  const body = await readBody(request);
  if (!body) return [413, 'The body is too large.'];
  if (name === 'GET /orders') return [200, wallet.list('deposit')];
  if (name === 'GET /payouts') return [200, wallet.list('payout')];
  if (name === 'GET /balance') return [200, wallet.balance(searchParams.get('phone') ?? '')];
  if (name === 'POST /orders') return transfer('deposit', body);
  if (name === 'POST /payouts') return transfer('withdraw', body);
  if (name === 'POST /callback') return callback(request, body);
  if (name === 'POST /test/audit' && ZEROFEE_AUDIT === '1')
    return [200, await drive(wallet, JSON.parse(body.toString()))];
  return [404, 'Not found.'];
}

/**
 * @param {'deposit' | 'withdraw'} action @param {Buffer} body
 * @returns {Promise<Answer>}
 */
async function transfer(action, body) {
  const form = new URLSearchParams(body.toString());
  const [amount, phone] = [form.get('amount') ?? '', form.get('phone') ?? ''];
  if (!/^[1-9]\d{0,8}$/.test(amount)) return [400, 'The amount must be a whole number of francs.'];
  // Here the phone number is the customer, so money goes back only to where it came from.
  const made = await wallet[action](phone, amount, phone);
  return made ? [201, made] : [409, 'The balance is too low.'];
}

/**
 * @param {import('node:http').IncomingMessage} request @param {Buffer} body
 * @returns {Promise<Answer>}
 */
async function callback(request, body) {
  if (!(await pawapay.isGenuine(request, body))) return [401, 'The signature is wrong.'];
  const { depositId, payoutId } = JSON.parse(body.toString());
  // If this throws, the answer is a 500. pawaPay sends the callback again until it gets a 200.
  await wallet.refresh(String(payoutId ?? depositId));
  return [200, 'OK'];
}

/**
 * @param {AsyncIterable<Buffer>} request
 * @returns {Promise<Buffer | undefined>} Nothing when the body is too large to keep.
 */
async function readBody(request) {
  let body = Buffer.alloc(0);
  for await (const chunk of request) {
    body = Buffer.concat([body, chunk]);
    if (body.length > MAX_BODY_BYTES) return undefined;
  }
  return body;
}

const server = createServer(async (request, response) => {
  const [status, body] = await route(request).catch((error) => {
    console.error(`Wallet: ${request.method} failed. ${error}`);
    return /** @type {const} */ ([500, 'The wallet failed.']);
  });
  response
    .writeHead(status, { 'Content-Type': 'application/json' })
    .end(`${JSON.stringify(body)}\n`);
});
server.listen(Number(PORT), '127.0.0.1', () => console.log(`Wallet: listening on port ${PORT}.`));

async function keepReconciling() {
  await wallet.reconcile();
  setTimeout(keepReconciling, Number(RECONCILE_EVERY_MS));
}
await keepReconciling();
