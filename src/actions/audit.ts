import { join } from 'node:path';
import type { ApiClient } from '../api/client.js';
import { Driver, type DriverAnswer, type DriverLocation, readingIn } from '../audit/driver.js';
import { Messenger } from '../audit/messenger.js';
import type { AuditReport } from '../audit/report.js';
import { AuditRun, type RunOptions, type ScenarioResult } from '../audit/run.js';
import { SCENARIOS } from '../audit/scenarios.js';
import { DEFAULT_WAITS, Stage, type Waits } from '../audit/stage.js';
import { Witness } from '../audit/witness.js';
import { asReportedError, assertKnownIds, countResults } from '../check/report.js';
import { type Server, ServerStart, assertPortIsFree } from '../check/server-start.js';
import type { SenderOptions } from '../http/sender.js';
import type { Target } from '../http/target.js';
import { parseAmount, resolveCurrency } from '../payments/money.js';
import { InputError, OutcomeError, type ZeroFeeError } from '../platform/errors.js';
import { FileLock } from '../platform/lock.js';
import { count, quoted } from '../platform/text.js';
import { PROVIDERS } from '../providers/index.js';
import type { Provider } from '../providers/provider.js';
import { zerofee } from '../providers/zerofee/webhook.js';
import { callControl } from '../sandbox/controls/client.js';
import type { AuditPlan, StandIn } from '../sandbox/engine/stand-in.js';

const TIMEOUT_MS = 30_000;

export const AUDITED = PROVIDERS.filter((provider) => provider.api ?? provider === zerofee);

export interface AuditOptions extends SenderOptions, Omit<RunOptions, 'onResult'> {
  /** Gives a client for the sandbox that the app uses. It must have no signal of its own. */
  connect: () => Promise<ApiClient>;
  /** This is called once the sandbox is there, since a command gets its address. */
  driver: () => DriverLocation | Promise<DriverLocation>;
  forwardTo?: Target;
  /** Gives the secret that signs callbacks, where the app names none of its own. */
  secret: () => Promise<string>;
  /** With this, the app is started first, and may be killed and started again. The caller stops it. */
  server?: Server;
  /** The home whose sandbox this is, if others may use it too. */
  sharedHome?: string;
  amount?: string;
  currency?: string;
  phone?: string;
  waits?: Partial<Waits>;
  signal?: AbortSignal;
}

export async function loadAuditPlan(
  provider: Provider,
): Promise<{ standIn: StandIn; plan: AuditPlan }> {
  const standIn = (
    await (provider === zerofee
      ? import('../providers/zerofee/api/index.js')
      : provider.api?.load())
  )?.standIn;
  if (standIn?.audit) return { standIn, plan: standIn.audit };
  const names = AUDITED.map(({ name }) => name);
  throw new InputError(
    `The sandbox has no stand-in for ${provider.title}, so it can't be audited.`,
    {
      code: 'unknown_provider',
      hint: `Use one of ${names.join(', ')}, or test the handler with "zerofee check".`,
    },
  );
}

/**
 * Runs the app against a stand-in, and compares their books. It throws only for input that is wrong.
 * Whatever else stops it is the report's `error`, so that a report can always be written.
 */
export async function auditApp(options: AuditOptions): Promise<AuditReport> {
  const { provider, only = [], skip = [] } = options;
  const ids = SCENARIOS.map(({ id }) => id);
  assertKnownIds([...only, ...skip], ids, 'a scenario');
  const { standIn, plan } = await loadAuditPlan(provider);
  const currency = resolveCurrency(options.currency, plan.currency);
  const amount = options.amount === undefined ? undefined : parseAmount(options.amount, currency);
  const phone = options.phone === undefined ? undefined : phoneDigits(options.phone);

  const scenarios: ScenarioResult[] = [];
  let error: ZeroFeeError | undefined;
  try {
    await withStage({ ...options, amount, currency, phone }, standIn, plan, (stage) =>
      new AuditRun(stage, { ...options, onResult: (result) => scenarios.push(result) }).run(),
    );
  } catch (thrown) {
    error = asReportedError(thrown);
  }
  if (scenarios.every(({ result }) => result === 'skipped')) {
    const hint = 'Each one is listed with its reason.';
    error ??= new OutcomeError('Every scenario was skipped, so nothing was tested.', {
      code: 'inconclusive',
      hint,
    });
  }
  scenarios.sort((one, other) => ids.indexOf(one.id) - ids.indexOf(other.id));
  return { provider: provider.name, scenarios, error };
}

