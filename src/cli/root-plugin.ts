import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, type Interfaces, Plugin } from '@oclif/core';

/** Where the commands are: in the bundle for users, and in src/ for tests. */
export interface Installation {
  /** The folder that holds package.json and oclif.manifest.json. */
  root: string;
  /** Takes an id such as `payments:get`. */
  loadCommand(id: string): Command.Class | undefined | Promise<Command.Class | undefined>;
}

/**
 * Describes zerofee and its commands to oclif. oclif's own `Plugin.load` sorts the commands with
 * `localeCompare`, whose first call takes a tenth of a short command's time.
 */
export class RootPlugin extends Plugin {
  constructor(private readonly installation: Installation) {
    const { root } = installation;
    super({ root });
    this.root = root;
    this.pjson = this.#read<Interfaces.PJSON>('package.json');
    this.manifest = this.#read<Interfaces.Manifest>('oclif.manifest.json');
    this.name = this.pjson.name;
    this.alias = this.pjson.name;
    this.version = this.pjson.version;
    this.type = 'core';
    this.isRoot = true;
    this.valid = true;
    this.hasManifest = true;
    this.hooks = {};
    this.commandIDs = Object.keys(this.manifest.commands);
    this.commands = Object.values(this.manifest.commands).map((command) => ({
      ...command,
      load: () => this.findCommand(command.id),
    }));
  }

  override async findCommand(id: string): Promise<Command.Class> {
    const command = await this.installation.loadCommand(id);
    if (!command) throw new Error(`The manifest lists ${id}, but there is no such command.`);
    return Object.assign(command, { id, plugin: this });
  }

  /** `Content` is not checked, since both files are ours. */
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
  #read<Content>(file: string): Content {
    // eslint-disable-next-line @typescript-eslint/no-unsafe-return
    return JSON.parse(readFileSync(join(this.root, file), 'utf8'));
  }
}
