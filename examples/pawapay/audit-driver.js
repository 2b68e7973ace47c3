// Lets `zerofee audit` use the wallet. It gives money away, so it must never be on in production.

/**
 * @param {import('./wallet.js').Wallet} wallet
 * @param {{ action: string, id: string, amount: string, phone: string }} request
 * @returns {Promise<object>}
 */
export async function drive(wallet, { action, id, amount, phone }) {
  if (action === 'read') return { value: wallet.balance(id) };
  if (action === 'pay') await wallet.deposit(id, amount, phone);
  else if (action === 'payout') {
    // The gift has the customer's id, so it is given only once.
    wallet.db
      .prepare(`INSERT OR IGNORE INTO transfers VALUES (?, 'deposit', ?, ?, ?, 'paid', NULL)`)
      .run(id, id, BigInt(amount), Date.now());
    await wallet.withdraw(id, amount, phone);
  } else if (action === 'reconcile') await wallet.reconcile();
  else if (action === 'ping') await wallet.pawapay.balances();
  else return { unsupported: true };
  return {};
}
