import { Args, Flags } from '@oclif/core';
import {
  ControlCommand,
  help,
  listFlags,
  pathFlag,
  textFlag,
} from '../../cli/sandbox/control-command.js';
import { loggedRequestLines, requestDetails, requestsTable } from '../../cli/sandbox/views.js';
import { UsageError } from '../../platform/errors.js';
import { callControl, followRequests } from '../../sandbox/controls/client.js';
import { CONTROLS, type ControlInput } from '../../sandbox/controls/schemas.js';
import type { LoggedRequest } from '../../sandbox/controls/shapes.js';

const fields = CONTROLS.requests.input.entries;

export default class SandboxRequests extends ControlCommand {
  static override summary = 'List what your app sent to the sandbox, and why any was refused.';
  static override description =
    'The newest come first. Give an id to see one request whole, with its reply. Credentials are masked.';
  static override examples = [
    'zerofee sandbox requests --refused',
    'zerofee sandbox requests --provider paystack --path "/transfer*" --follow',
    'zerofee sandbox requests req_12',
  ];
  static override args = {
    id: Args.string({ ignoreStdin: true, description: "A request's id, such as req_12." }),
  };
  static override flags = {
    ...listFlags,
    path: pathFlag(help(fields.path)),
    transaction: textFlag(fields.transaction, '<id>'),
    refused: Flags.boolean({ summary: 'Only those that were refused, also inside a 200.' }),
    follow: Flags.boolean({ summary: 'Go on, and show each new request as it comes.' }),
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(SandboxRequests);
    const { provider, path, transaction, refused, limit, follow } = flags;
    const filter = { provider, path, transaction, refused, limit };
    if (args.id !== undefined) {
      if (follow || Object.values(filter).some((value) => value !== undefined))
        throw new UsageError('An id names one request, so it takes no filter and no --follow.');
      const request = await callControl(await this.api(), 'request', { id: args.id.trim() });
      this.show(request, requestDetails);
      return;
    }
    const page = await callControl(await this.api(), 'requests', filter);
    if (follow) await this.#follow(page.data.reverse(), filter);
    else this.showPage(page, 'requests', requestsTable);
  }

  async #follow(earlier: LoggedRequest[], filter: ControlInput<'requests'>): Promise<void> {
    const { terminal, signal } = this;
    const show = (request: LoggedRequest): void =>
      terminal.resultItem(
        request,
        loggedRequestLines(terminal.paint, request, Date.parse(request.recorded_at)),
      );
    this.stopsWhenStdoutCloses = true;
    earlier.forEach(show);
    terminal.noteUnlessJson('Waiting for requests. Press Ctrl-C to stop.');
    const after = earlier.at(-1)?.id ?? 'req_0';
    try {
      for await (const request of followRequests(await this.api(), { ...filter, after }, signal)) {
        show(request);
        await terminal.drained();
      }
    } catch (error) {
      // Ctrl-C is how this is meant to end.
      if (!signal.aborted) throw error;
    }
  }
}
