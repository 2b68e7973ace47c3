import { createHmac, timingSafeEqual } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { describe, expect, it } from 'vitest';
import { type CheckOptions, checkHandler } from '../../src/actions/check.js';
import { junitXml } from '../../src/check/junit.js';
import { type CheckReport, warningsOf } from '../../src/check/report.js';
import { judgeSpeed } from '../../src/check/verdicts.js';
import { parseTarget } from '../../src/http/target.js';
import { findProvider } from '../../src/providers/index.js';
import { parseAssignment } from '../../src/providers/samples/assignments.js';
import { readKeyPair } from '../../src/providers/signing/key-pair.js';
import { sortedJson, verifySignature } from '../../src/providers/signing/signature.js';
import { temporaryFolder } from '../support/cli.js';
import { Handler, type Received } from '../support/handler.js';
import { isGenuine } from '../support/verifiers.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';
const FORGERIES = ['missing', 'empty', 'malformed', 'wrong'].map((kind) => `${kind}_signature`);
const REFUSALS = [...FORGERIES, 'changed_body', 'old_timestamp'];
const UNSIGNED = [...FORGERIES, 'empty_key', 'changed_body', 'old_timestamp'];

/** Returns a status, or nothing after using the response itself. */
type Behaviour = (request: Received, response: ServerResponse, handler: Handler) => unknown;

async function check(
  behaviour: Behaviour,
  { name = 'zerofee', ...options }: Partial<CheckOptions> & { name?: string } = {},
) {
  const handler: Handler = await Handler.start({
    async answer(request, response) {
      try {
        const status = await behaviour(request, response, handler);
        if (typeof status === 'number') response.writeHead(status).end();
      } catch (error) {
        response.writeHead(500).end(String(error));
      }
    },
  });
  const report = await checkHandler({
    provider: findProvider(name),
    target: parseTarget(handler.url),
    home: temporaryFolder(),
    secret: async () => SECRET,
    maxAnswerMs: 60_000,
    timeoutMs: 30_000,
    ...options,
  });
  expect(report.error).toBeUndefined();
  return report;
}

const idsOf = ({ probes }: CheckReport, result: string) =>
  probes.filter((probe) => probe.result === result).map(({ id }) => id);

const correct = async (request: Received) =>
  (await isGenuine('zerofee', request, SECRET)) ? 200 : 400;
const headerOf = ({ headers }: Received) => headers['x-zerofee-signature'] as string | undefined;
const partsOf = (request: Received) => /^t=(\d+),v1=(\w+)$/.exec(headerOf(request) ?? '');
const digestOf = (time: string, { body }: Received) =>
  createHmac('sha256', SECRET).update(`${time}.${body}`).digest('hex');
const isRecent = (time: string) => Date.now() / 1000 - Number(time) < 300;

/** Verifies correctly, and then does something of its own with the event. */
function afterVerifying(
  act: (event: { id: string; type: string; data: { id: string } }, seen: Set<string>) => unknown,
): Behaviour {
  const seen = new Set<string>();
  return async (request) =>
    (await correct(request)) === 200 ? act(JSON.parse(request.body), seen) : 400;
}

