// Where the sandbox may send a stand-in's callback. An app's configuration often holds its
// production URL, and some providers' callbacks are unsigned, so other machines are ruled out.
import { parseTarget } from '../../../http/target.js';
import { unlessInvalid } from '../../../platform/errors.js';
import { isLoopback } from '../../../platform/hosts.js';

export interface CallbackSettings {
  /** Gives each provider a URL to use when the app names none that may be called. */
  callbacks?: Readonly<Record<string, string>>;
  /** Other machines that stand-ins may call. */
  allowHosts?: readonly string[];
}

/** Returns the host's name as a URL spells it, or nothing for text that is no URL. */
export function hostOf(url: string): string | undefined {
  return unlessInvalid(() => new URL(parseTarget(url).origin).hostname);
}

export function mayCall(url: string, { allowHosts = [] }: CallbackSettings): boolean {
  const host = hostOf(url);
  return (
    host !== undefined && (isLoopback(host) || allowHosts.some((name) => hostOf(name) === host))
  );
}

/** Returns the URL that a callback is meant for. It may still be one that `mayCall` refuses. */
export function chooseUrl(
  provider: string,
  namedByApp: string | undefined,
  settings: CallbackSettings,
): string | undefined {
  // Short forms such as a bare port or a Unix socket are for the user's own flags.
  const isWebUrl =
    namedByApp !== undefined && /^https?:\/\//i.test(namedByApp) && hostOf(namedByApp);
  const named = isWebUrl ? namedByApp : undefined;
  if (named !== undefined && mayCall(named, settings)) return named;
  return settings.callbacks?.[provider] ?? named;
}
