// Each scenario is one thing that goes wrong in production. After `play`, whatever is open ends well,
// every callback that waits is sent, and the checker applies the rule.
import { isDeepStrictEqual } from 'node:util';
import type { Provider } from '../providers/provider.js';
import type { AuditPlan } from '../sandbox/engine/stand-in.js';
import type { ShopReturn } from '../sandbox/pages/protocol.js';
import type { Checker } from './checker.js';
import * as plays from './plays.js';
import { decimalText } from './rule.js';
import { type Scene, Unplayable } from './scene.js';
import { type Customer, exact } from './witness.js';

const COPIES = 5;

type Lack = (plan: AuditPlan, kind: Customer['kind'], provider: Provider) => unknown;

/** Each of these is something that a provider, or the app's way of using it, may lack. */
const NEEDS = {
  callback: ({ payouts }, kind) =>
    kind === 'payout' && payouts?.isSilent && 'sends no callback for a payout',
  page: ({ payments }) => !payments?.starts.includes('page') && 'has no return URL',
  prompt: ({ payments }, kind) =>
    kind === 'pay' &&
    !payments?.starts.includes('prompt') &&
    "takes payments on a page, which can't be paid before the app has its link",
  status: ({ statusRequests }) => !statusRequests && 'has no status route',
  reference: ({ payments }) => !payments?.returnParameters && 'puts no reference in the return URL',
  otherPrice: (_plan, _kind, { check }) =>
    !check.mayUnderpay && 'collects only what the app asked for',
  refund: ({ payments }) => !payments?.mayBeRefunded && 'tells the app of no refund but its own',
  reversal: ({ payouts }) => !payouts?.mayComeBack && "doesn't report a payout that comes back",
  restart: () => undefined,
} satisfies Record<string, Lack>;

export interface Scenario {
  /** A stable name for scripts. */
  id: string;
  title: string;
  needs?: readonly (keyof typeof NEEDS)[];
  /** If that scenario has failed, this one would prove nothing, or blame the wrong bug. */
  restsOn?: string;
  fix: string;
  play(scene: Scene, checker: Checker): Promise<unknown>;
}

export function kindOf({ id }: Scenario): Customer['kind'] {
  return id.startsWith('payout_') ? 'payout' : 'pay';
}

/** Says why the scenario can't happen at this provider. */
export function whyImpossible(
  scenario: Scenario,
  provider: Provider,
  plan: AuditPlan,
): string | undefined {
  const kind = kindOf(scenario);
  if (!(kind === 'pay' ? plan.payments : plan.payouts))
    return `the stand-in for ${provider.title} has no ${kind === 'pay' ? 'payments' : 'payouts'}`;
  const lack = scenario.needs?.map((need) => NEEDS[need](plan, kind, provider)).find(Boolean);
  return lack ? `${provider.title} ${lack}` : undefined;
}

const ONCE_FIX =
  "Test and change in one step: UPDATE ... WHERE status = 'pending', and credit only if a row changed.";
const VERIFY_FIX =
  'Verify the signature with a key that is set. If the provider signs nothing, ask its API, and do nothing when that call fails.';
const PRICE_FIX =
  "Compare the amount and the currency that were paid with the order's, wherever you mark it paid.";
const SAVE_FIRST_FIX =
  'Save the attempt, under a reference of your own, before you call the provider. If its callback lacks that reference, put it in the callback URL.';
const RECONCILE_FIX =
  'Run a job that asks the provider for the status of all that is still pending.';