const FLAWS: [flaw: string, failures: string[], behaviour: Behaviour][] = [
  ['verifies nothing', REFUSALS, () => 200],
  ['refuses everything', ['sound_event'], () => 400],
  ['fails on everything', ['sound_event'], () => 500],
  [
    'verifies JSON that it printed again',
    ['exact_bytes'],
    (request) =>
      correct({ ...request, bytes: Buffer.from(JSON.stringify(JSON.parse(request.body))) }),
  ],
  [
    'reads the body as Latin-1',
    ['exact_bytes'],
    (request) => correct({ ...request, bytes: Buffer.from(request.bytes.toString('latin1')) }),
  ],
  [
    'refuses a repeat',
    ['repeat'],
    afterVerifying(({ id }, seen) => (seen.has(id) ? 409 : seen.add(id) && 200)),
  ],
  [
    'fails on an unknown type',
    ['unknown_type'],
    afterVerifying(({ type }) => (type.startsWith('payment.') ? 200 : 500)),
  ],
  [
    'refuses a late event',
    ['out_of_order'],
    afterVerifying(({ type, data }, seen) =>
      type === 'payment.created' && seen.has(data.id) ? 409 : seen.add(data.id) && 200,
    ),
  ],
  [
    'takes one event at a time',
    ['concurrent'],
    // Only requests that are sent at once need a second connection.
    (request, { socket }, handler) =>
      handler.requests.length > 2 && socket?.bytesWritten === 0 ? 503 : correct(request),
  ],
  [
    'lets a missing signature by',
    ['missing_signature'],
    (request) => (headerOf(request) === undefined ? 200 : correct(request)),
  ],
  [
    'lets an empty signature by',
    ['empty_signature'],
    (request) => (headerOf(request) === '' ? 200 : correct(request)),
  ],
  [
    'throws on a missing signature',
    ['missing_signature'],
    (request) => (headerOf(request)!.length ? correct(request) : 400),
  ],
  [
    'throws on a short digest',
    ['malformed_signature'],
    (request) => {
      const [, time, digest] = partsOf(request) ?? [];
      return time &&
        timingSafeEqual(Buffer.from(digest), Buffer.from(digestOf(time, request))) &&
        isRecent(time)
        ? 200
        : 400;
    },
  ],
  [
    'compares only the start of a digest',
    ['malformed_signature'],
    (request) => {
      const [, time, digest] = partsOf(request) ?? [];
      return time && digestOf(time, request).startsWith(digest) && isRecent(time) ? 200 : 400;
    },
  ],
  [
    'hangs up on an empty signature',
    ['empty_signature'],
    (request, response) => (headerOf(request) === '' ? response.destroy() : correct(request)),
  ],
  [
    "checks only the signature's form",
    ['wrong_signature', 'changed_body'],
    (request) =>
      partsOf(request)?.[2].length === 64 && isRecent(partsOf(request)![1]) ? 200 : 400,
  ],
  [
    'ignores the timestamp',
    ['old_timestamp'],
    (request) => {
      const [, time, digest] = partsOf(request) ?? [];
      return time && digest === digestOf(time, request) ? 200 : 400;
    },
  ],
  [
    'crashes in PHP, behind a 200',
    ['sound_event'],
    (_, response) => response.end('<b>Fatal error</b>:  Uncaught Error in /a.php on line <b>3</b>'),
  ],
  [
    'redirects',
    ['sound_event', 'no_redirect'],
    (_, response) => response.writeHead(308, { location: '/webhooks/' }).end(),
  ],
];

describe('check', () => {
  it.each(FLAWS)('catches a handler that %s, by %j alone', async (_, failures, behaviour) => {
    const report = await check(behaviour);
    expect(idsOf(report, 'failed')).toEqual(failures);
    for (const probe of report.probes)
      if (probe.result === 'failed') expect(probe.fix).toMatch(/\.$/);
  });

  it('gives a handler that refuses everything no credit for refusing forgeries', async () => {
    expect(idsOf(await check(() => 401), 'passed')).toEqual(['prompt', 'no_redirect']);
  });

  it('catches a slow handler', async () => {
    const slow = afterVerifying(() => new Promise((resolve) => setTimeout(resolve, 30, 200)));
    expect(idsOf(await check(slow, { maxAnswerMs: 10 }), 'failed')).toEqual(['prompt']);
  });

  it("doesn't hold a slow first answer against a handler", () => {
    const answer = (durationMs: number) =>
      ({ kind: 'reply', status: 200, body: '', durationMs }) as const;
    expect(judgeSpeed([answer(9000), answer(20)], 5000)).toEqual({
      result: 'passed',
      detail: expect.stringContaining('a cold start took 9000ms'),
    });
  });

  it('stops after the first probe when the handler never answers', async () => {
    const report = await check(() => undefined, { timeoutMs: 50 });
    expect([idsOf(report, 'failed'), idsOf(report, 'passed')]).toEqual([
      ['sound_event', 'prompt'],
      [],
    ]);
  });

  it('says so when a probe brings the server down, and skips the rest', async () => {
    const report = await check((request, _, handler) =>
      headerOf(request) === undefined ? handler.down() : correct(request),
    );
    expect(idsOf(report, 'failed')).toEqual(['missing_signature', 'empty_signature']);
    expect(report.probes.find(({ id }) => id === 'old_timestamp')?.detail).toBe(
      'the handler has stopped',
    );
  });
});

