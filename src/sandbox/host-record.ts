// `sandbox.json` in the home says where that home's sandbox runs. It may be stale: check before use.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ZeroFeeError, codeOf } from '../platform/errors.js';
import { isJsonObject, textOf, tryParseJson } from '../platform/json.js';
import { writePrivateFile } from '../platform/private-files.js';

const VERSION = 1;

export interface HostRecord {
  url: string;
  /** New for each run. */
  instance: string;
  pid: number;
}

const pathIn = (home: string): string => join(home, 'sandbox.json');

/** Nothing when there is none, or it is damaged: the next host writes another. */
export function readHostRecord(home: string): HostRecord | undefined {
  let json;
  try {
    json = tryParseJson(readFileSync(pathIn(home), 'utf8'));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
  if (!isJsonObject(json)) return undefined;
  if (Number(textOf(json.version)) > VERSION) {
    throw new ZeroFeeError(`A newer zerofee wrote ${pathIn(home)}.`, {
      code: 'newer_format',
      hint: 'Upgrade zerofee, or set ZEROFEE_HOME to another folder.',
    });
  }
  const [url = '', instance = ''] = [textOf(json.url), textOf(json.instance)];
  if (!url.startsWith('http://') || !URL.canParse(url) || !/^[\w-]+$/.test(instance))
    return undefined;
  return { url, instance, pid: Number(textOf(json.pid)) };
}

export function writeHostRecord(home: string, record: HostRecord): void {
  writePrivateFile(pathIn(home), `${JSON.stringify({ version: VERSION, ...record })}\n`);
}

export function removeHostRecord(home: string): void {
  rmSync(pathIn(home), { force: true });
}
