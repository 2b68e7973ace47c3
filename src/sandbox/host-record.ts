// `sandbox.json` in the home says where that home's sandbox runs. It may be stale: check before use.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as v from 'valibot';
import { checkFormatVersion, codeOf } from '../platform/errors.js';
import { formatVersionOf, isJsonObject, textOf, tryParseJson } from '../platform/json.js';
import { writePrivateFile } from '../platform/files.js';

const VERSION = 1;

const WebhookSettings = v.object({
  webhookUrl: v.optional(v.string()),
  callbacks: v.optional(v.record(v.string(), v.string())),
  allowHosts: v.optional(v.pipe(v.array(v.string()), v.readonly())),
});
/** These settings say where a host sends webhooks. They pass to the command that takes over. */
export type WebhookSettings = v.InferOutput<typeof WebhookSettings>;

/** Returns only the settings that are set, so that the result can be spread over others. */
export function webhookSettingsIn({
  webhookUrl,
  callbacks,
  allowHosts,
}: WebhookSettings): WebhookSettings {
  return {
    ...(webhookUrl !== undefined && { webhookUrl }),
    ...(callbacks && { callbacks }),
    ...(allowHosts && { allowHosts }),
  };
}

export interface HostRecord {
  url: string;
  /** A random id, which is new for each run. */
  instance: string;
  pid: number;
  settings: WebhookSettings;
  /** When the host stopped, if it left other commands to take the sandbox over. */
  handedOverAt?: number;
}

const pathIn = (home: string): string => join(home, 'sandbox.json');

/** Returns nothing when the record is missing or damaged. The next host writes another. */
export function readHostRecord(home: string): HostRecord | undefined {
  let json;
  try {
    json = tryParseJson(readFileSync(pathIn(home), 'utf8'));
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
  if (!isJsonObject(json)) return undefined;
  checkFormatVersion(pathIn(home), formatVersionOf(json), VERSION);
  const [url = '', instance = ''] = [textOf(json.url), textOf(json.instance)];
  if (!url.startsWith('http://') || !URL.canParse(url) || !/^[\w-]+$/.test(instance))
    return undefined;
  const settings = v.safeParse(WebhookSettings, json.settings);
  return {
    url,
    instance,
    pid: Number(textOf(json.pid)),
    settings: settings.success ? settings.output : {},
    handedOverAt: Number(textOf(json.handedOverAt)) || undefined,
  };
}

export function writeHostRecord(home: string, record: HostRecord): void {
  writePrivateFile(pathIn(home), `${JSON.stringify({ version: VERSION, ...record })}\n`);
}

export function removeHostRecord(home: string): void {
  rmSync(pathIn(home), { force: true });
}