describe('check, for each provider,', () => {
  it.each([
    ['zerofee', ['get']],
    ['stripe', ['get']],
    ['standard', ['get']],
    ['pawapay', ['get', 'empty_key']],
    ['yala', ['get', 'old_timestamp']],
    ['orchestrapay', ['get', 'changed_body', 'old_timestamp']],
    ['orangepill', ['get', ...UNSIGNED]],
    ['mpesa', ['out_of_order', 'get', ...UNSIGNED]],
    ['mtn', ['out_of_order', 'get', ...UNSIGNED]],
    ['paystack', ['out_of_order', 'get', 'old_timestamp']],
    ['flutterwave', ['get', 'changed_body', 'old_timestamp']],
    ['wave', ['get']],
    ['lamapay', ['out_of_order', 'get', 'old_timestamp']],
  ])(
    'passes a correct handler of %s, skipping %j, and fails a trusting one',
    async (name, skips) => {
      const home = temporaryFolder();
      const key = name === 'pawapay' ? (await readKeyPair(home)).publicKey : SECRET;
      const report = await check(
        async (request) =>
          request.method === 'GET' || (await isGenuine(name, request, key)) ? 200 : 401,
        { name, home },
      );
      expect([idsOf(report, 'failed'), idsOf(report, 'skipped')]).toEqual([[], skips]);
      expect(idsOf(await check(() => 200, { name }), 'failed')).toEqual(
        REFUSALS.filter((id) => !skips.includes(id)),
      );
    },
  );

  it.each(['orchestrapay', 'pawapay', 'paystack', 'flutterwave'])(
    'wants exactly 200 for %s',
    async (name) => {
      expect((await check(() => 204, { name })).probes[0]).toMatchObject({
        result: 'failed',
        fix: expect.stringContaining('only a 200'),
      });
    },
  );

  it.each(['mpesa', 'mtn'])('says what it means that %s does not sign', async (name) => {
    expect((await check(() => 200, { name })).notes[0]).toMatch(/anyone who knows the URL/);
  });

  it('warns an MTN handler that takes no PUT', async () => {
    const report = await check(({ method }) => (method === 'POST' ? 200 : 405), { name: 'mtn' });
    expect([idsOf(report, 'failed'), warningsOf(report)]).toEqual([
      [],
      [expect.stringContaining('PUT')],
    ]);
  });

  it.each([
    ['wave', ['exact_bytes'], 0],
    ['paystack', [], 1],
  ])('judges a %s handler that prints the JSON again', async (name, failures, warnings) => {
    const report = await check(
      async (request) => {
        const body = JSON.stringify(JSON.parse(request.body));
        return (await isGenuine(name, { ...request, body, bytes: Buffer.from(body) }, SECRET))
          ? 200
          : 401;
      },
      { name },
    );
    expect([idsOf(report, 'failed'), warningsOf(report).length]).toEqual([failures, warnings]);
  });

  it("names pawaPay's public key, and not a secret, for a 401", async () => {
    const [first] = (await check(() => 401, { name: 'pawapay' })).probes;
    expect(first).toMatchObject({
      fix: expect.stringMatching(/^(?!.*secret).*public key.*--signature-format/),
    });
  });
});

describe('check, for CinetPay,', () => {
  const name = 'cinetpay';

  it('passes a handler that answers 200 to everything, with one warning', async () => {
    const report = await check(() => 200, { name });
    expect([idsOf(report, 'failed'), warningsOf(report)]).toEqual([
      [],
      [expect.stringContaining('Only its state')],
    ]);
  });

  it('passes a handler that verifies the token, with none', async () => {
    const report = await check(
      async (request) =>
        request.method === 'GET' || (await isGenuine(name, request, SECRET)) ? 200 : 401,
      { name },
    );
    expect([idsOf(report, 'failed'), warningsOf(report)]).toEqual([[], []]);
    expect(idsOf(report, 'skipped')).toEqual(['exact_bytes', 'old_timestamp']);
  });

  it.each([
    ['every POST', 'POST', ['sound_event']],
    ['the GET', 'GET', ['get']],
  ])('fails a handler that refuses %s', async (_, refused, failures) => {
    const report = await check(({ method }) => (method === refused ? 400 : 200), { name });
    expect(idsOf(report, 'failed')).toEqual(failures);
  });
});

