// Makes the relay's HTTP or HTTPS server.
import { IncomingMessage, type Server, type ServerOptions, createServer } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import { createSecureContext } from 'node:tls';
import { InputError, messageOf } from '../../platform/errors.js';
import { readFileBytes } from '../../platform/files.js';
import { TOKEN_HEADER } from '../protocol/messages.js';

export interface TlsFiles {
  certPath: string;
  keyPath: string;
}

export interface Certificate {
  cert: Buffer;
  key: Buffer;
}

/**
 * Node hands every request with an Upgrade header to the `upgrade` listener, without reading its body.
 * Java's client sends `Upgrade: h2c` with its POSTs, and those must be stored like any other. Node
 * decides by this property, which is here true only for a listener.
 */
class RelayIncomingMessage extends IncomingMessage {
  // Node's constructor sets `upgrade` before a real field of this class would exist.
  declare private asksForUpgrade: boolean;

  get upgrade(): boolean {
    return this.asksForUpgrade && (this.method === 'CONNECT' || TOKEN_HEADER in this.headers);
  }

  set upgrade(asks: boolean) {
    this.asksForUpgrade = asks;
  }
}

export function createRelayServer(
  options: ServerOptions,
  certificate: Certificate | undefined,
): Server {
  const own = { ...options, IncomingMessage: RelayIncomingMessage };
  if (!certificate) return createServer(own);
  return new HttpsServer({ ...own, ...certificate, handshakeTimeout: options.headersTimeout });
}

/** Throws an InputError if the files can't be read or don't belong together. */
export async function readCertificate({ certPath, keyPath }: TlsFiles): Promise<Certificate> {
  const certificate = { cert: await readFileBytes(certPath), key: await readFileBytes(keyPath) };
  try {
    if (certificate.cert.length === 0 || certificate.key.length === 0)
      throw new Error('a file is empty');
    createSecureContext(certificate);
  } catch (cause) {
    throw new InputError(`The certificate and its key can't be used: ${messageOf(cause)}.`, {
      code: 'invalid_certificate',
      hint: 'Give --tls-cert the full chain and --tls-key its private key, both as PEM.',
      cause,
    });
  }
  return certificate;
}

/** Returns a function that puts a renewed certificate to use, and tells whether there was one. */
export function certificateRenewer(
  server: Server,
  files: TlsFiles,
  first: Certificate,
): () => Promise<boolean> {
  let current = first;
  return async () => {
    const latest = await readCertificate(files);
    if (latest.cert.equals(current.cert) || !(server instanceof HttpsServer)) return false;
    server.setSecureContext((current = latest));
    return true;
  };
}
