// Describes a request with its credentials taken out, so that the page gets none unless it asks.
import {
  MASK,
  credentialsIn,
  isCredentialHeader,
  isHarmlessUserHeader,
  splitAtCredentials,
} from '../http/credentials.js';
import type { HttpMessage, WebhookEvent } from '../http/event.js';
import type { Header } from '../http/headers.js';
import { credentialForms } from '../platform/secrets.js';
import { providerNamed } from '../providers/index.js';

/** A piece is text to show, or the shell variable that replaces a credential. */
export type Piece = string | { variable: string };

export interface MaskedRequest {
  method: string;
  pathAndQuery: Piece[];
  headers: { name: string; value: Piece[] }[];
}

export function withMasks(pieces: Piece[]): string {
  return pieces.map((piece) => (typeof piece === 'string' ? piece : MASK)).join('');
}

/**
 * Masks `request`, which is `event` as it is sent. With `reveal`, the credentials that the sender
 * wrote are left in. Those that the user adds, with -H or in the target, never are.
 */
export function maskRequest(
  request: HttpMessage,
  event: WebhookEvent,
  userHeaders: readonly Header[],
  reveal: boolean,
): MaskedRequest {
  const queryVariable = variableNamer('QUERY');
  const headerVariable = variableNamer('HEADER');
  const shown = reveal ? credentialsIn(event) : [];
  const queryPieces = (url: string): Piece[] =>
    splitAtCredentials(url).flatMap((part): Piece => {
      if (typeof part === 'string') return part;
      return shown.includes(part.value) ? part.value : { variable: queryVariable(part.name) };
    });
  const scheme = providerNamed(event.provider)?.signature;
  const isHidden = (header: Header): boolean => {
    const [name, value] = header;
    if (userHeaders.includes(header)) return !isHarmlessUserHeader(header);
    // CinetPay's signature is named x-token, but it is not a secret.
    if (scheme?.covers !== 'nothing' && name.toLowerCase() === scheme?.header.toLowerCase())
      return false;
    return (
      isCredentialHeader(header) && value !== '' && !shown.includes(credentialForms(value)[0] ?? '')
    );
  };
  return {
    method: request.method,
    pathAndQuery: queryPieces(request.path + request.query),
    headers: request.headers.map((header) => ({
      name: header[0],
      value: isHidden(header) ? [{ variable: headerVariable(header[0]) }] : queryPieces(header[1]),
    })),
  };
}

/** Lists what the user adds to requests, to mask in a reply that may be a debug page. */
export function userCredentials(targetUrl: string, userHeaders: readonly Header[]): string[] {
  return [
    ...credentialsIn({ query: targetUrl, headers: [] }),
    ...userHeaders.flatMap((header) =>
      isHarmlessUserHeader(header)
        ? []
        : credentialForms(Buffer.from(header[1], 'latin1').toString()),
    ),
  ];
}

/** `X-Api-Key` becomes `HEADER_X_API_KEY`, and a second of that name `HEADER_X_API_KEY_2`. */
function variableNamer(prefix: string): (name: string) => string {
  const uses = new Map<string, number>();
  return (name) => {
    const stem = `${prefix}_${name.toUpperCase().replace(/\W/g, '_')}`;
    const use = (uses.get(stem) ?? 0) + 1;
    uses.set(stem, use);
    return use === 1 ? stem : `${stem}_${use}`;
  };
}