/** Returns the error that an audit with this report ends in, or nothing if the app passed. */
export function failureOf({ scenarios, error }: AuditReport): ZeroFeeError | undefined {
  const { failed } = countResults(scenarios);
  if (error || failed === 0) return error;
  return new OutcomeError(`The app failed ${count(failed, 'scenario')}.`, {
    code: 'audit_failed',
    hint: 'Each failure is listed with its timeline and its fix.',
  });
}

function phoneDigits(typed: string): string {
  const digits = typed.replace(/[\s().-]/g, '').replace(/^(\+|00)/, '');
  if (/^[1-9]\d{7,14}$/.test(digits)) return digits;
  throw new InputError(`${quoted(typed)} is not a phone number with its country code.`, {
    code: 'invalid_phone',
    hint: 'Write it as 254712345678.',
  });
}

async function withStage(
  options: AuditOptions,
  standIn: StandIn,
  plan: AuditPlan,
  work: (stage: Stage) => Promise<void>,
): Promise<void> {
  const { server, forwardTo, signal, timeoutMs = TIMEOUT_MS } = options;
  const [client, location, secret] = [
    await options.connect(),
    await options.driver(),
    await options.secret(),
  ];
  const driverUrl = 'url' in location ? location.url : undefined;
  for (const target of [driverUrl, forwardTo]) if (server && target) await assertPortIsFree(target);
  let started: ServerStart | undefined;
  const driver = new Driver(location, { ...options, timeoutMs });
  const witness = new Witness(client, standIn, signal);
  // A driver that is a command may answer before the server listens.
  const waitForPort = async (target: Target): Promise<void> => started?.waitForPort(target);
  const messenger = new Messenger(witness, {
    ...options,
    timeoutMs,
    driverUrl,
    secret,
    waitForPort: driverUrl ? undefined : waitForPort,
  });
  const start = async (): Promise<void> => {
    started = server && (await ServerStart.begin(server, signal));
    await waitForDriver(stage, started);
  };
  const restart = async (whileDown: () => void): Promise<void> => {
    await server?.kill();
    whileDown();
    // The app may send a request as it starts, and must get its reply.
    await witness.setFaults({ hold_replies: false }, { isAimed: false });
    await start();
  };
  const waits = { ...DEFAULT_WAITS, ...options.waits };
  const stage: Stage = new Stage({
    plan,
    witness,
    messenger,
    driver,
    waits,
    given: options,
    restartApp: server && restart,
    signal,
  });

  const lock = lockSandbox(options.sharedHome);
  try {
    const found = await callControl(client, 'faults', {});
    try {
      // The audit ends each transaction and sends each callback itself.
      await witness.setFaults({ clear: true, drop_webhooks: true, hold_transactions: true });
      await start();
      await witness.look();
      await work(stage);
    } finally {
      await witness.leave(found);
    }
  } finally {
    lock?.close();
    await Promise.all([driver.close(), messenger.close()]);
  }
}

/** Throws unless a `read` is answered as it should be. An app that has just been started gets time. */
async function waitForDriver(stage: Stage, started: ServerStart | undefined): Promise<void> {
  let answer: DriverAnswer = { kind: 'down', summary: 'it gave none' };
  const waited = new AbortController();
  const isUp = async (): Promise<boolean> => {
    answer = await stage.ask({ action: 'read', id: stage.unknownId }, waited.signal);
    return answer.kind !== 'down';
  };
  await (started?.waitUntil(isUp, 'the driver answered') ?? isUp()).finally(() => waited.abort());
  readingIn(answer);
}

/** Two audits in one sandbox would meet each other's faults. */
function lockSandbox(home: string | undefined): FileLock | undefined {
  const lock = home === undefined ? undefined : new FileLock(join(home, 'audit.lock'));
  if (!lock || lock.tryAcquire()) return lock;
  lock.close();
  throw new InputError("Another audit is using this home's sandbox.", {
    code: 'audit_running',
    hint: 'Wait for it to end, or let audit start the app, with a command after --.',
  });
}
