// Keeps the server's requests on this machine. The rules compare host names, so a refusal comes
// before any lookup or connection.
import type { ApiClient } from '../api/client.js';
import type { Target } from '../http/target.js';
import { InputError } from '../platform/errors.js';
import { isLoopback } from '../platform/hosts.js';
import { quoted } from '../platform/text.js';
import { callControl } from '../sandbox/controls/client.js';
import { hostOf } from '../sandbox/engine/callback.js';
import type { LocalSandbox } from '../sandbox/local.js';

const CODE = 'target_not_allowed';
const NAME_A_LOCAL_TARGET = 'Name a handler on this machine, such as localhost:3000/webhooks.';

/** Returns the target if it is a port of this machine, and throws otherwise. */
export function requireLocalTarget(target: Target, hint = NAME_A_LOCAL_TARGET): Target {
  if (target.socketPath !== undefined) {
    const message = 'The MCP server uses no Unix socket, since one may belong to another program.';
    throw new InputError(message, { code: CODE, hint });
  }
  const { hostname } = new URL(target.origin);
  if (isLoopback(hostname)) return target;
  throw new InputError(
    `${quoted(hostname)} is not this machine. The MCP server sends only to localhost.`,
    { code: CODE, hint },
  );
}

export function requireLocalSandbox({ url }: LocalSandbox): void {
  const { hostname } = new URL(url);
  if (isLoopback(hostname)) return;
  throw new InputError(`This home's sandbox runs at ${quoted(hostname)}, and not on localhost.`, {
    code: CODE,
    hint: 'Stop that sandbox, or give the MCP server a ZEROFEE_HOME of its own.',
  });
}

/** Throws if the user has told the shared sandbox to send webhooks to another machine. */
export function requireLocalWebhooks({ webhookSettings }: LocalSandbox): void {
  const { webhookUrl = [], callbacks = {}, allowHosts = [] } = webhookSettings;
  const remoteHost = [webhookUrl, Object.values(callbacks), allowHosts]
    .flat()
    .map(hostOf)
    .find((host) => host !== undefined && !isLoopback(host));
  if (remoteHost === undefined) return;
  throw new InputError(
    `This home's sandbox sends webhooks to ${quoted(remoteHost)}, so the MCP server makes no events in it.`,
    {
      code: CODE,
      hint: 'Run "zerofee sandbox" without that host, or give the MCP server a ZEROFEE_HOME of its own.',
    },
  );
}

/**
 * Throws if a payment's own `webhook_url` is on another machine. With no id, it looks at every
 * open payment and queued webhook, since moving the clock can send any of them.
 */
export async function requireLocalPayments(client: ApiClient, id?: string): Promise<void> {
  const { data } = await callControl(client, 'webhookHosts', { id });
  const remoteHost = data.find(({ host }) => !isLoopback(host))?.host;
  if (remoteHost === undefined) return;
  throw new InputError(
    `That could send a payment's webhook to ${quoted(remoteHost)}. The MCP server sends only to localhost.`,
    {
      code: CODE,
      hint: 'Make the app give a webhook_url on this machine, or none. The user can delete the old payments with "zerofee sandbox reset".',
    },
  );
}

/** Makes the filter for a sandbox that this process runs. It warns once of each host that it refuses. */
export function localDeliveriesOnly(warn: (message: string) => void): (url: string) => boolean {
  const refused = new Set<string>();
  return (url) => {
    const host = hostOf(url) ?? '';
    if (isLoopback(host)) return true;
    if (!refused.has(host))
      warn(`Webhooks for ${quoted(host)} wait until a command other than mcp runs the sandbox.`);
    refused.add(host);
    return false;
  };
}
