import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError, messageOf } from '../platform/errors.js';
import { makeFolder } from '../platform/files.js';

/**
 * A file that is written when the work ends. Its path is checked first, so a bad one fails before
 * the work.
 */
export class ReportFile {
  readonly #path: string;

  constructor(
    private readonly typed: string,
    cwd: string,
  ) {
    const path = (this.#path = resolve(cwd, typed));
    let existing = path;
    while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
    const isFolder = statSync(existing).isDirectory();
    if (existing === path && isFolder) throw this.#unwritable('it is a folder');
    if (existing !== path && !isFolder) throw this.#unwritable(`${existing} is not a folder`);
    try {
      accessSync(existing, constants.W_OK);
    } catch (error) {
      throw this.#unwritable('permission is denied', error);
    }
  }

  write(content: string): void {
    try {
      makeFolder(dirname(this.#path));
      writeFileSync(this.#path, content);
    } catch (error) {
      throw this.#unwritable(messageOf(error), error);
    }
  }

  #unwritable(problem: string, cause?: unknown): InputError {
    return new InputError(`Can't write ${this.typed}: ${problem}.`, {
      code: 'file_unwritable',
      hint: 'Name a file in a folder that can be written.',
      cause,
    });
  }
}
