// Picks the advice for a failed delivery from its evidence. No hint is better than a wrong one.
import { STATUS_CODES } from 'node:http';
import { isSuccess } from './client.js';
import type { FailureCause, NetworkFailure } from './network-failure.js';
import { excerpt } from '../platform/text.js';
import { maskQuery } from './credentials.js';
import { headerValues } from './headers.js';
import { type Answer, type Reply, isHtml, replyCrash, summariseReply } from './reply.js';

interface HintedProvider {
  title: string;
  signature?: { usesKeyPair?: boolean };
  wantsExactly200?: boolean;
}

export interface HintContext {
  /** The provider whose event was sent, or null if that is unknown. 0fee is assumed unless it is given. */
  provider?: HintedProvider | null;
  /** What is known to be wrong with the request's own signature. */
  signatureFault?: string;
  /** The target's URL, so that a hint can spell out the corrected one. */
  target?: string;
}

interface Evidence extends HintContext {
  reply: Reply;
  /** The start of what the handler said. A debug page goes on to list every setting, which misleads. */
  text: string;
}

const EVIDENCE_LENGTH = 600;

const PROXY_HINT =
  'Check HTTP_PROXY and HTTPS_PROXY, or list the host in NO_PROXY to reach it directly.';
const PARSED_BODY_HINT =
  'The body was parsed before it was verified. Verify the raw bytes: in Express, put this route, with express.raw({ type: "*/*" }), before express.json().';

const FAILURE_HINTS: Record<Exclude<FailureCause, 'tls' | 'expects_tls'>, string> = {
  refused: 'Start your server, or name another with --forward-to.',
  unknown_host: 'Check the host name in --forward-to.',
  unreachable: 'Check the host and port in --forward-to, and any firewall between.',
  proxy: PROXY_HINT,
  certificate: "If this is your dev server's own certificate, add --skip-verify.",
  invalid_request: 'Nothing was sent. Correct the request or the target, and send it again.',
  withdrawn: 'It is now marked as settled. Make a new payment to get a new callback.',
  cut: 'The handler crashed or restarted. See its log.',
  timeout: 'Answer first and do slow work afterwards. At a breakpoint, use --timeout 0.',
  protocol: 'Check that the port in --forward-to is that of your web server.',
};

/** What servers say when they refuse a `Host`, and the setting that lists the allowed ones. */
const HOST_REFUSALS: [RegExp, string][] = [
  [/Blocked request\. This host/, "Vite's server.allowedHosts"],
  [/DisallowedHost|Invalid HTTP_HOST/, "Django's ALLOWED_HOSTS"],
  [/Blocked hosts?:/, "Rails's config.hosts"],
  [/Invalid Host(name| header)|Untrusted Host|Host '[^']*' is not trusted/i, 'its allowed hosts'],
];
/** These are the words of nginx, Go, Apache and Tomcat. */
const PLAIN_HTTP_TO_HTTPS =
  /plain HTTP request was sent to HTTPS port|HTTP request to an HTTPS server|plain HTTP to an SSL-enabled|host and port requires TLS/i;
/** These are the words of node:crypto, JSON.parse, Stripe's library and ours, when given an object. */
const PARSED_BODY =
  /Received an instance of Object|\[object Object\]|payload must be (provided as )?a string|(was|already|been) parsed|parsed (JavaScript )?(object|body)/i;
const CSRF = /csrf|xsrf|authenticity.?token|anti-?forgery|cross-site POST/i;
const ABOUT_SIGNATURE = /sign[ae]|secret|hmac|digest|verif|hash|token|tolerance/i;

/** Returns the likeliest fix for a delivery that went wrong, where the evidence shows one. */
export function hintFor(answer: Answer, context: HintContext = {}): string | undefined {
  if (answer.kind === 'failure') return hintForFailure(answer, context);
  if (isSuccess(answer.status)) return hintForSuccess(answer, context);
  const evidence = { ...context, reply: answer, text: summariseReply(answer, EVIDENCE_LENGTH) };
  return hintFromText(evidence) ?? hintFromStatus(evidence);
}

function hintForFailure(failure: NetworkFailure, { target }: HintContext): string | undefined {
  const { cause, message } = failure;
  // The journal keeps only a failure's cause and message, so the message is the evidence.
  if (message.startsWith('the proxy ')) return PROXY_HINT;
  if (cause === 'expects_tls') return useScheme('https', target);
  if (cause === 'tls') return hintForTls(message, target);
  if (message.includes('headers are larger')) return 'Send fewer or smaller headers and cookies.';
  if (message.includes('permission denied')) return 'Check that your user may open the socket.';
  return FAILURE_HINTS[cause];
}

function hintForTls(message: string, target: string | undefined): string | undefined {
  if (message.includes('does not speak TLS')) return useScheme('http', target);
  if (/certificate required|bad certificate/.test(message))
    return "The server wants a client certificate, and zerofee can't send one. Forward to the app behind it.";
  if (message.includes('protocol version')) return 'Let the server use TLS 1.2 or later.';
  if (/unrecognized name|internal error|handshake failure/.test(message))
    return 'Check that the server has a certificate for the host name in --forward-to. Its log should say more.';
  return undefined;
}

function useScheme(scheme: 'http' | 'https', target: string | undefined): string {
  const speaks = `The server speaks ${scheme === 'http' ? 'plain HTTP' : 'HTTPS'}.`;
  if (target?.startsWith('unix:')) return `${speaks} Forward to its https:// port.`;
  if (target === undefined) return `${speaks} Use ${scheme}:// in --forward-to.`;
  return `${speaks} Use --forward-to ${scheme}://${maskQuery(target).replace(/^https?:\/\//, '')}`;
}

