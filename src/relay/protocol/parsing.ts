import * as v from 'valibot';
import { tryParseLoosely } from '../../platform/json.js';

/** The other side sent bytes that are not a message of this protocol. The text says why, in a few words. */
export class MalformedMessage extends Error {
  override name = 'MalformedMessage';
}

/** Returns nothing if the bytes are not JSON, or not of this shape. */
export function parseJsonAs<Schema extends v.GenericSchema>(
  schema: Schema,
  bytes: Buffer,
): v.InferOutput<Schema> | undefined {
  const result = v.safeParse(schema, tryParseLoosely(bytes.toString()), { abortEarly: true });
  return result.success ? result.output : undefined;
}
