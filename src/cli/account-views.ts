import type { LoginResult, StatusReport } from '../actions/account.js';
import type { Assumption } from '../api/assumptions/assumption.js';
import { DEFAULT_PROFILE } from '../config/settings.js';
import { excerpt, printable } from '../platform/text.js';
import { align, panel } from './tables.js';
import type { Terminal } from './terminal.js';

export function loginPanel(login: LoginResult, terminal: Terminal): string {
  const file = printable(login.path ?? 'nowhere: add --local to each command');
  return panel(terminal, {
    title: login.path === null ? 'The built-in sandbox needs no login' : 'Logged in',
    tone: login.environment === 'sandbox' ? 'green' : 'yellow',
    lines: align([
      ['Environment', login.environment],
      ['Host', new URL(login.api_url).host],
      ['API version', excerpt(login.api_version, 40)],
      ['Key', login.api_key],
      ['Profile', printable(login.profile)],
      ['Saved in', login.keyring ? "the system's keyring" : file],
    ]),
  });
}

/** Tells the owner of a live key how to move it out of the config file. */
export function suggestKeyring({ environment, profile }: LoginResult, terminal: Terminal): void {
  if (environment !== 'live') return;
  const flag = profile === DEFAULT_PROFILE ? '' : ` --profile ${printable(profile)}`;
  terminal.noteUnlessJson(
    `This live key is in a plain file. To move it to the system's keyring, run "zerofee login --keyring${flag}".`,
  );
}

const CHECK_LABELS = { api: 'Connection', key: 'Key', events: 'Event stream', clock: 'Clock' };
const COLOURS = { ok: 'green', warning: 'yellow', failed: 'red', skipped: 'dim' } as const;
/** The groups are shown in this order. Broken ones come last, where a reader looks first. */
const GROUPS = [
  ['held', 'Held', 'green'],
  ['not_testable', 'Not testable', 'dim'],
  ['broken', 'Broken', 'red'],
] as const;

export function statusPanel(report: StatusReport, terminal: Terminal): string {
  const lines = align([
    ['API', report.api_url],
    ['Environment', `${report.environment} (${report.api_key})`],
    ['Profile', printable(report.profile)],
    ...report.checks.map(({ name, status, detail }) => [
      CHECK_LABELS[name],
      `${terminal.paint[COLOURS[status]](status)}: ${printable(detail)}`,
    ]),
  ]);
  const warned = report.checks.some(({ status }) => status === 'warning');
  const tone = !report.ok ? 'red' : warned ? 'yellow' : 'green';
  return panel(terminal, { title: 'Status', lines, tone });
}

export function assumptionLines(assumptions: Assumption[], terminal: Terminal): string {
  const lines = GROUPS.flatMap(([status, label, colour]) => {
    const group = assumptions.filter((assumption) => assumption.status === status);
    return [
      '',
      terminal.paint[colour].bold(`${label}: ${group.length}`),
      ...group.map(({ title, detail }) =>
        terminal.wrap(`  ${title} ${terminal.paint.dim(`(${detail})`)}`, 4),
      ),
    ];
  });
  return [...lines, '', 'This report holds no key or customer data, so you can share it.'].join(
    '\n',
  );
}
