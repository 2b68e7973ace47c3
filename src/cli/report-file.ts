import { accessSync, constants, existsSync, statSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError, messageOf } from '../platform/errors.js';
import { makeFolder } from '../platform/private-files.js';

/** Tried before the work starts, so that a bad path costs no run. It changes nothing. */
export function checkReportPath(path: string): string {
  const whole = resolve(path);
  let existing = whole;
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  if (statSync(existing).isDirectory() === (existing === whole))
    throw unwritable(path, existing === whole ? 'it is a folder' : `${existing} is not a folder`);
  try {
    accessSync(existing, constants.W_OK);
  } catch (error) {
    throw unwritable(path, 'permission is denied', error);
  }
  return path;
}

export function writeReport(path: string, content: string): void {
  try {
    makeFolder(dirname(path));
    writeFileSync(path, content);
  } catch (error) {
    throw unwritable(path, messageOf(error), error);
  }
}

function unwritable(path: string, problem: string, cause?: unknown): InputError {
  return new InputError(`Can't write ${path}: ${problem}.`, {
    code: 'file_unwritable',
    hint: 'Name a file in a folder that can be written.',
    cause,
  });
}
