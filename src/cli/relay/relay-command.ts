import { Args } from '@oclif/core';
import { InputError } from '../../platform/errors.js';
import { parseDatabaseUrl } from '../../relay/channel.js';
import { type RelayStore, type StoreLocation, openStore } from '../../relay/stores/store.js';
import { BaseCommand } from '../base-command.js';
import { parsedFlag } from '../flags.js';

export const database = parsedFlag(parseDatabaseUrl)({
  helpValue: '<url>',
  summary:
    'Use this PostgreSQL database in place of relay.db. Also read from ZEROFEE_RELAY_DATABASE.',
});

/** Scripts may pipe the name in, so this must not set `ignoreStdin`. */
export const channelName = Args.string({ required: true, description: "The channel's name." });

export abstract class RelayCommand extends BaseCommand {
  /** The store is closed when the command ends. */
  protected async openStore(databaseFlag: string | undefined): Promise<RelayStore> {
    const store = await openStore(this.#locate(databaseFlag));
    this.defer(() => store.close());
    return store;
  }

  #locate(databaseFlag: string | undefined): StoreLocation {
    const variable = this.env.ZEROFEE_RELAY_DATABASE?.trim();
    const url = databaseFlag ?? (variable ? parseDatabaseUrl(variable) : undefined);
    if (url !== undefined) return { kind: 'postgres', url };
    if (this.home !== undefined) return { kind: 'sqlite', home: this.home };
    throw new InputError("There is no home folder for the relay's store.", {
      hint: 'Set ZEROFEE_HOME to a folder that can be written, or give --database.',
    });
  }
}
