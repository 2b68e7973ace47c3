import { spawn } from 'node:child_process';
import { type ApiClient, nextCommand } from '../../api/client.js';
import { waitForPayment } from '../../api/payment-wait.js';
import { type Payment, getPayment, parsePayment, submitCode } from '../../api/payments.js';
import { isFinal } from '../../payments/statuses.js';
import type { Environment } from '../../platform/environment.js';
import { ApiError, InputError, InterruptedError, messageOf } from '../../platform/errors.js';
import { parseHttpUrl } from '../../platform/hosts.js';
import { excerpt, cleanPasted, printable } from '../../platform/text.js';
import { after } from '../../platform/waiting.js';
import { ask } from '../prompts.js';
import { withSpinner } from '../spinner.js';
import type { Terminal } from '../terminal.js';
import { type CreateFlags, parseCode } from './flags.js';
import { customerLink, paintStatus } from './views.js';

const WAIT_DEADLINE_MS = 5 * 60_000;
const MAX_CODE_TRIES = 3;

/** Follows one payment, and reports each status on stderr. */
export class PaymentWatch {
  /** The payment as last seen. The command prints it however the wait ends. */
  latest: Payment | undefined;

  constructor(
    private readonly client: ApiClient,
    private readonly id: string,
    private readonly output: { terminal: Terminal; signal: AbortSignal; silent: boolean },
  ) {}

  /** Opens a new payment's page, sends its one-time code and waits for it, as the flags ask. */
  async followNew(payment: Payment, flags: Partial<CreateFlags>): Promise<void> {
    // `poll` is undefined when neither --poll nor --no-poll was given.
    const { method, otp, open, poll, deadline, quiet } = flags;
    const { terminal } = this.output;
    const wantsCode = payment.flow === 'otp';
    const needsPerson = method === undefined || (wantsCode && otp === undefined);
    const waits = poll ?? (terminal.interactive || !needsPerson);

    // The table shows the link. -q never does, and JSON not until the wait is over.
    const link = customerLink(payment);
    const needsPage = method === undefined || payment.flow === 'redirect';
    if (link && needsPage && (quiet || (terminal.json && waits))) terminal.note(link);
    if (open && payment.customerUrl) await openInBrowser(terminal, payment.customerUrl);
    else if (open) terminal.warn('This payment has no page to open.');

    if (!wantsCode) {
      if (otp !== undefined) terminal.warn('The payment asked for no code, so --otp was not used.');
    } else if (otp !== undefined) {
      await this.#submit(otp);
    } else if (waits && terminal.interactive) {
      await this.#askForCode();
    } else {
      const path = `/v1/payments/${encodeURIComponent(payment.id)}/authenticate`;
      terminal.warn(
        'The payment needs a one-time code, and --otp gave none.',
        `Send it with: ${nextCommand(this.client, 'api', path, '-d', '{"otp":"<code>"}')}`,
      );
    }
    if (waits) await this.waitUntil('completed', deadline);
  }

  async waitUntil(status: string, deadlineMs = WAIT_DEADLINE_MS): Promise<void> {
    const { terminal, signal } = this.output;
    await withSpinner(terminal, spinnerText(this.latest), (setText) =>
      waitForPayment(this.client, this.id, {
        until: status,
        deadlineMs,
        signal,
        known: this.latest,
        onPayment: (payment) => {
          this.#recordStatus(payment);
          setText(spinnerText(payment));
        },
        onOutage: (error) => terminal.warn(`${error.message} Still trying.`),
      }),
    ).catch((cause: unknown) => this.#explainInterruption(cause));
  }

  async #submit(code: string): Promise<void> {
    this.#recordStatus(await submitCode(this.client, this.id, code));
  }

  /** Asks for the one-time code. After an empty answer, the customer can enter it elsewhere. */
  async #askForCode(): Promise<void> {
    const { terminal, signal } = this.output;
    for (let tries = 1; ; tries++) {
      const answer = await ask(terminal, 'One-time code (Enter to skip): ', { signal }).catch(
        (cause: unknown) => this.#explainInterruption(cause),
      );
      if (answer.trim() === '') return;
      try {
        await this.#submit(parseCode(answer));
        return;
      } catch (error) {
        const refused = error instanceof ApiError && [400, 409, 422].includes(error.status);
        if (!refused && !(error instanceof InputError)) throw error;
        const payment = await getPayment(this.client, this.id);
        this.#recordStatus(payment);
        if (isFinal(payment.status)) return;
        if (tries === MAX_CODE_TRIES) throw error;
        terminal.warn(error.message);
      }
    }
  }

  /** Rethrows an interruption with a hint, since a user may think that Ctrl-C cancels the payment. */
  #explainInterruption(cause: unknown): never {
    if (!(cause instanceof InterruptedError) || cause.code !== 'interrupted') throw cause;
    const hint = `That did not cancel the payment. See it with: ${nextCommand(this.client, 'payments', 'get', this.id)}`;
    throw new InterruptedError(cause.message, { hint, cause });
  }

  #recordStatus(payment: Payment): void {
    const { terminal, silent } = this.output;
    if (!silent && payment.status !== this.latest?.status) {
      terminal.note(`Status: ${paintStatus(payment.status, terminal.paintNote)}`);
    }
    // A later reply may leave out what an earlier one gave.
    this.latest = this.latest ? parsePayment(payment.fields, this.latest.fields) : payment;
  }
}

function spinnerText(payment: Payment | undefined): string {
  if (!payment) return 'Waiting for the payment';
  if (isFinal(payment.status)) return `The payment is ${excerpt(payment.status)}. Waiting`;
  if (payment.flow === 'otp') return 'Waiting for the one-time code';
  if (payment.flow === 'ussd_push') return 'Waiting for the customer to approve on their phone';
  return 'Waiting for the customer to pay';
}

/** An opener that is still running after this long is the browser itself. */
const OPENER_DEADLINE_MS = 2000;

/** Opens an http(s) URL. A failure is only a warning, since the URL is printed anyway. */
async function openInBrowser(terminal: Terminal, address: string): Promise<void> {
  // The address comes from a server, and an opener would run a file: URL or a custom scheme.
  const url = parseHttpUrl(address);
  const problem = url ? await open(url, terminal.env) : 'not an http(s) URL';
  if (problem) terminal.warn(`Can't open ${printable(address)} in a browser: ${problem}.`);
}

function open(url: URL, env: Environment): Promise<string | undefined> {
  const [command, ...args] = opener(env);
  const child = spawn(command, [...args, url.href], { env, stdio: 'ignore', detached: true });
  child.unref();
  return new Promise((resolve) => {
    const finish = (problem?: string): void => {
      cancel();
      resolve(problem);
    };
    const cancel = after(OPENER_DEADLINE_MS, finish);
    child.on('error', (error) => finish(messageOf(error)));
    child.on('exit', (code) => finish(code ? `${command} exited with ${code}` : undefined));
  });
}

/** Returns the command that opens a URL. It uses no shell, where `&` in a URL would start a command. */
function opener(env: Environment): [string, ...string[]] {
  const chosen = cleanPasted(env.BROWSER ?? '');
  if (chosen) return [chosen];
  if (process.platform === 'win32') return ['rundll32', 'url.dll,FileProtocolHandler'];
  return [process.platform === 'darwin' ? 'open' : 'xdg-open'];
}
