// What zerofee.json may set. The file may come from a cloned repository, so it is not trusted: a
// field belongs here only if no value of it can run a command, reach another machine, show a secret,
// turn off a check, or touch a file outside the project. zerofee.schema.json lists the same fields.
import { existsSync, lstatSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { parseTarget } from '../../http/target.js';
import { InputError } from '../../platform/errors.js';
import { isLoopback } from '../../platform/hosts.js';
import { LIMITS } from '../../platform/limits.js';
import { quoted } from '../../platform/text.js';
import { providerNamed } from '../../providers/index.js';
import { bindsLoopback, parseHost } from '../../sandbox/settings.js';

// Each rule parses a value of zerofee.json, checks it, and returns it normalised, so that the flag
// can't parse the text differently.

/** Marks a value that is allowed on the command line, but not in a file that others can write. */
export class UntrustedValueError extends InputError {}

function loopbackTarget(value: string): string {
  const { url, origin, socketPath, authorization } = parseTarget(value);
  if (socketPath !== undefined)
    throw new UntrustedValueError('A Unix socket may belong to another program, such as Docker.');
  const { hostname } = new URL(origin);
  if (!isLoopback(hostname))
    throw new UntrustedValueError(`${quoted(hostname)} is not this machine.`);
  if (authorization !== undefined)
    throw new UntrustedValueError('The URL holds a password, which must not be committed.');
  return url;
}

/** Checks the URL in `<pattern>=<url>` or `<provider>=<url>`. */
function loopbackRoute(value: string): string {
  const equals = value.indexOf('=');
  if (equals < 1) throw new InputError('It needs a name or a pattern, an equals sign and a URL.');
  return `${value.slice(0, equals)}=${loopbackTarget(value.slice(equals + 1))}`;
}

function loopbackHost(value: string): string {
  const host = parseHost(value);
  if (bindsLoopback(host)) return host;
  throw new UntrustedValueError(`Listening on ${quoted(host)} would let other machines in.`);
}

/** Checks the host in `[host:]port`. */
function loopbackAddress(value: string): string {
  const [, typedHost, port] = /^(?:(.*):)?(\d+)$/.exec(value) ?? [];
  if (port === undefined) throw new InputError('It must be a port, such as 8080.');
  if (!typedHost) return port;
  const host = loopbackHost(typedHost);
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Checks a value of `verify`. `=<value>` is allowed only where it names a public key's file. */
function providerWithoutSecret(value: string): string {
  if (/^[\w-]+$/.test(value)) return value;
  const [, name = '', file = ''] = /^(\w+)\s*=(.+)$/s.exec(value) ?? [];
  const provider = providerNamed(name.toLowerCase());
  if (provider?.signature?.usesKeyPair) return `${provider.name}=${file.trim()}`;
  throw new UntrustedValueError(
    'A secret must not be committed. Name only the provider, and set ZEROFEE_<PROVIDER>_SECRET.',
  );
}

// Checks the files that zerofee.json names. A cloned repository can hold symbolic links, so a path
// is checked both as it is written and by where it leads.

/** Returns the real path of a file to read. */
function resolveInputPath(typed: string, projectFolder: string): string {
  const path = realPathInside(typed, projectFolder);
  if (statSync(path, { throwIfNoEntry: false })?.isFile()) return path;
  throw new InputError(`The project has no file ${quoted(typed)}.`);
}

/** Returns the real path of a JUnit report to write. It may replace only an earlier report. */
function resolveReportPath(typed: string, projectFolder: string): string {
  const path = realPathInside(typed, projectFolder);
  if (!/\.xml$/i.test(path)) throw new UntrustedValueError("A report's name must end in .xml.");
  if (!existsSync(path) || isReport(path)) return path;
  throw new UntrustedValueError(
    `It would overwrite ${quoted(typed)}, which is not a JUnit report.`,
  );
}

function isReport(path: string): boolean {
  const file = statSync(path);
  if (!file.isFile() || file.size > LIMITS.file) return false;
  return /^\s*(<\?xml[^>]*>\s*)?(<testsuites?[\s>/]|$)/.test(readFileSync(path, 'utf8'));
}

function realPathInside(typed: string, projectFolder: string): string {
  const root = realpathSync.native(projectFolder);
  // The file is shared between systems, so a backslash separates folders on all of them.
  const written = resolve(root, typed.replaceAll('\\', '/'));
  // This comes before any disk access: on Windows, reading //host/share logs in to the host.
  refuseOutside(written, root, typed);
  const real = followLinks(written, typed);
  refuseOutside(real, root, typed);
  return real;
}

function refuseOutside(path: string, root: string, typed: string): void {
  const inside = relative(root, path);
  const parts = inside.split(sep);
  if (isAbsolute(inside) || parts[0] === '..' || inside.includes(':'))
    throw new UntrustedValueError(`${quoted(typed)} leads outside the project.`);
  if (parts.some((part) => part.startsWith('.')))
    throw new UntrustedValueError(`${quoted(typed)} is hidden, as .env and .git are.`);
}

/** Resolves symbolic links in a path whose last parts may not exist yet. */
function followLinks(path: string, typed: string): string {
  if (existsSync(path)) return realpathSync.native(path);
  const parent = followLinks(dirname(path), typed);
  const name = join(parent, basename(path));
  // Writing to a link whose target is missing would make that target, wherever it is.
  if (
    statSync(parent, { throwIfNoEntry: false })?.isDirectory() &&
    lstatSync(name, { throwIfNoEntry: false })
  )
    throw new UntrustedValueError(`${quoted(typed)} is a link to a file that does not exist.`);
  return name;
}

/** Returns the value to give to the flag, or throws an InputError that says why it is refused. */
export type ValueRule = (value: string, projectFolder: string) => string;

export type ProjectField =
  | { kind: 'switch' }
  | {
      kind: 'value' | 'list';
      /** Checks the value whenever the file is read. */
      rule?: ValueRule;
      /** Checks the value only when it is used, because this rule looks at the disk. */
      pathRule?: ValueRule;
    };

const BOOLEAN_FIELD: ProjectField = { kind: 'switch' };
const VALUE_FIELD: ProjectField = { kind: 'value' };
const LIST_FIELD: ProjectField = { kind: 'list' };

export const PROJECT_FIELDS: Record<string, Record<string, ProjectField>> = {
  listen: {
    forward_to: { kind: 'list', rule: loopbackTarget },
    route: { kind: 'list', rule: loopbackRoute },
    events: LIST_FIELD,
    local: BOOLEAN_FIELD,
    intercept: BOOLEAN_FIELD,
    ui: BOOLEAN_FIELD,
    timeout: VALUE_FIELD,
    retry: VALUE_FIELD,
    concurrency: VALUE_FIELD,
    transport: VALUE_FIELD,
    resume: BOOLEAN_FIELD,
    since: VALUE_FIELD,
    expect: LIST_FIELD,
    exit_when_met: BOOLEAN_FIELD,
    deadline: VALUE_FIELD,
    fail_on_error: BOOLEAN_FIELD,
    receive: { kind: 'value', rule: loopbackAddress },
    verify: { kind: 'list', rule: providerWithoutSecret, pathRule: publicKeyFile },
    wait_for_reply: LIST_FIELD,
    keep_host: BOOLEAN_FIELD,
  },
  check: {
    forward_to: { kind: 'value', rule: loopbackTarget },
    provider: VALUE_FIELD,
    signature_format: VALUE_FIELD,
    local: BOOLEAN_FIELD,
    intercept: BOOLEAN_FIELD,
    timeout: VALUE_FIELD,
    start_timeout: VALUE_FIELD,
    junit: { kind: 'value', pathRule: resolveReportPath },
    from: { kind: 'value', pathRule: resolveInputPath },
    type: VALUE_FIELD,
    skip: LIST_FIELD,
    set: LIST_FIELD,
    set_second: LIST_FIELD,
    state_url: { kind: 'value', rule: loopbackTarget },
    state_ignore: LIST_FIELD,
    state_settle: VALUE_FIELD,
  },
  audit: {
    provider: VALUE_FIELD,
    driver: { kind: 'value', rule: loopbackTarget },
    forward_to: { kind: 'value', rule: loopbackTarget },
    intercept: BOOLEAN_FIELD,
    timeout: VALUE_FIELD,
    start_timeout: VALUE_FIELD,
    junit: { kind: 'value', pathRule: resolveReportPath },
    only: LIST_FIELD,
    skip: LIST_FIELD,
    amount: VALUE_FIELD,
    currency: VALUE_FIELD,
    phone: VALUE_FIELD,
    recover_within: VALUE_FIELD,
  },
  sandbox: {
    ui: BOOLEAN_FIELD,
    port: VALUE_FIELD,
    host: { kind: 'value', rule: loopbackHost },
    webhook_url: { kind: 'value', rule: loopbackTarget },
    callback: { kind: 'list', rule: loopbackRoute },
    intercept: BOOLEAN_FIELD,
  },
};

const FORBIDDEN_FIELDS: [names: string[], reason: string][] = [
  [['api_key', 'secret', 'webhook_secret', 'token'], 'a key or a secret must not be committed'],
  [['print_secret', 'reveal'], 'it would print your secret'],
  [['header'], 'a header can hold a secret, or control another program on this machine'],
  [['profile', 'profiles'], 'it would choose which of your accounts is used'],
  [['api_url', 'relay'], 'it would send your key or token to a server of its choice'],
  [['exec', 'command', 'state_command', 'driver_command'], 'it would run a command'],
  [['yes'], 'it would answer for you when zerofee asks before a risky step'],
  [['allow_host'], 'it would let callbacks go to another machine'],
  [['skip_verify', 'trust_proxy'], 'it would turn off a safety check'],
  [['resign'], "it would sign others' requests with your key"],
  [['json', 'debug'], 'it would change the output that your scripts read'],
];

/** Says why the file may not set a field, for those that people are likely to try. */
export function reasonToRefuse(name: string): string | undefined {
  return FORBIDDEN_FIELDS.find(([names]) => names.includes(name))?.[1];
}

/** Resolves the file in `<provider>=<file>`, the only value that `providerWithoutSecret` lets through. */
function publicKeyFile(value: string, projectFolder: string): string {
  return value.replace(/(?<==).*/s, (file) => resolveInputPath(file, projectFolder));
}
