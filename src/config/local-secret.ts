import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { InputError, checkFormatVersion, codeOf, messageOf } from '../platform/errors.js';
import { formatVersionOf, isJsonObject, parseJson, printJson, textOf } from '../platform/json.js';
import { readTextFile, writePrivateFile } from '../platform/files.js';

const SECRET_VERSION = 1;

/** Makes a webhook secret. Its hex digits are also valid base64, as Standard Webhooks needs. */
export function generateSecret(): string {
  return `whsec_${randomBytes(24).toString('hex')}`;
}

/** Returns the home folder's local secret, which is made on first use. */
export async function readLocalSecret(
  home: string | undefined,
  warn: (message: string, hint: string) => void,
): Promise<string> {
  let problem = 'there is no home folder';
  try {
    if (home !== undefined)
      return await readOrGenerate(join(home, 'local-secret.json'), generateSecret);
  } catch (error) {
    if (error instanceof InputError) throw error;
    problem = messageOf(error);
  }
  warn(
    `The local secret can't be saved (${problem}), so it lasts for this run only.`,
    'Set ZEROFEE_HOME to a folder that can be written.',
  );
  return generateSecret();
}

export async function readOrGenerate(path: string, generate: () => string): Promise<string> {
  if (!existsSync(path)) await create(path, generate());
  const stored = parseJson(await readTextFile(path), { source: path, lenient: true });
  if (isJsonObject(stored)) checkFormatVersion(path, formatVersionOf(stored), SECRET_VERSION);
  const secret = isJsonObject(stored) ? textOf(stored.secret) : undefined;
  if (secret) return secret;
  throw new InputError(`${path} holds no secret.`, {
    hint: 'Delete it, and a new one will be made.',
  });
}

/** Saves a new secret. When several commands start at once, the first one's secret is kept. */
async function create(path: string, secret: string): Promise<void> {
  const content = `${printJson({ version: SECRET_VERSION, secret })}\n`;
  const draft = `${path}.${randomBytes(6).toString('hex')}`;
  writePrivateFile(draft, content);
  try {
    linkSync(draft, path);
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return;
    // Some shared and removable drives have no hard links.
    const { withLock } = await import('../platform/lock.js');
    await withLock(`${path}.lock`, () => {
      if (!existsSync(path)) writePrivateFile(path, content);
    });
  } finally {
    rmSync(draft, { force: true });
  }
}
