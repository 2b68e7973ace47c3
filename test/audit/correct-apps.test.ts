import { describe, expect, it } from 'vitest';
import { DESIGNS } from './app.js';
import { audit } from './run-audit.js';

const PAGE = ['return_unpaid', 'return_race', 'reused_payment'];
const PROMPT = ['early_callback', 'lost_reply', 'crash'];
const PRICE = ['underpaid', 'wrong_currency'];
const PAYOUT_CALLBACKS = ['payout_repeated', 'payout_forged'];
const MOBILE_MONEY = [...PAGE, ...PRICE, 'refunded', 'payout_reversed'];

/** The scenarios that can't happen to each app. `payouts` stands for them all. */
const SKIPS: Record<string, string[]> = {
  zerofee: [...PAGE, 'payouts'],
  mpesa: MOBILE_MONEY,
  mtn: MOBILE_MONEY,
  pawapay: MOBILE_MONEY,
  paystack: PROMPT,
  flutterwave: [...PROMPT, 'payout_reversed'],
  cinetpay: [...PROMPT, 'refunded', 'payouts'],
  wave: [...PROMPT, ...PRICE, ...PAYOUT_CALLBACKS, 'reused_payment', 'refunded', 'payout_reversed'],
};
const OTHER_FLOWS: Record<string, string[]> = {
  'zerofee page': [...PROMPT, 'reused_payment', 'payouts'],
  'pawapay page': [...PROMPT, ...PRICE, 'refunded', 'payout_reversed'],
  'cinetpay direct': MOBILE_MONEY,
};

async function expectToPass(name: string, design: (typeof DESIGNS)[number], skips: string[]) {
  const { failed, skipped, error, story, scenarios } = await audit(name, { design });
  expect([failed, error], story).toEqual([[], undefined]);
  const isExpected = (id: string) =>
    skips.includes(id) ||
    (skips.includes('payouts') && id.startsWith('payout_')) ||
    (design === 'trusts signatures' && id === 'status_outage');
  // On a busy machine, a queue may reach the status route only after its outage.
  const isCertain = (id: string) => design !== 'works from a queue' || id !== 'status_outage';
  const ids = scenarios.map(({ id }) => id);
  expect(ids).toHaveLength(26);
  const reasons = scenarios.map(({ id, detail }) => `${id}: ${detail}`).join('\n');
  expect(skipped.filter(isCertain), reasons).toEqual(ids.filter(isExpected));
  const warned = scenarios
    .filter((each) => each.result === 'passed' && each.warning)
    .map(({ id }) => id);
  const isGuardedByUrl = design === 'trusts signatures' && ['mpesa', 'mtn'].includes(name);
  expect(warned).toEqual(isGuardedByUrl ? ['forged', 'payout_forged'] : []);
}

describe.each(DESIGNS)('a correct app that %s', (design) => {
  it.each(Object.entries(SKIPS))('passes on %s', (name, skips) =>
    expectToPass(name, design, skips),
  );
});

it.each(Object.entries(OTHER_FLOWS))('passes a correct app on the %s flow', (name, skips) =>
  expectToPass(name, 'confirms by API', skips),
);

it.each([
  ['lamapay', ['paid', 'payout_paid']],
  ['yala', ['payout_paid']],
  ['orchestrapay', ['payout_paid']],
  ['orangepill', ['payout_paid']],
])('passes a first transaction on %s', async (name, expected) => {
  const only = ['paid', 'payout_paid'];
  const { passed, story } = await audit(name, { design: 'trusts signatures' }, { only });
  expect(passed, story).toEqual(expected);
});
