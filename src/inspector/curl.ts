// Writes a request as a command for a POSIX shell. Outside text is only ever visible ASCII in single
// quotes, so neither the terminal nor the shell acts on it.
import type { Target } from '../http/target.js';
import { isLoopback } from '../platform/hosts.js';
import type { MaskedRequest, Piece } from './masked-request.js';
import type { CurlCommand } from './protocol.js';

const MAX_PASTED_BODY_BYTES = 64 * 1024;
/** curl adds these unless it is told not to. */
const CURL_DEFAULT_HEADERS = ['Accept', 'User-Agent', 'Content-Type'];

interface CurlRequest {
  request: MaskedRequest;
  body: Buffer;
  target: Target;
  skipVerify?: boolean;
  /** Where the user is to save a body that is too large to paste. */
  fileName: string;
}

export function curlCommand({
  request,
  body,
  target,
  skipVerify,
  fileName,
}: CurlRequest): CurlCommand {
  const { method } = request;
  const headers = request.headers.filter(({ name }) => name.toLowerCase() !== 'content-length');
  const hasBody = body.length > 0 || method === 'POST';
  const bodyFile = body.length > MAX_PASTED_BODY_BYTES ? fileName : undefined;
  const isPiped = hasBody && bodyFile === undefined;
  const options = [
    '--silent --show-error --include --globoff --path-as-is',
    ...(isLoopback(new URL(target.origin).hostname) ? ["--noproxy '*'"] : []),
    ...(skipVerify ? ['--insecure'] : []),
    ...(target.socketPath === undefined
      ? []
      : [`--unix-socket ${shellWord([Buffer.from(target.socketPath).toString('latin1')])}`]),
    ...(method === 'POST'
      ? []
      : [method === 'HEAD' && !hasBody ? '--head' : `--request ${shellWord([method])}`]),
  ];
  const headersToSuppress = CURL_DEFAULT_HEADERS.filter((own) =>
    headers.every(({ name }) => name.toLowerCase() !== own.toLowerCase()),
  );
  const lines = [
    ...(isPiped ? [printfCommand(body)] : []),
    `${isPiped ? '| ' : ''}curl ${options.join(' ')}`,
    shellWord([target.origin, ...request.pathAndQuery]),
    ...headers.map((header) => `-H ${shellWord(headerPieces(header))}`),
    ...headersToSuppress.map((name) => `-H '${name}:'`),
    ...(hasBody
      ? [`--data-binary ${bodyFile === undefined ? '@-' : shellWord([`@${bodyFile}`])}`]
      : []),
  ];
  const variables = [...request.pathAndQuery, ...headers.flatMap(({ value }) => value)].flatMap(
    (piece) => (typeof piece === 'string' ? [] : piece.variable),
  );
  return { command: lines.join(' \\\n  '), variables, bodyFile };
}

function headerPieces({ name, value }: MaskedRequest['headers'][number]): Piece[] {
  // With "Name:", curl leaves the header out. "Name;" sends it empty.
  const isEmpty = value.every((piece) => typeof piece === 'string' && piece.trim() === '');
  return isEmpty ? [`${name};`] : [`${name}: `, ...value];
}

/** Quotes one shell word. With `:?`, the shell refuses to run the command while a variable is unset. */
function shellWord(pieces: Piece[]): string {
  const inside = pieces.map((piece) =>
    typeof piece === 'string'
      ? piece
          .replaceAll("'", "'\\''")
          .replace(/[^ -~]+/g, (run) => `'"$(printf '${run.replace(/./gs, octal)}')"'`)
      : `'"\${${piece.variable}:?}"'`,
  );
  return `'${inside.join('')}'`.replace(/"''$/, '"');
}

/** Returns a command that prints the body. An argument to curl couldn't hold every byte. */
function printfCommand(body: Buffer): string {
  const bytes = body.toString('latin1');
  if (/^[ -~]*$/.test(bytes)) return `printf %s ${shellWord([bytes])}`;
  return `printf '${bytes.replace(/^-|[^ -~]|['%\\]/g, octal)}'`;
}

function octal(byte: string): string {
  return `\\${(byte.charCodeAt(0) & 0xff).toString(8).padStart(3, '0')}`;
}
