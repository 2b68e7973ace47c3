import type { Engine } from './engine.js';
import { ProviderAccount } from './provider-account.js';
import type { TimerSource } from './timers.js';

const POSTPONE_MS = 60_000;

/** Takes the planned steps of stand-ins' transactions as they fall due. */
export function transactionTimers(engine: Engine): TimerSource {
  const { transactions, standIns, unitOfWork, settings } = engine;
  return {
    nextDueAt: () => transactions.nextDueAt(),
    fireDue(now, limit, account) {
      const due = transactions.due(now, limit, account);
      for (const transaction of due) {
        try {
          const standIn = standIns.loaded(transaction.provider);
          const providerAccount = new ProviderAccount(engine, standIn, transaction.account);
          unitOfWork.runInSavepoint(() => providerAccount.applyDueSteps(transaction));
        } catch (error) {
          // One transaction that can't move on must not hold up the rest.
          transactions.postpone(transaction.seq, now + POSTPONE_MS);
          settings.notify({ kind: 'error', error });
        }
      }
      return due.length;
    },
  };
}
