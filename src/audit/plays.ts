// The longer parts of scenarios, and those that several share.
import type { ShopReturn } from '../sandbox/pages/protocol.js';
import type { Checker } from './checker.js';
import { moneyText } from './rule.js';
import { OTHER_REQUEST, type Scene, Unplayable } from './scene.js';
import type { Customer } from './witness.js';

export const IDLE_CALLBACK = 'a real callback does nothing';

/** Plays a transaction that goes well, and learns from it how the app works. */
export async function firstTransaction(scene: Scene, checker: Checker): Promise<void> {
  const { stage, kind, warnings } = scene;
  const customer = await scene.startHeld(async () => {
    // A server that is waiting for the provider answers nothing else if it has only one worker.
    const read = { action: 'read', id: stage.unknownId } as const;
    if (stage.driverUrl) stage.hasOneWorker ||= !(await scene.briefly(stage.ask(read)));
  });
  await scene.end(customer, 'completed');
  await learnFromCallback(scene, checker, customer);

  const { order, currency = '', moved, books } = customer;
  if (currency !== order.currency) {
    const advice = 'If it has only that one, add --currency.';
    warnings.add(`The app was asked for ${order.currency}, and used ${currency}. ${advice}`);
  } else if (kind === 'pay' && books && moved < books.amount) {
    const [asked, price] = [moneyText(moved, currency), moneyText(books.amount, currency)];
    warnings.add(`The app asked for ${asked}, though the price is ${price}. Check the unit.`);
  }
}

/** Sends an ending's callback, and notes if it does nothing, since no other callback can then show a bug. */
export async function learnFromCallback(
  scene: Scene,
  checker: Checker,
  customer: Customer,
): Promise<void> {
  const { stage, kind } = scene;
  await scene.deliver(customer);
  const { told } = scene;
  const recovery = await checker.settle(customer, stage.waits.recoverMs);
  const flow = stage.flows[kind];
  const problem =
    told?.advice ?? (told && recovery !== 'nothing' ? 'The callback did nothing.' : undefined);
  if (!flow || problem === undefined) return;
  flow.callbackProblem = told?.isDelivered ? IDLE_CALLBACK : 'the app takes no callback';
  const deed = kind === 'pay' ? 'credited the order' : 'gave the amount back';
  scene.warnings.add(recovery === 'nothing' ? problem : `Only ${recovery} ${deed}. ${problem}`);
}

/** An app that never hears of a failure can't mishandle it. */
export async function tellOfFailure(
  scene: Scene,
  customer: Customer,
  page?: ShopReturn,
): Promise<void> {
  const hasCallback = customer.inbox.length > 0;
  await scene.deliver(customer);
  const hasReturned = (await scene.visit(customer, page)) === undefined;
  if (hasReturned || (hasCallback && scene.told?.isDelivered) || (await scene.reconcile(customer)))
    return;
  scene.unproven = 'no callback tells the app of the failure, and the driver has no "reconcile"';
}

export async function duringOutage(scene: Scene, work: () => Promise<void>): Promise<void> {
  const { statusRequests } = scene.stage.plan;
  if (!statusRequests) return;
  scene.history.add('fault', 'the status route goes down');
  await scene.during({ status: 503, ...statusRequests }, async () => {
    if (await scene.briefly(work())) await scene.waitForApp();
  });
  scene.history.add('fault', 'the status route is back');
}

/** The app isn't told of the failure, since that could undo a mistake before it is seen. */
export async function leaveUnpaid(
  scene: Scene,
  checker: Checker,
  customer: Customer,
): Promise<void> {
  await scene.waitForApp();
  await checker.inspect(customer);
  await scene.end(customer, 'failed');
  customer.inbox.length = 0;
}

export async function loseReplies(scene: Scene, checker: Checker): Promise<void> {
  for (const loss of [true, 'cut'] as const) {
    const fault = { lose_reply: loss, ...scene.stage.flows[scene.kind]?.request };
    const customer = await scene.during(fault, () => scene.start());
    await scene.waitForApp();
    if (!customer.hasMet('lose_reply')) scene.unproven = OTHER_REQUEST;
    if (scene.kind === 'payout') await scene.tryAgain(customer);
    await checker.settle(customer);
  }
}

export async function payOtherwise(
  scene: Scene,
  change: (asked: { amount: string; currency: string }) => { amount?: string; currency?: string },
): Promise<void> {
  const { flows, plan } = scene.stage;
  const path = plan.payments?.fixedPriceAt;
  if (path !== undefined && flows.pay?.request.path === path)
    throw new Unplayable(`${path} collects only what the app asked for`);
  const customer = await scene.start();
  scene.mayStayUnpaid = true;
  const paid = change(customer.attempts.at(-1) ?? customer.order);
  await scene.end(customer, 'completed', { paid });
  await scene.deliver(customer);
  await scene.visit(customer, await scene.returnPage(customer));
}

export function crash(scene: Scene): Promise<Customer> {
  const { stage } = scene;
  return scene.startHeld(async (_customer, killDriver) => {
    scene.history.add('fault', 'the app is killed before it gets the reply, and starts again');
    await stage.options.server?.kill();
    killDriver();
    // The app may send a request as it starts, and must get its reply.
    await stage.witness.setFaults({ hold_replies: false });
    await stage.startApp();
  });
}

/** Returns `page` with those of its parameters taken from `other`. */
export function withParametersOf(
  other: ShopReturn,
  page: ShopReturn,
  names: readonly string[],
): ShopReturn {
  const [url, otherUrl] = [new URL(page.url), new URL(other.url)];
  const fields = page.fields && { ...page.fields };
  for (const name of names) {
    // The provider adds its own after any that the app has put there.
    const value = otherUrl.searchParams.getAll(name).at(-1);
    if (value !== undefined) url.searchParams.set(name, value);
    if (fields && other.fields?.[name] !== undefined) fields[name] = other.fields[name];
  }
  return { url: url.href, fields };
}
