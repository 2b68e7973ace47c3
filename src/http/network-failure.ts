import { ZeroFeeError, codeOf, messageOf } from '../platform/errors.js';
import { formatSize } from '../platform/limits.js';
import { excerpt } from '../platform/text.js';

/** The limit on the size of a reply's headers. */
export const MAX_HEADER_BYTES = 64 * 1024;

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
  /** Plain HTTP was sent to a server that speaks only HTTPS. */
  | 'expects_tls'
  /** HTTP can't carry the request as it is, so another try would fail too. */
  | 'invalid_request'
  /** Whoever made the request has taken it back, so it was not sent. */
  | 'withdrawn'
  | 'cut'
  | 'timeout'
  | 'protocol';

export interface NetworkFailure {
  cause: FailureCause;
  /** A few words, such as "connection refused". */
  message: string;
}

/** Carries a failure that is already described through code that passes on only errors. */
export class NetworkError extends ZeroFeeError {
  constructor(readonly failure: NetworkFailure) {
    super(failure.message, { code: failure.cause });
  }
}

/** OpenSSL words an alert as `...:tlsv1 alert protocol version:...:SSL alert number 70`. */
const TLS_ALERT = /:(?:tlsv1\d?|sslv3|ssl\/tls) (?:alert )?([a-z ]+):.*SSL alert number/;

/** The first pattern that fits wins. With no message here, the error's own is used. */
const CAUSES: [RegExp, FailureCause, string?][] = [
  [/ECONNREFUSED/, 'refused', 'connection refused'],
  [/connect (ENOENT|ENOTSOCK|ENOTDIR)/, 'refused', 'no socket at that path'],
  [/connect (EACCES|EPERM)/, 'unreachable', 'permission denied'],
  [/connect EAGAIN/, 'unreachable', 'the server has too many connections waiting'],
  [/ENOTFOUND|EAI_AGAIN|EAI_FAIL/, 'unknown_host', 'host name not found'],
  [
    /ENETUNREACH|EHOSTUNREACH|ENETDOWN|EHOSTDOWN|EADDRNOTAVAIL/,
    'unreachable',
    'no route to the host',
  ],
  [/UND_ERR_CONNECT_TIMEOUT|connect ETIMEDOUT/, 'unreachable', 'timed out while connecting'],
  [/CERT|UNABLE_TO_VERIFY|UNABLE_TO_GET_ISSUER/, 'certificate'],
  [
    /wrong version number|packet length too long|unknown protocol/,
    'tls',
    'the server does not speak TLS',
  ],
  [/ERR_SSL_|EPROTO/, 'tls', 'the TLS handshake failed'],
  [
    /UND_ERR_HEADERS_OVERFLOW/,
    'protocol',
    `the answer's headers are larger than ${formatSize(MAX_HEADER_BYTES)}`,
  ],
  [/bad upgrade/, 'protocol', 'the server switched to another protocol'],
  [/HPE_|HTTPParserError/, 'protocol', 'the answer is not HTTP'],
  [
    /ECONNRESET|EPIPE|ETIMEDOUT|ECONNABORTED|UND_ERR_(SOCKET|RES_CONTENT|INFO|DESTROYED)|ERR_HTTP2_(STREAM|SESSION|GOAWAY|INVALID_SESSION)/,
    'cut',
    'connection closed before an answer',
  ],
];

export function describeFailure(error: unknown): NetworkFailure {
  if (error instanceof NetworkError) return error.failure;
  if (/^UND_ERR_(INVALID_ARG|NOT_SUPPORTED|REQ_CONTENT_LENGTH)/.test(codeOf(error) ?? ''))
    return invalidRequest(messageOf(error));
  // Each address of a host may fail differently. CAUSES lists the most useful cause first.
  const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
  const evidence = errors.map((one) => `${codeOf(one) ?? ''} ${String(one)}`).join(' ');
  const alert = TLS_ALERT.exec(evidence)?.[1];
  if (alert !== undefined)
    return { cause: 'tls', message: `the server sent the TLS alert "${alert}"` };
  const [, cause = 'protocol', message] = CAUSES.find(([pattern]) => pattern.test(evidence)) ?? [];
  return { cause, message: message ?? excerpt(messageOf(errors[0])) };
}

export function invalidRequest(reason: string): NetworkFailure {
  return { cause: 'invalid_request', message: `the request can't be sent: ${excerpt(reason)}` };
}

/** Describes a failure to connect to a proxy. One that is down is waited for, as a handler is. */
export function describeProxyFailure(proxy: URL, error: unknown): NetworkFailure {
  const failure = describeFailure(error);
  return {
    cause: isServerDown(failure) ? 'unreachable' : 'proxy',
    message: `the proxy ${proxy.host} can't be reached (${failure.message})`,
  };
}

export function proxyRefusal(proxy: URL, status: number): NetworkFailure {
  const what = status === 407 ? 'wants a valid user name and password (407)' : `answered ${status}`;
  return { cause: 'proxy', message: `the proxy ${proxy.host} ${what}` };
}

/** A stopped container takes its name and its address with it, so those failures count too. */
export function isServerDown({ cause }: NetworkFailure): boolean {
  return cause === 'refused' || cause === 'unknown_host' || cause === 'unreachable';
}

export function neverArrived({ cause }: NetworkFailure): boolean {
  return cause !== 'cut' && cause !== 'timeout' && cause !== 'protocol';
}
