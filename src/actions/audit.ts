import { join } from 'node:path';
import type { ApiClient } from '../api/client.js';
import { type AuditReport, AuditRun, type RunOptions, type ScenarioResult } from '../audit/run.js';
import { SCENARIOS } from '../audit/scenarios.js';
import { Stage, type StageOptions } from '../audit/stage.js';
import { asReportedError, assertKnownIds } from '../check/report.js';
import type { AppLocation } from '../check/shell-command.js';
import { parseAmount, resolveCurrency } from '../payments/money.js';
import { InputError, OutcomeError, type ZeroFeeError } from '../platform/errors.js';
import { FileLock } from '../platform/lock.js';
import { quoted } from '../platform/text.js';
import { PROVIDERS } from '../providers/index.js';
import type { Provider } from '../providers/provider.js';
import { zerofee } from '../providers/zerofee/webhook.js';
import type { AuditPlan, StandIn } from '../sandbox/engine/stand-in.js';

export const AUDITED = PROVIDERS.filter((provider) => provider.api ?? provider === zerofee);

export interface AuditOptions extends StageOptions, Omit<RunOptions, 'onResult'> {
  /** Gives a client for the sandbox that the app uses. It must have no signal of its own. */
  connect: () => Promise<ApiClient>;
  /** This is called once the sandbox is there, since a command gets its address. */
  driver: () => AppLocation | Promise<AppLocation>;
  /** Gives the secret that signs callbacks, where the app names none of its own. */
  secret: () => Promise<string>;
  /** The home whose sandbox this is, if others may use it too. */
  sharedHome?: string;
}

export async function loadAuditPlan(
  provider: Provider,
): Promise<{ standIn: StandIn; plan: AuditPlan }> {
  const loading =
    provider === zerofee ? import('../providers/zerofee/api/index.js') : provider.api?.load();
  const standIn = (await loading)?.standIn;
  if (standIn?.audit) return { standIn, plan: standIn.audit };
  const names = AUDITED.map(({ name }) => name);
  const hint = `Use one of ${names.join(', ')}, or test the handler with "zerofee check".`;
  const message = `The sandbox has no stand-in for ${provider.title}, so it can't be audited.`;
  throw new InputError(message, { code: 'unknown_provider', hint });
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
  let lock: FileLock | undefined;
  try {
    const client = await options.connect();
    const reach = { client, location: await options.driver(), secret: await options.secret() };
    lock = lockSandbox(options.sharedHome);
    const stage = new Stage({ ...options, ...reach, amount, currency, phone }, standIn, plan);
    const run = new AuditRun(stage, { ...options, onResult: (result) => scenarios.push(result) });
    await stage.use(() => run.run());
    if (scenarios.every(({ result }) => result === 'skipped')) {
      const details = { code: 'inconclusive', hint: 'Each one is listed with its reason.' };
      error = new OutcomeError('Every scenario was skipped, so nothing was tested.', details);
    }
  } catch (thrown) {
    error = asReportedError(thrown);
  }
  lock?.close();
  scenarios.sort((one, other) => ids.indexOf(one.id) - ids.indexOf(other.id));
  return { provider: provider.name, scenarios, error };
}

function phoneDigits(typed: string): string {
  const digits = typed.replace(/[\s().-]/g, '').replace(/^(\+|00)/, '');
  if (/^[1-9]\d{7,14}$/.test(digits)) return digits;
  throw new InputError(`${quoted(typed)} is not a phone number with its country code.`, {
    code: 'invalid_phone',
    hint: 'Write it as 254712345678.',
  });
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
