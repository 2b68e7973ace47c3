import { generateSecret } from '../config/local-secret.js';
import type { WebhookRequest } from '../http/sender.js';
import type { Provider } from '../providers/provider.js';
import { FORM } from '../providers/samples/body-formats.js';
import { unsignedRequest } from '../providers/samples/callback.js';
import { generatePrivateKey } from '../providers/signing/key-pair.js';
import { sortedJson, unixTime } from '../providers/signing/signature.js';
import { ACCENTED_NAME, type ProbeRequests, newProbePayment } from './events.js';

export const CONCURRENT_REQUESTS = 5;
const STALE_SECONDS = 3600;

/** Scripts know the first probe by this id. */
export const VALID_EVENT = 'sound_event';
export const WRONG_KEY = 'wrong_signature';
export const EMPTY_KEY = 'empty_key';
export const OTHER_SHAPE = 'other_shape';

/** The probes that compare the app's state, with their titles, in the order that they are listed. */
export const STATE_PROBES = {
  state_forgery: 'A forgery changes nothing',
  state_underpaid: "A hundredth of the price doesn't pay",
  state_currency: "Another currency doesn't pay",
  state_failure: "A failure doesn't pay",
  state_valid: 'A valid event changes the state',
  state_unsigned: 'An unsigned callback is not believed',
  state_repeat: 'A repeat changes nothing',
  state_late: 'A late event changes nothing',
  state_race: `${CONCURRENT_REQUESTS} copies at once count as one`,
  state_shape: 'Both forms of the event are read alike',
};

/** Lists the ids that `--skip` takes. The probes that all others rest on are not among them. */
export function skippableIds(providers: readonly Provider[]): string[] {
  const ids = providers.flatMap(probesFor).map(({ id }) => id);
  return [...new Set(ids), 'prompt', 'no_redirect', ...Object.keys(STATE_PROBES)].filter(
    (id) => id !== VALID_EVENT && id !== 'state_valid',
  );
}

export interface Probe {
  /** A stable name for scripts. */
  id: string;
  title: string;
  expects: 'acceptance' | 'refusal';
  /** What to change when the handler gives the opposite answer. */
  fix: string;
  /** Why the probe doesn't apply to this provider. */
  skip?: string;
  /** Whether its requests go all at once, and not in turn. */
  together?: boolean;
  requests(make: ProbeRequests): WebhookRequest[];
  /**
   * This is called when a request was refused. `accepted` says which requests were accepted. If it
   * returns a result, the probe passes anyway.
   */
  tolerate?(accepted: boolean[]): { detail: string; warning?: string } | undefined;
}

type ProbePlan = Omit<Probe, 'expects'>;

/** Returns the probes in the order that they are listed. The others mean little without the first. */
export function probesFor(provider: Provider): Probe[] {
  const acceptances = [...eventProbes(provider), ...methodProbes(provider)];
  return [
    ...acceptances.map((probe): Probe => ({ ...probe, expects: 'acceptance' })),
    ...refusalProbes(provider),
  ];
}

function eventProbes(provider: Provider): ProbePlan[] {
  const { check, title } = provider;
  return [
    {
      id: VALID_EVENT,
      title: 'Accepts a valid event',
      fix: "Answer 200 even for an order that you don't know, or name one with --set.",
      requests: (make) => [make.signed(make.firstEvent)],
    },
    exactBytesProbe(provider),
    ...formProbes(provider),
    {
      id: 'repeat',
      title: 'Accepts a repeat',
      fix: 'Answer 200 to an event that you have seen, and do nothing. If you refuse it, the provider sends it again.',
      requests(make) {
        const callback = make.bodies.plain();
        return [make.signed(callback), make.signed(callback)];
      },
    },
    {
      id: 'unknown_type',
      title: 'Accepts an unknown type',
      fix: "Answer 200 to a type or status that you don't handle. Providers add new ones.",
      requests: (make) => [make.signed(make.bodies.plain(check.unknownType))],
    },
    {
      id: 'out_of_order',
      title: 'Accepts events out of order',
      fix: 'A retry can bring an earlier event after a later one. Answer 200, and keep the final status.',
      skip: check.earlierType ? undefined : `${title} sends no earlier event`,
      requests(make) {
        const payment = newProbePayment();
        const final = make.bodies.plain(check.finalType, payment);
        return [make.signed(final), make.signed(make.bodies.earlier(payment))];
      },
    },
    {
      id: 'concurrent',
      title: `Accepts ${CONCURRENT_REQUESTS} events at once`,
      fix: 'Keep each request in its own variables, and wait when a database lock is busy.',
      together: true,
      requests: (make) => Array.from({ length: CONCURRENT_REQUESTS }, () => make.signed()),
    },
  ];
}

/** Returns the probes for the ways in which only some providers' bodies vary. */
function formProbes({ check, format }: Provider): ProbePlan[] {
  const { signedJson, otherShape } = check;
  const probes: ProbePlan[] = [];
  // For the other providers, `exact_bytes` fails a handler that decodes the body wrongly.
  if (signedJson === 'compact' || format === FORM) {
    probes.push({
      id: 'non_ascii',
      title: 'Accepts a name with accents',
      fix: 'Verify the bytes that arrived. If you must decode them, use UTF-8, and not Latin-1 or "binary".',
      requests: (make) => [make.signed(make.bodies.withText(ACCENTED_NAME))],
    });
  }
  if (otherShape) {
    probes.push({
      id: OTHER_SHAPE,
      title: 'Accepts both forms of the event',
      fix: otherShape.fix,
      requests: (make) => [make.signed(make.bodies.reshaped(make.bodies.plain()))],
    });
  }
  return probes;
}

