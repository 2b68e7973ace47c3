import { describe, expect, it } from 'vitest';
import { formatJsonTokens, keyOfField } from '../../src/ui/inspector/json-layout.js';
import { party } from '../stand-ins/pawapay.driver.js';
import { runInProcess, temporaryFolder } from '../support/cli.js';
import { InspectedSandbox, accept } from '../support/inspector.js';

const referencesIn = ({ items }) => items.map(({ references }) => references[0]);
const PAYMENT = { amount: 10000, payment_method: 'PAYIN_ORANGE_CI' };

describe("the inspector's stories", () => {
  it('page both ways through payments and refusals, missing none, and are searched', async () => {
    const ui = await InspectedSandbox.start('sandbox');
    const wanted = [];
    for (let n = 0; n < 105; n++) {
      const phone = n === 7 ? '250783000007' : undefined;
      await ui.deposit(`R-${n}`, { amount: n % 3 ? '55555' : 'none', payer: party(phone) });
      wanted.unshift(`R-${n}`);
    }
    const [down, up] = [[], []];
    for (let query = ''; query !== 'before=undefined';) {
      const page = await ui.read(`/stories?${query}`);
      down.push(...referencesIn(page));
      query = `before=${page.older}`;
    }
    for (let after = '0'; after;) {
      const page = await ui.read(`/stories?after=${after}`);
      up.unshift(...referencesIn(page));
      after = page.newer;
    }
    // A refusal and a payment of one millisecond may be listed in either order.
    for (const found of [down, up]) expect(found.toSorted()).toEqual(wanted.toSorted());

    const found = async (query) =>
      referencesIn(await ui.read(`/stories?${new URLSearchParams(query)}`));
    expect(await found({ text: 'r-104' })).toEqual(['R-104']);
    expect(await found({ text: 'R-102' })).toEqual(['R-102']);
    expect(await found({ text: '0783 000 007' })).toEqual(['R-7']);
    expect(await found({ text: "%' OR 1=1 --" })).toEqual([]);
    expect(await found({ outcome: 'failed' })).toHaveLength(35);
  });

  it('tell of a lost reply, an underpayment, a held payment and refunds', async () => {
    const ui = await InspectedSandbox.start('sandbox');
    await ui.control('fault', { lose_reply: true, hold_transactions: true });
    const id = await ui.deposit('R-1');
    expect((await ui.read('/stories/txn_1')).verdict).toEqual([
      expect.stringContaining('No money has moved yet'),
      'It stays open until you end it.',
      "Your app didn't get the reply to POST /v2/deposits, because of a fault.",
    ]);
    await ui.control('resolve', { id, status: 'completed', amount: '4000' });
    const refund = { refundId: crypto.randomUUID(), depositId: id, amount: '1000' };
    await ui.call('/pawapay/v2/refunds', { ...refund, currency: 'RWF' });
    await ui.control('resolve', { id: refund.refundId, status: 'completed' });
    const { verdict, steps } = await ui.read('/stories/txn_1');
    expect(verdict.slice(0, 3)).toEqual([
      'The customer paid 4,000 RWF.',
      'Your app asked for 5,000 RWF.',
      '1,000 RWF has been given back.',
    ]);
    expect(steps).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ title: 'A refund of 1,000 RWF is completed', payment: 'txn_2' }),
        expect.objectContaining({ notes: [expect.stringContaining('hold_transactions struck')] }),
      ]),
    );
    expect(referencesIn(await ui.read('/stories?outcome=failed'))).toEqual(['R-1']);
  });

  it('learn that a callback which failed was resent from the page', async () => {
    const home = temporaryFolder();
    const ui = await InspectedSandbox.start('listen', home);
    const verdict = () => expect.poll(async () => (await ui.read('/stories/txn_1')).verdict?.[1]);
    ui.handler.answer = (_, response) => response.writeHead(400).end();
    await runInProcess('trigger deposit.completed --provider pawapay --local'.split(' '), { home });
    await verdict().toContain('The callback failed: your handler answered 400.');
    ui.handler.answer = accept;
    await ui.ask('/../events/1/resend?target=0', { method: 'POST' });
    await verdict().toBe('The callback reached your app, and your handler answered 200.');
  });

  it("offer another key's account only to the sandbox's own key", async () => {
    const ui = await InspectedSandbox.start('sandbox');
    await ui.call('/v1/payments', { ...PAYMENT, payment_reference: 'OTHER' }, 'sk_test_other');
    expect((await ui.read('/stories')).items).toEqual([]);
    expect((await ui.ask('/stories/txn_1')).status).toBe(404);
    const [account] = (await ui.read('/stories/status')).otherAccounts;
    expect(referencesIn(await ui.read(`${account}/stories`))).toEqual(['OTHER']);
    const third = await ui.call('/_sandbox/stories/status', undefined, 'sk_test_third');
    expect(third.otherAccounts).toEqual([]);
  });

  it("need the link's token, and reach no other control", async () => {
    const ui = await InspectedSandbox.start('sandbox');
    for (const path of ['/stories', '/fault', '/callbacks'])
      expect((await ui.ask(path, { headers: {} })).status).toBe(401);
    for (const path of ['/reset', '/accounts', '/stories/..%2Freset'])
      expect((await ui.ask(path, { method: 'POST', body: '{}' })).status).toBe(404);
  });

  it.each([
    ['items[1].amount', 'items.1.amount'],
    ['items.0.amount', 'items.0.amount'],
    ['payer.phone', 'payer'],
    ['amounts', undefined],
  ])('put the reason for %s beside %s', (field, path) => {
    const tokens = formatJsonTokens('{"amount":1,"items":[{"amount":2},{"amount":3}],"payer":{}}');
    expect(keyOfField(tokens!, field)?.path).toBe(path);
  });
});
