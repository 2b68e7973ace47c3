// The smallest pawaPay app that the Express driver can be added to. It keeps its books in memory.
import { randomUUID } from 'node:crypto';

const [orders, wallets, attempts] = [new Map(), new Map(), new Map()];

export const findOrder = (id) => orders.get(id);
export const findWallet = (id) => wallets.get(id);
export const providerBalance = () => pawapay('wallet-balances');

export function createOrder(id, price, currency) {
  return orders.set(id, { id, price: Number(price), currency, delivered: 0 }).get(id);
}

export function createWalletIfNew(id, balance, currency) {
  if (!wallets.has(id)) wallets.set(id, { id, balance: Number(balance), currency });
}

export const startPayment = (order, phone) => start('deposit', order, order.price, phone);

export async function withdraw(id, amount, phone) {
  const wallet = wallets.get(id);
  if (wallet.balance < Number(amount)) return;
  wallet.balance -= Number(amount);
  await start('payout', wallet, Number(amount), phone);
}

export async function reconcile(id) {
  for (const [reference, { owner }] of attempts) if (owner.id === id) await refresh(reference);
}

export async function refresh(reference) {
  if (!attempts.has(reference)) return;
  const { kind, owner, amount } = attempts.get(reference);
  const status = (await pawapay(`${kind}s/${reference}`)).data?.status;
  if (!['COMPLETED', 'FAILED'].includes(status) || !attempts.delete(reference)) return;
  if (kind === 'deposit' && status === 'COMPLETED') owner.delivered += amount;
  if (kind === 'payout' && status === 'FAILED') owner.balance += amount;
}

async function start(kind, owner, amount, phoneNumber) {
  const reference = randomUUID();
  attempts.set(reference, { kind, owner, amount });
  await pawapay(`${kind}s`, {
    [`${kind}Id`]: reference,
    amount: String(amount),
    currency: owner.currency,
    [kind === 'deposit' ? 'payer' : 'recipient']: {
      type: 'MMO',
      accountDetails: { phoneNumber, provider: 'MTN_MOMO_RWA' },
    },
  });
}

async function pawapay(path, body) {
  const reply = await fetch(`${process.env.ZEROFEE_API_URL}/pawapay/v2/${path}`, {
    method: body ? 'POST' : 'GET',
    headers: { Authorization: 'Bearer any', 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
  });
  if (!reply.ok) throw new Error(`pawaPay answered ${reply.status}`);
  return reply.json();
}
