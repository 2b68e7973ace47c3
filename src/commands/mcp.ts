import { Writable } from 'node:stream';
import { Flags } from '@oclif/core';
import type { ApiConnection } from '../cli/api-command.js';
import { apiFlags, secret } from '../cli/flags.js';
import { ForwardingCommand } from '../cli/listen/forwarding-command.js';
import { mcpServices } from '../cli/mcp/services.js';
import { LOCAL_KEY } from '../config/credentials.js';
import { localDeliveriesOnly, requireLocalSandbox } from '../mcp/local-only.js';
import { UsageError } from '../platform/errors.js';

export default class Mcp extends ForwardingCommand {
  static override summary = 'Let a coding agent test the webhook handler that it writes.';
  static override description =
    'Runs a Model Context Protocol (MCP) server on standard input and output. Your agent starts it: add the command "zerofee mcp" to the agent\'s MCP settings. Its tools use only the sandbox and handlers on this machine. They never use your API key or the hosted API.';
  static override examples = ['zerofee mcp', 'zerofee mcp --debug'];
  static override baseFlags = {
    ...apiFlags,
    json: Flags.boolean({ hidden: true }),
    local: Flags.boolean({ hidden: true }),
    'api-key': Flags.string({ hidden: true }),
    'api-url': Flags.string({ hidden: true }),
  };
  static override flags = {
    secret,
    received: Flags.boolean({
      summary:
        "Let the agent read and resend the requests that came to --receive or a relay. They may hold real customers' data.",
    }),
  };
  #sandbox: Promise<ApiConnection> | undefined;

  async run(): Promise<void> {
    const { flags } = await this.parse(Mcp);
    const { terminal, settings, sharedFlags } = this;
    if ((sharedFlags['api-key'] ?? sharedFlags['api-url']) !== undefined) {
      throw new UsageError(
        'mcp uses only the sandbox, so it takes no API key or URL.',
        'Leave out --api-key and --api-url.',
      );
    }
    sharedFlags.local = true;
    this.stopsWhenStdoutCloses = true;
    this.sandboxMayDeliverTo = localDeliveriesOnly((message) => terminal.warn(message));
    const services = mcpServices(this.services, flags.received);
    if (services.hasLiveSecret) {
      settings.webhookSecret = undefined;
      terminal.warn(
        "The saved webhook secret belongs to a live key, so the agent's events are not signed with it.",
        'Give a test secret with --secret or ZEROFEE_WEBHOOK_SECRET.',
      );
    }
    const { stdin, stdout } = terminal.streams;
    if (stdin.isTTY)
      terminal.note(
        "Waiting for an MCP client. Add this command to your agent's settings. Ctrl-C stops it.",
      );

    const { serveMcp } = await import('../mcp/server.js');
    const output = new Writable({
      // A failed write ends the command through the process's own handler for stdout.
      write: (chunk: Buffer, _encoding, done) => stdout.write(chunk, () => done()),
    });
    await serveMcp({ input: stdin, output }, services, this.signal);
  }

  /** Connects only to the sandbox. The server may run for days, so a failed attempt is not cached. */
  protected override async connection(): Promise<ApiConnection> {
    const connection = await (this.#sandbox ??= this.connect(LOCAL_KEY).catch((error: unknown) => {
      this.#sandbox = undefined;
      throw error;
    }));
    if (connection.sandbox) requireLocalSandbox(connection.sandbox);
    return connection;
  }
}
