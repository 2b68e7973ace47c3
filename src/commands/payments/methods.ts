import { Flags } from '@oclif/core';
import { listMethods } from '../../api/payment-methods.js';
import { ApiCommand } from '../../cli/api-command.js';
import { table } from '../../cli/tables.js';
import { printable } from '../../platform/text.js';

export default class PaymentsMethods extends ApiCommand {
  static override summary = 'List the payment methods of each country.';
  static override examples = ['zerofee payments methods', 'zerofee payments methods --country CI'];
  static override flags = {
    country: Flags.string({ helpValue: '<code>', summary: 'Only this country, by code or name.' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(PaymentsMethods);
    const offers = await listMethods(await this.api(), flags.country, () =>
      this.terminal.warn('This server lacks /v1/countries, so this is the published list.'),
    );
    const rows = offers.map(({ method, country, country_name: name, currency }) =>
      [method, `${country ?? 'any'} ${name ?? ''}`.trim(), currency ?? 'any'].map(printable),
    );
    this.show(offers, () => table(this.terminal, ['Method', 'Country', 'Currency'], rows));
  }
}
