// Applies the rule to a scenario: it reads the app's books, and gives the app its chances to put them right.
import { readingIn } from './driver.js';
import { type Books, type Loss, decimalText, describeBooks, lossIn, moneyText } from './rule.js';
import type { Scene } from './scene.js';
import { type Customer, exact } from './witness.js';

/** `reconcile` runs this many times while the app recovers, as a job on a schedule would. */
const RECONCILE_ROUNDS = 3;

/** This ends a scenario in which somebody has lost money. */
export class Finding extends Error {
  readonly loss: { who: Loss['who']; amount: string; currency: string };

  constructor({ who, amount }: Loss, books: Books, provider: string) {
    super(describeBooks(books, provider));
    const { currency } = books;
    this.loss = { who, amount: decimalText(amount, currency), currency };
  }
}

/** What it took for the books to agree. */
type Recovery = 'nothing' | 'the return page' | 'reconcile';

export class Checker {
  constructor(private readonly scene: Scene) {}

  /** Throws if the merchant has lost money. Returns the customer's loss, which may yet be put right. */
  async inspect(customer: Customer): Promise<Finding | undefined> {
    const { scene } = this;
    const books = await this.#read(customer);
    const loss = lossIn(books);
    if (scene.excuse?.endsWithLoss) scene.warnings.delete(scene.excuse.text);
    if (!loss || (scene.mayStayUnpaid && books.value === 0n)) return undefined;
    const finding = new Finding(loss, books, scene.stage.witness.standIn.title);
    if (loss.who === 'customer') return finding;
    if (scene.excuse === undefined) throw finding;
    scene.warnings.add(scene.excuse.text);
    return undefined;
  }

  /** Lets everything end, and throws unless the books come to agree. */
  async settle(customer: Customer, patienceMs = this.scene.stage.patienceMs): Promise<Recovery> {
    const { scene } = this;
    const { stage } = scene;
    let finding: Finding | undefined;
    const agrees = async (): Promise<boolean> => {
      stage.witness.current = customer;
      await scene.catchUp();
      finding = await this.inspect(customer);
      return finding === undefined;
    };
    if (await agrees()) return 'nothing';
    if (scene.told?.isDelivered && (await stage.waitFor(agrees, patienceMs, { isLag: true })))
      return 'nothing';

    const page = scene.customerReturns ? await scene.returnPage(customer) : undefined;
    if (page) {
      await scene.visit(customer, page);
      if (await stage.waitFor(agrees, stage.patienceMs)) return 'the return page';
    }
    for (let round = 0; round < RECONCILE_ROUNDS; round++) {
      await scene.reconcile(customer);
      if (await stage.waitFor(agrees, stage.waits.recoverMs / RECONCILE_ROUNDS)) return 'reconcile';
    }
    // A slow app may have used up the time before its provider had sent every retry.
    while (scene.hasRetries) await scene.catchUp({ allRetries: true });
    if (!(await agrees()) && finding) throw finding;
    return 'nothing';
  }

  async #read(customer: Customer): Promise<Books> {
    const { stage, history } = this.scene;
    const { kind, order, currency = order.currency } = customer;
    const last = customer.books;
    const { value, price, fee = 0n } = readingIn(await stage.ask({ action: 'read', id: order.id }));
    const amount = (kind === 'pay' ? (price ?? last?.amount) : undefined) ?? exact(order.amount);
    const books = { kind, currency, amount, value, fee, moved: customer.moved };
    customer.books = books;
    const money = moneyText(value, currency);
    if (value !== last?.value)
      history.add(
        'reading',
        kind === 'pay'
          ? `the app has given ${money} for ${order.id}`
          : `the customer can withdraw ${money}`,
      );
    return books;
  }
}
