// The system's keyring: Keychain on macOS, Credential Manager on Windows, Secret Service on Linux.
import { type ExecFileException, execFile } from 'node:child_process';
import { ZeroFeeError } from './errors.js';
import { isJsonObject, printJson, textOf, tryParseJson } from './json.js';
import type { Environment } from './environment.js';
import { packagePath } from './package.js';
import { excerpt } from './text.js';
import { formatDuration } from './time.js';
import { after } from './waiting.js';

/** The name under which the keyring's own tools list zerofee's entries. */
const SERVICE = 'zerofee';
const SLOW_AFTER_MS = 2000;

export interface KeyringOptions {
  /** On Linux, it says where the session's D-Bus is. */
  env: Environment;
  signal: AbortSignal;
  /** How long the keyring may take, with any prompt to unlock it. */
  deadlineMs: number;
  /** This is called when an answer is slow to come. */
  onSlow?: () => void;
}

/** Every method throws a ZeroFeeError with the code `keyring_unavailable` if the keyring fails. */
export class Keyring {
  constructor(private readonly options: KeyringOptions) {}

  read(name: string): Promise<string | undefined> {
    return this.#call({ action: 'read', name });
  }

  async write(name: string, secret: string): Promise<void> {
    const stored = await this.#call({ action: 'write', name, secret });
    if (stored !== secret) throw unavailable('it did not keep what it was given');
  }

  /** It is no error if there is no such entry. */
  async remove(name: string): Promise<void> {
    await this.#call({ action: 'remove', name });
  }

  async #call(request: {
    action: string;
    name: string;
    secret?: string;
  }): Promise<string | undefined> {
    const input = printJson({ ...request, service: SERVICE });
    const cancelNotice = after(SLOW_AFTER_MS, () => this.options.onSlow?.());
    const reply = tryParseJson(await this.#runScript(input).finally(cancelNotice));
    if (!isJsonObject(reply)) throw unavailable('its answer could not be read');
    const problem = textOf(reply.problem);
    if (problem !== undefined) throw unavailable(excerpt(problem).replace(/\.$/, ''));
    return textOf(reply.secret);
  }

  #runScript(input: string): Promise<string> {
    const { env, signal, deadlineMs } = this.options;
    const script = packagePath('bin', 'keyring.js');
    const options = {
      // NODE_OPTIONS may load an app's own scripts, which must not see the secret.
      env: { ...env, NODE_OPTIONS: undefined },
      signal,
      timeout: deadlineMs,
      killSignal: 'SIGKILL',
      windowsHide: true,
    } as const;
    const problemOf = ({ killed, signal, code }: ExecFileException): string =>
      killed
        ? `it did not answer within ${formatDuration(deadlineMs)}`
        : `the process that calls it ended with ${signal ?? String(code)}`;
    return new Promise<string>((resolve, reject) => {
      const child = execFile(process.execPath, [script], options, (error, stdout) => {
        if (!error) resolve(stdout);
        else reject(unavailable(problemOf(error)));
      });
      // A script that ends before it has read its input is reported above.
      child.stdin?.on('error', () => undefined).end(input);
    }).finally(() => signal.throwIfAborted());
  }
}

function unavailable(reason: string): ZeroFeeError {
  return new ZeroFeeError(`Can't use the system's keyring: ${reason}.`, {
    code: 'keyring_unavailable',
    hint: 'Unlock the keyring and try again. Where there is none, as on most servers, set ZEROFEE_API_KEY, or run "zerofee login --no-keyring".',
  });
}
