import { codeOf, messageOf } from './errors.js';
import { excerpt } from './text.js';

/**
 * Why a request got no answer. After `cut`, `timeout` and `protocol` the server may have acted on
 * it. After the others it surely never arrived.
 */
export type FailureCause =
  | 'refused'
  | 'unknown_host'
  | 'unreachable'
  | 'proxy'
  | 'certificate'
  | 'tls'
  | 'cut'
  | 'timeout'
  | 'protocol';

export interface NetworkFailure {
  cause: FailureCause;
  /** A few words, such as "connection refused". */
  message: string;
}

const CAUSES: [RegExp, FailureCause, string?][] = [
  [/ECONNREFUSED/, 'refused', 'connection refused'],
  [/ENOTFOUND|EAI_AGAIN|EAI_FAIL/, 'unknown_host', 'host name not found'],
  [
    /ENETUNREACH|EHOSTUNREACH|ENETDOWN|EHOSTDOWN|EADDRNOTAVAIL/,
    'unreachable',
    'no route to the host',
  ],
  [/UND_ERR_CONNECT_TIMEOUT|connect ETIMEDOUT/, 'unreachable', 'timed out while connecting'],
  [/UND_ERR_PRX|Proxy response|Proxy Authentication/, 'proxy'],
  [/CERT|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER/, 'certificate'],
  [/ERR_SSL_|EPROTO/, 'tls', 'the server does not speak TLS'],
  [/HPE_|HTTPParserError|UND_ERR_HEADERS_OVERFLOW/, 'protocol', 'the answer is not HTTP'],
  [
    /ECONNRESET|EPIPE|ETIMEDOUT|ECONNABORTED|UND_ERR_SOCKET|UND_ERR_RES_CONTENT/,
    'cut',
    'connection closed before an answer',
  ],
];

export function describeFailure(error: unknown): NetworkFailure {
  // Each address of a name fails in its own way; the list's order picks the most telling.
  const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
  const evidence = errors.map((one) => `${codeOf(one) ?? ''} ${String(one)}`).join(' ');
  const [, cause = 'protocol', message] = CAUSES.find(([pattern]) => pattern.test(evidence)) ?? [];
  return { cause, message: message ?? excerpt(messageOf(errors[0])) };
}

export function neverArrived({ cause }: NetworkFailure): boolean {
  return cause !== 'cut' && cause !== 'timeout' && cause !== 'protocol';
}
