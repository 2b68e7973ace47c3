import { Flags } from '@oclif/core';
import { logIn } from '../actions/account.js';
import { loginPanel, suggestKeyring } from '../cli/account-views.js';
import { ApiCommand } from '../cli/api-command.js';
import { readKey } from '../cli/input.js';
import { warnIfOverridden } from '../cli/settings-command.js';
import { withSpinner } from '../cli/spinner.js';
import { requireHome } from '../config/config-file.js';
import { cleanKey } from '../config/credentials.js';
import { checkProfileName } from '../config/settings.js';

export default class Login extends ApiCommand {
  static override summary = 'Check an API key and save it.';
  static override description =
    'The key comes from a hidden prompt, a pipe or --api-key. It is saved with the URL of the API that accepted it. With --local nothing is saved: the built-in sandbox needs no login.';
  static override examples = [
    'zerofee login',
    'zerofee login --profile live < key.txt',
    'zerofee login --profile live --keyring',
  ];
  static override flags = {
    keyring: Flags.boolean<boolean | undefined>({
      allowNo: true,
      summary: "Keep the key in the system's keyring, not in a file. The profile remembers this.",
    }),
  };
  protected override readonly allowsUnknownProfile = true;

  async run(): Promise<void> {
    const { flags } = await this.parse(Login);
    const { terminal, settings, signal } = this;
    const profile = settings.profile.value;
    if (!settings.profileExists) checkProfileName(profile);
    const home = flags.local ? undefined : requireHome(this.home);
    // The URL is checked before the prompt, so that a bad one fails before the user pastes a key.
    if (!flags.local) this.apiUrl();
    const key = flags.local
      ? this.apiKey()
      : cleanKey(flags['api-key'] ?? (await readKey(terminal, signal)));

    const { client } = await this.connect(key);
    const saveTo =
      home === undefined
        ? undefined
        : { home, keys: await this.savedKeys(), useKeyring: flags.keyring };
    const login = await withSpinner(terminal, 'Checking the key', () =>
      logIn(client, { profile, saveTo, signal, onDebug: (line) => terminal.debug(line) }),
    );
    this.show(login, loginPanel);
    if (flags.local) return;
    if (!login.keyring && flags.keyring === undefined) suggestKeyring(login, terminal);
    warnIfOverridden(terminal, 'api_key', key);
    if (flags['api-url'] !== undefined) warnIfOverridden(terminal, 'api_url', login.api_url);
  }

  protected override refusedKeyHint(): string {
    if (this.sharedFlags.local) return super.refusedKeyHint();
    return `Nothing was saved. Check that the key is complete, and is for ${this.apiUrl()}.`;
  }
}
