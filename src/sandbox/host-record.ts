// `sandbox.json` in the home says where that home's sandbox runs. It may be stale: check before use.
// Each command that shares the sandbox holds one request open to its host. The reply proves that the
// sandbox is this home's, and the request ends when the host does, even if the host is killed.
import { readFileSync, rmSync } from 'node:fs';
import { type ClientRequest, type IncomingMessage, type ServerResponse, get } from 'node:http';
import { join } from 'node:path';
import * as v from 'valibot';
import { checkFormatVersion, codeOf } from '../platform/errors.js';
import { writePrivateFile } from '../platform/files.js';
import { formatVersionOf, isJsonObject, tryParseJson } from '../platform/json.js';
import { conform } from './controls/shapes.js';

/** It also stands for what a host and its clients say to each other, so releases that differ don't share one. */
const VERSION = 2;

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

const HostRecord = v.object({
  url: v.pipe(v.string(), v.startsWith('http://'), v.url()),
  /** A random id, which is new for each run. */
  instance: v.pipe(v.string(), v.regex(/^[\w-]+$/)),
  pid: v.fallback(v.number(), NaN),
  settings: v.fallback(WebhookSettings, {}),
  /** When the host stopped, if it left other commands to take the sandbox over. */
  handedOverAt: v.fallback(v.optional(v.number()), undefined),
});
/** `isOlder` says that an earlier release wrote it. */
export type HostRecord = v.InferOutput<typeof HostRecord> & { isOlder?: boolean };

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
  const version = checkFormatVersion(pathIn(home), formatVersionOf(json), VERSION);
  const { success, output } = v.safeParse(HostRecord, conform(HostRecord, json));
  return success ? { ...output, isOlder: version < VERSION } : undefined;
}

export function writeHostRecord(home: string, record: HostRecord): void {
  writePrivateFile(pathIn(home), `${JSON.stringify({ version: VERSION, ...record })}\n`);
}

export function removeHostRecord(home: string): void {
  rmSync(pathIn(home), { force: true });
}

const PATH = '/_sandbox/presence/';
const ANSWER_DEADLINE_MS = 2000;

/** Tracks the commands that are attached to this host. Only the home's record holds `instance`. */
export class ConnectedClients {
  readonly #responses = new Set<ServerResponse>();

  constructor(private readonly instance: string) {}

  get count(): number {
    return this.#responses.size;
  }

  /** Keeps the request open if it is a client's, and says whether it was. */
  accept(request: IncomingMessage, response: ServerResponse): boolean {
    if (request.url !== PATH + this.instance) return false;
    this.#responses.add(response);
    response.on('close', () => this.#responses.delete(response));
    response.writeHead(200, { 'X-ZeroFee-Instance': this.instance }).flushHeaders();
    return true;
  }

  disconnectAll(): void {
    for (const response of this.#responses) response.destroy();
  }
}

interface Attachment {
  /** Resolves when the host ends, or on `detach`. It has no deadline: a host may run for days. */
  ended: Promise<void>;
  detach: () => void;
}

/** Attaches to a host. Returns nothing when that run of the sandbox doesn't answer at `url`. */
export function attach(url: string, instance: string): Promise<Attachment | undefined> {
  return new Promise((resolve) => {
    const request: ClientRequest = get(url + PATH + instance, { agent: false });
    const detach = (): void => void request.destroy();
    const deadline = setTimeout(detach, ANSWER_DEADLINE_MS);
    const ended = new Promise<void>((end) => {
      // The request's own `close` comes a turn of the event loop after its socket's end.
      request.on('close', end).on('socket', (socket) => socket.on('end', end));
    });
    request.on('error', detach).on('response', (response) => {
      clearTimeout(deadline);
      response.on('error', detach).resume();
      if (response.headers['x-zerofee-instance'] === instance) resolve({ ended, detach });
      else detach();
    });
    void ended.then(() => {
      clearTimeout(deadline);
      resolve(undefined);
    });
  });
}
