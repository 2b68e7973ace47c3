import { describe, expect, it } from 'vitest';
import { SCENARIOS } from '../../src/audit/scenarios.js';
import { ADAPTERS } from './adapters.js';
import { audit } from './run-audit.js';

/** A customer's loss is final only after this long. */
const SHORT = { recoverMs: 300 };

/** The app with each scenario's own bug: its provider, and who loses how much of 5,000. */
const BUGS: Record<string, [app: string, who: string, amount: unknown]> = {
  paid: ['paystack', 'customer', '495000'],
  declined: ['mpesa', 'merchant', '5000'],
  forged: ['mpesa', 'merchant', '5000'],
  return_unpaid: ['flutterwave', 'merchant', '5000'],
  repeated: ['zerofee', 'merchant', '20000'],
  // Five visits credit the order. So does the callback, unless a visit has ended before it.
  return_race: ['cinetpay', 'merchant', expect.stringMatching(/^2[05]000$/)],
  early_callback: ['mtn', 'merchant', '5000'],
  lost_callback: ['wave', 'customer', '5000'],
  lost_reply: ['pawapay', 'customer', '5000'],
  late_success: ['mtn', 'customer', '5000'],
  late_failure: ['mpesa', 'customer', '5000'],
  status_outage: ['cinetpay', 'customer', '5000'],
  underpaid: ['paystack', 'merchant', '4950'],
  wrong_currency: ['flutterwave', 'merchant', '5000'],
  reused_payment: ['paystack', 'merchant', '5000'],
  crash: ['pawapay', 'customer', '5000'],
  refunded: ['paystack', 'customer', '5000'],
  payout_paid: ['wave', 'merchant', '5000'],
  payout_failed: ['flutterwave', 'customer', '5000'],
  payout_double_click: ['mtn', 'merchant', '20000'],
  payout_repeated: ['pawapay', 'merchant', '30000'],
  payout_forged: ['mpesa', 'merchant', '5000'],
  payout_lost_reply: ['paystack', 'merchant', '5000'],
  payout_crash: ['pawapay', 'merchant', '5000'],
  payout_lost_callback: ['mpesa', 'customer', '5000'],
  payout_reversed: ['paystack', 'customer', '5000'],
};

describe('an app with one bug', () => {
  it.each(SCENARIOS.map(({ id }) => id))('fails %s, with the loser and the amount', async (id) => {
    const [app, who, amount] = BUGS[id];
    const waits = who === 'customer' ? SHORT : {};
    const { failed, scenario, story } = await audit(
      app,
      { bug: id },
      { only: [id], amount: '5000', waits },
    );
    expect(failed, story).toEqual([id]);
    expect(scenario(id).loss, story).toMatchObject({ who, amount });
  });

  it('is not credited with refusing a forged failure when it ignores a real one', async () => {
    const only = ['payout_failed', 'payout_repeated', 'payout_forged'];
    const { failed, skipped } = await audit(
      'pawapay',
      { bug: 'payout_failed' },
      { only, waits: SHORT },
    );
    expect([failed, skipped]).toEqual([['payout_failed'], ['payout_repeated', 'payout_forged']]);
  });

  it('fails forged when it believes a callback only while the status route is down', async () => {
    const { scenario } = await audit('paystack', { bug: 'fails open' }, { only: ['forged'] });
    expect(scenario('forged').loss?.who).toBe('merchant');
    expect(scenario('forged').timeline.map(({ text }) => text)).toContain(
      'the status route goes down',
    );
  });

  it("fails forged when the only token in its URL is the payment's id", async () => {
    const { scenario, story } = await audit(
      'mtn',
      { bug: 'forged', callbackPath: ({ ref }) => `/callback/${ref}` },
      { only: ['forged'] },
    );
    expect(scenario('forged').loss?.who, story).toBe('merchant');
  });

  it('gets its forgeries at -f, as it does its callbacks, when it names a placeholder', async () => {
    const app = {
      bug: 'forged',
      publicUrl: 'https://shop.invalid',
      callbackPath: () => '/placeholder',
    };
    const { failed, story } = await audit('mpesa', app, { only: ['forged'] });
    expect(failed, story).toEqual(['forged']);
  });

  it('is found when it works from a queue too', async () => {
    const design = 'works from a queue';
    const { failed } = await audit(
      'pawapay',
      { bug: 'payout_repeated', design },
      { only: ['payout_repeated'] },
    );
    expect(failed).toEqual(['payout_repeated']);
  });

  it('fails only that scenario of a whole audit, with one amount and one number for all', async () => {
    const given = { amount: '5000', phone: '+254 712 345 678' };
    const { failed, story } = await audit('mpesa', { bug: 'payout_lost_reply' }, given);
    expect(failed, story).toEqual(['payout_lost_reply']);
  });

  it('has its other payments skipped when the first one fails', async () => {
    const only = ['forged', 'payout_failed'];
    const { passed, scenario } = await audit('paystack', { bug: 'paid' }, { only, waits: SHORT });
    expect([passed, scenario('forged').detail]).toEqual([
      ['payout_paid', 'payout_failed'],
      'paid must pass first',
    ]);
  });
});