function hintForSuccess(answer: Answer & Reply, { provider }: HintContext): string | undefined {
  if (replyCrash(answer) !== undefined) {
    return `PHP crashed but answered ${answer.status}, so no sender would try again. Fix the error, and turn display_errors off so that a crash answers 500.`;
  }
  return provider?.wantsExactly200 && answer.status !== 200
    ? `${provider.title} counts only a 200 as delivered.`
    : undefined;
}

function hintFromText({ reply, text, target }: Evidence): string | undefined {
  const { status } = reply;
  if (PLAIN_HTTP_TO_HTTPS.test(text)) return useScheme('https', target);
  const [, setting] = HOST_REFUSALS.find(([words]) => words.test(text)) ?? [];
  if (setting !== undefined) {
    return `The server refused the request's Host. Send one that it allows, as with -H "Host: localhost", or add this one to ${setting}.`;
  }
  if (status === 400 && text === 'Bad Request (400)')
    return 'Django says this when the Host is not in ALLOWED_HOSTS. Send one that is, with -H "Host: <name>".';
  if (firstHeaderValue(reply, 'server').startsWith('AirTunes'))
    return "That port belongs to macOS's AirPlay Receiver. Run your server on another.";
  if (PARSED_BODY.test(text)) return PARSED_BODY_HINT;
  if (status === 419 || ([400, 403, 422].includes(status) && CSRF.test(text)))
    return 'Exempt the webhook route from CSRF protection.';
  return undefined;
}

function hintFromStatus(evidence: Evidence): string | undefined {
  const { status, location, proxy } = evidence.reply;
  if (status < 400) {
    const where = location === undefined ? '' : ` to ${excerpt(maskQuery(location))}`;
    return `Webhooks don't follow the redirect${where}. The usual causes are a trailing slash, HTTPS or a login page.`;
  }
  if (proxy !== undefined && [403, 502, 503, 504].includes(status)) {
    return `The request went through the proxy ${proxy}, which may have given this answer itself. To go directly, list the host in NO_PROXY.`;
  }
  if ([400, 401, 403].includes(status)) return hintForRefusal(evidence);
  if (status === 404) return hintForNotFound(evidence);
  if (status === 405) return "The route must accept the request's method. Most webhooks use POST.";
  if (status === 413) return "Raise your server's limit on the size of a request body.";
  if (status === 415) return "The route must accept the request's Content-Type.";
  if (status === 502 || status === 504)
    return "A gateway got no answer from the app behind it. Check that the app runs, and see the gateway's log.";
  return status >= 500 ? "The handler failed. Your server's log should say why." : undefined;
}

function hintForRefusal(evidence: Evidence): string | undefined {
  const { reply, text, provider, signatureFault } = evidence;
  if (/^(Basic|Bearer|Digest|Negotiate)\b/i.test(firstHeaderValue(reply, 'www-authenticate')))
    return 'The route asks for a login. Exempt it, or add -H "Authorization: <value>".';
  const isBareRefusal =
    reply.status === 401 || (reply.status === 400 && saysOnlyItsStatus(evidence));
  // An unknown sender may not sign at all, so only the handler's own words can blame a signature.
  const mayBeSignature = ABOUT_SIGNATURE.test(text) || (isBareRefusal && provider !== null);
  if (signatureFault && (mayBeSignature || saysOnlyItsStatus(evidence))) return signatureFault;
  if (!mayBeSignature || (provider && !provider.signature)) return undefined;
  if (provider?.signature?.usesKeyPair) {
    return `${provider.title} signs with a key pair. Give the handler the public key from "zerofee webhooks public-key", and check that --signature-format is the form that it reads.`;
  }
  // A reply such as "wrong or too old" doesn't say which.
  if (/tolerance|too old/i.test(text) && !/\bor\b/i.test(text))
    return 'The handler found the signature too old. Check its clock, and that zerofee has the secret, so that each attempt gets a new signature.';
  if (firstHeaderValue(reply, 'x-powered-by') === 'Express') {
    return 'If express.json() runs before this route, the raw body is gone and no signature can match: put the route first, with express.raw({ type: "*/*" }). Otherwise check the secret.';
  }
  return 'Check that the handler has the right secret, and verifies the raw body before parsing it.';
}

/** A handler also answers 404 for an order that it doesn't know, and then the path is right. */
function hintForNotFound(evidence: Evidence): string | undefined {
  const { reply, text } = evidence;
  if (/matches the given query|No query results|RecordNotFound/.test(text)) return undefined;
  return isHtml(reply) || saysOnlyItsStatus(evidence) || /Cannot [A-Z]+ |\broute\b/i.test(text)
    ? 'Nothing handles that path. Check the path in --forward-to.'
    : undefined;
}

/** Says whether the reply is empty, or holds nothing but its status in a framework's usual wrapping. */
function saysOnlyItsStatus({ reply, text }: Evidence): boolean {
  const usual = `${STATUS_CODES[reply.status] ?? ''} error detail message status code statuscode page`;
  const known = usual.toLowerCase().split(' ');
  return (text.toLowerCase().match(/\p{L}+/gu) ?? []).every((word) => known.includes(word));
}

function firstHeaderValue({ headers = [] }: Reply, name: string): string {
  return headerValues(headers, name)[0] ?? '';
}
