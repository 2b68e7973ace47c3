import type { LoginResult } from '../actions/login.js';
import { DEFAULT_PROFILE } from '../config/settings.js';
import { excerpt, printable } from '../platform/text.js';
import { panel } from './panel.js';
import { align } from './tables.js';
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
