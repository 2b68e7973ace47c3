import { Flags } from '@oclif/core';
import { callApi, parseBody, parseMethod, parsePath } from '../api/raw-request.js';
import { ApiCommand } from '../cli/api-command.js';
import { parsedFlag, requiredArgument, yes } from '../cli/flags.js';
import { readStandardInput } from '../cli/input.js';
import { maskQuery } from '../http/credentials.js';
import { InputError } from '../platform/errors.js';
import { decodeText, readTextFile } from '../platform/files.js';
import { printableLines } from '../platform/text.js';

export default class Api extends ApiCommand {
  static override summary = 'Send a request to any route of the API, with your key.';
  static override description =
    'Prints the reply with its numbers and keys as the server wrote them. With a live key, any method except GET asks for confirmation.';
  static override examples = [
    'zerofee api "/v1/payments?limit=3"',
    `zerofee api /v1/payments -d '{"amount":5000,"source_currency":"XOF","payment_reference":"A1"}'`,
    'zerofee api /v1/payments -d @payment.json',
  ];
  static override args = {
    path: requiredArgument('The route, such as /v1/payments.'),
  };
  static override flags = {
    method: parsedFlag(parseMethod)({
      helpValue: '<method>',
      char: 'X',
      summary: 'The HTTP method: GET by default, or POST with --data.',
    }),
    data: Flags.string({
      char: 'd',
      helpValue: '<json>',
      summary: 'The JSON body; @file reads it from a file, and @- from stdin.',
    }),
    yes,
  };

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Api);
    const path = parsePath(args.path);
    const method = flags.method ?? (flags.data === undefined ? 'GET' : 'POST');
    if (flags.data !== undefined && (method === 'GET' || method === 'HEAD')) {
      throw new InputError(`${method} takes no body.`, { hint: 'Put the fields in the query.' });
    }
    const body = flags.data === undefined ? undefined : await this.#readBody(flags.data);
    if (method !== 'GET') await this.confirmIfLive(`Send ${method} ${maskQuery(path)}?`, flags.yes);

    const { text, json } = await callApi(await this.api(), { method, path, body });
    if (json !== undefined) this.terminal.resultJson(json);
    else if (this.terminal.json) this.terminal.resultJson(text || null);
    else if (text !== '') this.terminal.result(printableLines(text));
  }

  async #readBody(data: string): Promise<Buffer> {
    if (!data.startsWith('@')) return parseBody(data, 'The body');
    const path = data.slice(1);
    if (path !== '-') return parseBody(await readTextFile(path), path);
    // No deadline: a person may be typing it.
    const bytes = await readStandardInput(this.terminal, { what: 'the body', signal: this.signal });
    return parseBody(decodeText(bytes, 'Standard input'), 'Standard input');
  }
}
