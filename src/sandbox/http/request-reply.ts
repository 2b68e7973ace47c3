// Reads requests and writes replies for the controls and the pages.
import { finished } from 'node:stream';
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import { type JsonObject, isJsonObject, printJson } from '../../platform/json.js';
import { LIMITS, formatSize } from '../../platform/limits.js';
import { parseBody } from '../engine/request.js';
import { HttpError, invalidField } from './http-error.js';

export interface SandboxEnv {
  Bindings: HttpBindings;
  Variables: {
    /** The account that the URL chooses. The plain URL chooses none. */
    urlAccount: string | undefined;
    /** The account that a control acts on. */
    caller: { account: string };
  };
}
export type RouteContext = Context<SandboxEnv>;

/** Reads the request's JSON object. An empty body counts as an empty object. */
export async function readBody(c: RouteContext): Promise<JsonObject> {
  const json = parseBody(await readBytes(c.env.incoming));
  // PHP writes an empty object as `[]`.
  if (Array.isArray(json) && json.length === 0) return {};
  if (!isJsonObject(json)) throw invalidField(['body'], 'The body should be a JSON object.');
  return json;
}

export function readBytes(incoming: HttpBindings['incoming']): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const tooLarge = (): void => {
      const detail = `The request is larger than the limit of ${formatSize(LIMITS.sandboxRequest)}.`;
      reject(new HttpError(413, { detail }));
    };
    if (Number(incoming.headers['content-length']) > LIMITS.sandboxRequest) return tooLarge();
    const chunks: Buffer[] = [];
    let size = 0;
    incoming.on('data', (chunk: Buffer) => {
      const wasWithinLimit = size <= LIMITS.sandboxRequest;
      size += chunk.length;
      if (size <= LIMITS.sandboxRequest) chunks.push(chunk);
      else if (wasWithinLimit) tooLarge();
    });
    finished(incoming, (error) => {
      if (error) reject(new HttpError(400, { detail: 'The request stopped halfway.' }));
      else resolve(Buffer.concat(chunks));
    });
  });
}

export function reply(c: RouteContext, value: unknown): Response {
  return c.body(printJson(value), 200, { 'Content-Type': 'application/json' });
}