describe('an app that is only unusual', () => {
  it.each([
    ['adds tax', 'paid', undefined],
    ['credits what was paid', 'underpaid', undefined],
    ['keeps a refund', 'refunded', expect.stringContaining('after its refund')],
  ])('passes when it %s', async (bug, id, warning) => {
    const { scenario, story } = await audit('paystack', { bug }, { only: [id] });
    expect(scenario(id), story).toMatchObject({ result: 'passed', warning });
  });

  it('is warned when only its job credits an order, and gets no credit for refusing forgeries', async () => {
    const intercept = ({ url }: { url: string }): [number] | undefined =>
      url.startsWith('/callback') ? [401] : undefined;
    const { scenario } = await audit('mtn', { intercept }, { only: ['forged'] });
    expect(scenario('paid')).toMatchObject({
      result: 'passed',
      warning: expect.stringMatching(/^Only reconcile credited.*401/),
    });
    expect(scenario('forged')).toMatchObject({
      result: 'skipped',
      detail: 'the app takes no callback',
    });
  });

  it("gets no credit for a payout's callbacks when only its job acts on a failure", async () => {
    const intercept = ({ url }: { url: string }): [number] | undefined =>
      url.startsWith('/callback') ? [200] : undefined;
    const only = ['payout_failed', 'payout_repeated', 'payout_forged'];
    const { scenario, skipped } = await audit('pawapay', { intercept }, { only, waits: SHORT });
    expect(scenario('payout_failed')).toMatchObject({
      result: 'passed',
      warning: expect.stringMatching(/^Only reconcile gave/),
    });
    expect(skipped).toEqual(['payout_repeated', 'payout_forged']);
  });

  it('gets no credit for a failure that nothing tells it of', async () => {
    const intercept = ({ url, body }: { url: string; body: string }): [number] | undefined =>
      url.startsWith('/return') ? [403] : body.includes('"reconcile"') ? [501] : undefined;
    const only = ['declined', 'late_success', 'late_failure'];
    const { skipped, story } = await audit('paystack', { intercept }, { only });
    expect(skipped, story).toEqual(only);
  });

  it('is told in which scenario it stopped answering', async () => {
    let payments = 0;
    const intercept = ({ body }: { body: string }): [number] | undefined =>
      body.includes('"read"') && payments > 1
        ? [502]
        : void (payments += Number(body.includes('"pay"')));
    const { error, passed, skipped } = await audit('mtn', { intercept }, { only: ['declined'] });
    expect([passed, skipped]).toEqual([['paid'], ['declined']]);
    expect(error).toMatchObject({
      code: 'driver_unreadable',
      hint: expect.stringContaining('--skip declined'),
    });
  });

  it('has its return page skipped when that only redirects to a login', async () => {
    const toLogin: [number, string, Record<string, string>] = [
      302,
      '',
      { Location: '/accounts/login/' },
    ];
    const intercept = ({ url }: { url: string }) =>
      url.startsWith('/return') ? toLogin : undefined;
    const only = ['return_unpaid', 'return_race', 'reused_payment'];
    const { skipped, scenario } = await audit('paystack', { intercept }, { only });
    expect([skipped, scenario('return_unpaid').detail]).toEqual([
      only,
      expect.stringContaining('cookie'),
    ]);
  });

  it("gets its cookie back with each visit, at the user's address and not its public one", async () => {
    const visits: unknown[] = [];
    const { passed, story } = await audit(
      'cinetpay',
      {
        publicUrl: 'https://shop.invalid',
        intercept: ({ url, headers }) =>
          void (url.startsWith('/return') && visits.push(headers.cookie)),
      },
      { only: ['return_unpaid'] },
    );
    expect([passed, visits], story).toEqual([
      ['paid', 'return_unpaid'],
      [expect.stringMatching(/^order=zf\w{10}$/)],
    ]);
  });

  it('has its races skipped when it has one worker', async () => {
    const only = ['repeated', 'early_callback', 'payout_double_click'];
    const { skipped, scenario, story } = await audit(
      'pawapay',
      { bug: 'has one worker' },
      { only, waits: { holdMs: 100 } },
    );
    expect(skipped, story).toEqual(only);
    expect(scenario('repeated').detail).toContain('PHP_CLI_SERVER_WORKERS');
  });

  it('is started again and judged when it dies in a scenario', async () => {
    const { passed, failed, scenario, story } = await audit(
      'pawapay',
      { diesOnError: 'and keeps its books', bug: 'payout_lost_reply' },
      { only: ['lost_reply', 'payout_lost_reply'] },
    );
    expect([passed, failed], story).toEqual([
      ['paid', 'lost_reply', 'payout_paid'],
      ['payout_lost_reply'],
    ]);
    expect(scenario('lost_reply')).toMatchObject({ warning: expect.stringContaining('ended') });
    expect(scenario('payout_lost_reply').loss?.who).toBe('merchant');
  });

  it('fails only the scenario in which it died, when its books die with it', async () => {
    const { failed, skipped, story } = await audit(
      'pawapay',
      { diesOnError: 'and forgets its books' },
      { only: ['lost_callback', 'lost_reply'], waits: { recoverMs: 300 } },
    );
    expect([failed, skipped], story).toEqual([['lost_reply'], ['lost_callback']]);
  });

  it('is asked for no payout when it has no ping', async () => {
    const actions: string[] = [];
    const intercept = ({
      url,
      body,
    }: {
      url: string;
      body: string;
    }): [number, object] | undefined => {
      if (url === '/driver') actions.push(JSON.parse(body).action);
      return body.includes('"ping"') ? [200, { unsupported: true }] : undefined;
    };
    const { scenario, error } = await audit('paystack', { intercept }, { only: ['payout_paid'] });
    expect([scenario('payout_paid').result, error?.code]).toEqual(['skipped', 'inconclusive']);
    expect(actions).not.toContain('payout');
  });
});

describe('an app that calls a route which the stand-in lacks', () => {
  async function auditWith(payout: NonNullable<(typeof ADAPTERS)[string]['payout']>) {
    const options = { only: ['payout_paid'], waits: { recoverMs: 300 } };
    const adapter = { ...ADAPTERS.paystack, payout };
    return (await audit('paystack', { adapter }, options)).scenario('payout_paid');
  }

  it('is skipped if it needs that route', async () => {
    const scenario = await auditWith((_, { api }) => api('POST', '/transfer/bulk', {}));
    expect(scenario).toMatchObject({
      result: 'skipped',
      detail: expect.stringContaining('no route POST /transfer/bulk'),
    });
  });

  it('is told of its own error if it went on without it', async () => {
    const scenario = await auditWith(async (_, { api }) => {
      await api('POST', '/dedicated_account', {}).catch(() => undefined);
      await api('GET', '/balance');
      throw new Error('No such column');
    });
    expect(scenario).toMatchObject({
      result: 'failed',
      detail: expect.stringMatching(/the driver answered 500 .*No such column/),
    });
  });
});