describe("check, with 0fee's two signed forms,", () => {
  const sortingFirst =
    (print: (body: string) => string): Behaviour =>
    (request) =>
      correct({ ...request, bytes: Buffer.from(print(request.body)) });
  const takesBoth: Behaviour = (request) =>
    verifySignature({ payload: request.bytes, signature: headerOf(request), secret: SECRET })
      ? 200
      : 400;

  it.each([
    ['takes both', takesBoth, [], 0],
    ['sorts first', sortingFirst((body) => sortedJson(body)!), [], 0],
    ['takes only exact bytes', correct, [], 1],
    [
      'sorts, but rounds numbers',
      sortingFirst((body) => sortedJson(JSON.stringify(JSON.parse(body)))!),
      ['exact_bytes'],
      0,
    ],
  ])('judges a handler that %s', async (_, behaviour, failures, warnings) => {
    const report = await check(behaviour);
    expect([idsOf(report, 'failed'), warningsOf(report).length]).toEqual([failures, warnings]);
  });
});

describe("check, aimed at the user's order,", () => {
  async function bodiesSent(name: string, sets: string[], saved?: string) {
    const from =
      saved === undefined ? undefined : findProvider(name).format.read(saved, 'file').fields;
    const bodies: string[] = [];
    await check(({ body }) => bodies.push(body) && 200, {
      name,
      order: { from, assignments: sets.map(parseAssignment) },
    });
    return bodies;
  }

  it('puts --set in every event, as it was typed', async () => {
    const bodies = await bodiesSent('zerofee', [
      'data.payment_reference=Café-1',
      'data.amount=12345678901234567890',
    ]);
    for (const body of bodies) {
      expect(JSON.parse(body).data.payment_reference).toBe('Café-1');
      expect(body).toContain('12345678901234567890');
    }
  });

  it('takes a field that only the final event has', async () => {
    const [first] = await bodiesSent('mpesa', [
      'Body.stkCallback.CallbackMetadata.Item[0].Value=7',
    ]);
    expect(first).toContain('{"Name":"Amount","Value":7}');
  });

  it('makes each event from --from, with an id, a type and a time of its own', async () => {
    const saved =
      '{"id":"evt_1","type":"payment.completed","created_at":"2020","data":{"id":"txn_1","status":"completed","cart":7}}';
    const events = (await bodiesSent('zerofee', [], saved)).map((body) => JSON.parse(body));
    for (const { data } of events) expect(data).toMatchObject({ id: 'txn_1', cart: 7 });
    // Only the repeat shares its id.
    expect(new Set(events.map(({ id }) => id)).size).toBe(events.length - 1);
    const earlier = events.find(({ type }) => type === 'payment.created');
    expect(earlier.data.status).toBe('pending');
    expect(Date.parse(earlier.created_at)).toBeLessThan(Date.parse(events[0].created_at));
  });

  it.each([
    ['zerofee', '{"id":"p1","status":"completed"}', 'id', 'pending'],
    ['pawapay', '{"depositId":"p1","status":"COMPLETED"}', 'depositId', 'PROCESSING'],
  ])("keeps the payment's id in a %s body that has no other", async (name, saved, key, earlier) => {
    const events = (await bodiesSent(name, [], saved)).map((body) => JSON.parse(body));
    expect(new Set(events.map((event) => event[key]))).toEqual(new Set(['p1']));
    expect(events.map(({ status }) => status)).toContain(earlier);
  });
});

it("puts a handler's answer in the text of a JUnit failure, where GitLab shows it", async () => {
  const xml = junitXml(await check((_, response) => response.writeHead(422).end('No such order')));
  expect(xml).toMatch(/<failure [^>]*>422 [\w ]+: No such order\nFix: [^<]+<\/failure>/);
});

it("keeps a handler's markup, control characters and secret out of the JUnit report", async () => {
  const said = `</failure>\x1b\uffff & "${SECRET}"`;
  const xml = junitXml(await check((_, response) => response.writeHead(400).end(said)));
  expect(xml).toContain('tests="16" failures="1" errors="0" skipped="13"');
  expect(xml).toContain(
    'message="400 Bad Request: &#60;/failure&#62; &#38; &#34;whsec_****aSw&#34;"',
  );
});