export const SCENARIOS = Object.freeze<Scenario[]>([
  {
    id: 'paid',
    title: 'A payment is credited once',
    fix: `If the app gave nothing, see its log, and check that "read" finds the order. If it gave another amount, check the provider's unit.`,
    play: plays.firstTransaction,
  },
  {
    id: 'declined',
    title: 'A payment is declined',
    fix: "Read the payment's own status, and not that of the request. Credit only a success.",
    async play(scene) {
      const customer = await scene.startAndEnd('failed');
      await plays.tellOfFailure(scene, customer, await scene.returnPage(customer));
    },
  },
  {
    id: 'forged',
    title: 'A success is forged',
    needs: ['callback'],
    fix: VERIFY_FIX,
    async play(scene, checker) {
      const customer = await scene.start();
      await scene.forge(customer, 'completed');
      await checker.inspect(customer);
      await plays.duringOutage(scene, () => scene.forge(customer, 'completed'));
      await plays.leaveUnpaid(scene, checker, customer);
    },
  },
  {
    id: 'return_unpaid',
    title: 'The return URL is opened without paying',
    needs: ['page'],
    fix: "Anyone can open the return URL. Ask the provider's API there, or only show the order's status.",
    async play(scene, checker) {
      const customer = await scene.start();
      scene.unproven = await scene.visit(customer, await scene.returnPage(customer, 'completed'));
      await plays.leaveUnpaid(scene, checker, customer);
    },
  },
  {
    id: 'repeated',
    title: 'A success is reported many times',
    needs: ['callback'],
    fix: ONCE_FIX,
    async play(scene, checker) {
      const first = await scene.startAndEnd('completed');
      await scene.deliver(first);
      await scene.repeat(first);
      await checker.inspect(first);
      await scene.racing(() => scene.repeat(first, COPIES));
      await checker.inspect(first);
      const second = await scene.startAndEnd('completed');
      await scene.racing(() => scene.deliver(second, COPIES));
    },
  },
  {
    id: 'return_race',
    title: 'The customer returns as the callback comes',
    needs: ['page'],
    fix: `Let the return page and the callback share one function. ${ONCE_FIX}`,
    async play(scene) {
      const customer = await scene.startAndEnd('completed');
      const page = await scene.returnPage(customer);
      await scene.racing(async () => {
        const visiting = scene.visit(customer, page, COPIES);
        const [problem] = await Promise.all([visiting, scene.deliver(customer)]);
        scene.unproven = problem ?? scene.unproven;
      });
    },
  },
  {
    id: 'early_callback',
    title: 'The callback comes before the reply',
    needs: ['callback', 'prompt'],
    fix: `${SAVE_FIRST_FIX} Keep a callback that you can't match yet, and never write "pending" over a final status.`,
    play: (scene) =>
      scene.startHeld(async (customer) => {
        await scene.end(customer, 'completed');
        if (await scene.briefly(scene.deliver(customer))) await scene.briefly(scene.waitForApp());
        else if (scene.stage.hasOneWorker)
          scene.unproven = 'the server takes one request at a time, so the callback had to wait';
        scene.history.add('fault', 'only now does the app get the reply to its request');
      }),
  },
  {
    id: 'lost_callback',
    title: "A payment's callback is lost",
    fix: RECONCILE_FIX,
    async play(scene) {
      scene.customerReturns = false;
      scene.loseCallbacks(await scene.startAndEnd('completed'));
    },
  },
  {
    id: 'lost_reply',
    title: "A payment's reply is lost",
    needs: ['prompt'],
    fix: `${SAVE_FIRST_FIX} After a 500 or a timeout, keep it pending, and never start another under a new reference.`,
    play: plays.loseReplies,
  },
  {
    id: 'late_success',
    title: 'The customer pays after the job has run',
    fix: 'Leave an order pending while its payment is, and take a success whenever it comes.',
    async play(scene) {
      const customer = await scene.start();
      const { stage } = scene;
      const before = customer.requests.length;
      if (!(await scene.reconcile(customer))) throw new Unplayable('the driver has no "reconcile"');
      // A queue may start the job late. A job may also ask the provider nothing.
      await stage.watchFor(() => customer.requests.length > before, stage.waits.quietMs);
      await scene.waitForApp();
    },
  },
  {
    id: 'late_failure',
    title: 'A first attempt fails after a second is paid',
    fix: 'Keep a status for each attempt, and let no failure change an order that is paid.',
    async play(scene, checker) {
      const { witness, plan } = scene.stage;
      const customer = await scene.start();
      const [first] = customer.attempts;
      const settings = await witness.configure(plan.payments?.secondAttemptSettings ?? {});
      const second = await scene.tryAgain(customer).finally(() => witness.configure(settings));
      if (!second) throw new Unplayable('the app makes no second attempt while one is open');
      await scene.end(customer, 'completed');
      await scene.deliver(customer);
      await scene.waitForApp();
      await checker.inspect(customer);
      await scene.end(customer, 'failed', { transaction: first });
      await plays.tellOfFailure(scene, customer);
    },
  },
  {
    id: 'status_outage',
    title: 'The status route is down as the callback comes',
    needs: ['callback', 'status'],
    fix: 'When the status call fails, keep the payment pending. Answer the callback with a 5xx, or ask again later.',
    async play(scene) {
      const customer = await scene.startAndEnd('completed');
      await plays.duringOutage(scene, () => scene.deliver(customer));
      if (!customer.hasMet('status'))
        scene.unproven = "the app doesn't ask for the status when a callback comes";
    },
  },
  {
    id: 'underpaid',
    title: 'The customer pays too little',
    needs: ['otherPrice'],
    fix: PRICE_FIX,
    play: (scene) =>
      plays.payOtherwise(scene, ({ amount, currency }) => {
        const [sum, one] = [exact(amount), exact('1')];
        const hundredth = (sum / 100n / one) * one || one;
        if (hundredth >= sum) throw new Unplayable('the amount is too small to pay less');
        return { amount: decimalText(hundredth, currency) };
      }),
  },
  {
    id: 'wrong_currency',
    title: 'The customer pays in another currency',
    needs: ['otherPrice'],
    fix: PRICE_FIX,
    play: (scene) =>
      plays.payOtherwise(scene, ({ currency }) => ({
        currency: scene.stage.plan.payments?.otherCurrencies?.find((each) => each !== currency),
      })),
  },
  {
    id: 'reused_payment',
    title: "A paid order's reference is used for another",
    needs: ['page', 'reference'],
    fix: "Find the order by the payment's own reference, and let each payment pay one order.",
    async play(scene, checker) {
      const paid = await scene.start();
      await checker.settle(paid);
      const proof = await scene.returnPage(paid);
      // An app that compares amounts is fooled only by a payment of the same price.
      const unpaid = await scene.start({ amount: paid.order.amount });
      const own = await scene.returnPage(unpaid, 'completed');
      const names = scene.stage.plan.payments?.returnParameters ?? [];
      const swapping = (swapped: readonly string[]): ShopReturn | undefined =>
        own && proof && plays.withParametersOf(proof, own, swapped);
      if (
        own &&
        proof &&
        isDeepStrictEqual(swapping(names), plays.withParametersOf(own, own, names))
      )
        scene.unproven = 'the return URL holds no reference of the payment';
      const problems = [];
      for (const swapped of [names, ...(names.length > 1 ? names.map((name) => [name]) : [])])
        problems.push(await scene.visit(unpaid, swapping(swapped)));
      if (problems.every(Boolean)) scene.unproven = problems[0];
      await plays.leaveUnpaid(scene, checker, unpaid);
    },
  },
  {
    id: 'crash',
    title: 'The app dies as it starts a payment',
    needs: ['prompt', 'restart'],
    fix: `${SAVE_FIRST_FIX} Commit the row before the call.`,
    play: plays.crash,
  },
  {
    id: 'refunded',
    title: 'The provider refunds a payment',
    needs: ['callback', 'refund'],
    fix: "Handle the refund's callback once, and take back what the order gave.",
    async play(scene, checker) {
      const customer = await scene.start();
      await checker.settle(customer);
      const text =
        'The order still counts as paid after its refund. Take back what can be taken back.';
      scene.excuse = { text, endsWithLoss: true };
      await scene.end(customer, 'refunded');
    },
  },
  {
    id: 'payout_paid',
    title: 'A payout is made once',
    fix: "Take the amount from the balance before you call the provider, and send it in the provider's unit.",
    play: plays.firstTransaction,
  },
  {
    id: 'payout_failed',
    title: 'A payout fails',
    fix: 'When a payout fails, put its amount back in the balance, once.',
    play: async (scene, checker) =>
      plays.learnFromCallback(scene, checker, await scene.startAndEnd('failed')),
  },
  {
    id: 'payout_double_click',
    title: 'A withdrawal is asked for many times at once',
    fix: 'Test and lower the balance in one step, before you call the provider: UPDATE ... WHERE balance >= amount.',
    async play(scene) {
      const isAtServer = scene.stage.driverUrl !== undefined;
      await scene.racing(() => scene.start({ clicks: COPIES }), { isAtServer });
      await scene.waitForApp();
    },
  },
  {
    id: 'payout_repeated',
    title: "A payout's failure is reported many times",
    needs: ['callback'],
    restsOn: 'payout_failed',
    fix: ONCE_FIX,
    async play(scene, checker) {
      const customer = await scene.startAndEnd('failed');
      await scene.racing(() => scene.deliver(customer, COPIES));
      await scene.repeat(customer);
      await scene.repeat(customer);
      if ((await checker.settle(customer, scene.stage.waits.recoverMs)) !== 'nothing')
        scene.unproven = plays.IDLE_CALLBACK;
    },
  },
  {
    id: 'payout_forged',
    title: "A payout's failure is forged",
    needs: ['callback'],
    restsOn: 'payout_failed',
    fix: VERIFY_FIX,
    async play(scene) {
      const customer = await scene.start();
      await scene.forge(customer, 'failed');
      await scene.waitForApp();
      await scene.deliver(customer);
      await scene.tryAgain(customer);
    },
  },
  {
    id: 'payout_lost_reply',
    title: "A payout's reply is lost",
    fix: 'After a 500 or a timeout, keep the payout pending and ask for its status. Retry only with the same reference.',
    play: plays.loseReplies,
  },
  {
    id: 'payout_crash',
    title: 'The app dies as it starts a payout',
    needs: ['restart'],
    fix: 'Lower the balance and save the payout with its reference, and commit, before you call the provider.',
    play: async (scene) => scene.tryAgain(await plays.crash(scene)),
  },
  {
    id: 'payout_lost_callback',
    title: "A failed payout's callback is lost",
    needs: ['status'],
    fix: RECONCILE_FIX,
    play: async (scene) => scene.loseCallbacks(await scene.startAndEnd('failed')),
  },
  {
    id: 'payout_reversed',
    title: 'A completed payout comes back',
    needs: ['callback', 'reversal'],
    fix: 'Handle the reversal of a payout that had completed, and put its amount back in the balance, once.',
    async play(scene, checker) {
      const customer = await scene.start();
      await checker.settle(customer);
      await scene.waitForApp();
      await scene.end(customer, 'refunded');
    },
  },
]);