function exactBytesProbe({ check, format, title }: Provider): ProbePlan {
  const probe: ProbePlan = {
    id: 'exact_bytes',
    title: 'Accepts a body that changes if printed again',
    fix: 'Verify the raw bytes of the request, as UTF-8, before a JSON parser such as express.json() sees them.',
    skip: format === FORM ? `${title} sends a form` : undefined,
    requests: (make) => [make.signed(make.bodies.unusuallyFormatted())],
  };
  switch (check.signedJson) {
    case undefined:
      return probe;
    case 'compact': {
      const warning = `The handler verifies JSON that it has printed again, as ${title}'s own sample does. That fails as soon as the two printers differ, as on a long number. ${probe.fix}`;
      return { ...probe, tolerate: () => ({ detail: 'compact JSON only', warning }) };
    }
    case 'sorted': {
      const warning = `The handler verifies only the exact bytes. ${title}'s articles sign the sorted, compact JSON but post it unsorted, so it may refuse real events. Accept both forms, as verifySignature from zerofee-cli does.`;
      return {
        ...probe,
        requests(make) {
          const event = make.bodies.unusuallyFormatted();
          const asSorted = make.signed({ ...event, body: sortedJson(event.body) ?? event.body });
          return [...probe.requests(make), { ...asSorted, body: event.body }];
        },
        tolerate([takesBytes, takesSorted]) {
          if (takesBytes) return { detail: 'exact bytes only', warning };
          return takesSorted ? { detail: 'sorted JSON only' } : undefined;
        },
      };
    }
  }
}

function methodProbes({ check, title }: Provider): ProbePlan[] {
  const get: ProbePlan = {
    id: 'get',
    title: 'Answers a bare GET',
    fix: `${title} tries the URL with a GET that has no data. Answer it with 200.`,
    skip: check.sendsGet ? undefined : `${title} sends none`,
    requests: () => [{ method: 'GET', headers: {} }],
  };
  if (!check.mayUsePut) return [get];
  const fix = `${title} may send a callback with PUT, and never sends it again. Take both PUT and POST.`;
  const put: ProbePlan = {
    id: 'put',
    title: 'Answers a PUT',
    fix,
    requests: (make) => [{ ...make.signed(), method: 'PUT' }],
    tolerate: () => ({ detail: 'refused', warning: fix }),
  };
  return [get, put];
}

function refusalProbes(provider: Provider): Probe[] {
  const { signature: scheme, title, check } = provider;
  const header = scheme?.header ?? 'the signature';
  const forgeries: ProbePlan[] = [
    {
      id: 'missing_signature',
      title: 'Refuses a missing signature',
      fix: `Refuse a request that has no ${header} header.`,
      requests: (make) => [unsignedRequest(provider, make.bodies.plain())],
    },
    {
      id: 'empty_signature',
      title: 'Refuses an empty signature',
      fix: `Treat an empty ${header} as a wrong one.`,
      requests: (make) => [make.withSignature(() => '')],
    },
    {
      id: 'malformed_signature',
      title: 'Refuses a malformed signature',
      fix: `Refuse a value of ${header} that you can't parse, and always compare the whole signature.`,
      requests: (make) => [
        make.withSignature(() => 'not-a-signature'),
        make.withSignature((valid) => valid.slice(0, Math.floor(valid.length / 2))),
      ],
    },
    {
      id: WRONG_KEY,
      title: 'Refuses a wrong signature',
      fix: `Verify ${header} against your own ${scheme?.usesKeyPair ? 'copy of the public key' : 'secret'}, in constant time.`,
      requests: (make) => [make.forged({ secret: strangersKey(provider) })],
    },
    {
      id: EMPTY_KEY,
      title: 'Refuses a signature by an empty key',
      fix: "The handler verifies with an empty key, so its secret's variable is not set, and anyone can sign. Set it, and refuse to start without it.",
      skip: scheme?.usesKeyPair ? `${title} signs with a key pair` : undefined,
      requests: (make) => [
        scheme?.covers === 'nothing'
          ? make.withSignature(() => '')
          : make.forged({ secret: check.emptySecret ?? '' }),
      ],
    },
    {
      id: 'changed_body',
      title: 'Refuses a changed body',
      fix: scheme?.usesKeyPair
        ? 'Compute Content-Digest from the body that arrived. The signature covers only the digest.'
        : 'Compute the signature from the body that arrived.',
      skip: scheme?.covers === 'nothing' ? `${title} doesn't sign the body` : undefined,
      requests(make) {
        const event = make.bodies.plain();
        return [{ ...make.signed(event), body: make.bodies.withText('Changed', event).body }];
      },
    },
    {
      id: 'old_timestamp',
      title: 'Refuses an old timestamp',
      fix: 'Refuse a signature more than five minutes old, or a captured request can be sent again.',
      skip: scheme?.times ? undefined : `${title} signs no timestamp`,
      requests: (make) => [make.forged({ timestamp: unixTime() - STALE_SECONDS })],
    },
  ];
  return forgeries.map((forgery) => ({
    ...forgery,
    expects: 'refusal',
    skip: scheme ? forgery.skip : `${title} doesn't sign`,
  }));
}

export function strangersKey({ signature }: Provider): string {
  return signature?.usesKeyPair ? generatePrivateKey() : generateSecret();
}
