// The requests that Daraja answers with a Result callback: status, balance, reversal and B2B.
import { describe, expect, it } from 'vitest';
import { openStandIn } from './harness.js';
import { PHONE, connectToDaraja } from './mpesa.driver.js';
import { recognisedTypes } from './recognition.js';

async function open() {
  const api = await openStandIn('mpesa');
  const daraja = await connectToDaraja(api);
  /** Waits for the answer to a request, and returns it with its parameters by name. */
  async function resultOf(request: ReturnType<typeof daraja.status>) {
    const { json } = await request;
    expect(json.ResponseCode, JSON.stringify(json)).toBe('0');
    const isOwn = ({ Result }: { Result?: { ConversationID: string } }) =>
      Result?.ConversationID === json.ConversationID;
    await api.settled();
    expect(api.callbacks.filter(isOwn)).toEqual([]);
    await api.advance('2s');
    const [{ Result }] = api.callbacks.filter(isOwn);
    expect(Result.OriginatorConversationID).toBe(json.OriginatorConversationID);
    const list: { Key: string; Value: unknown }[] = Result.ResultParameters?.ResultParameter ?? [];
    return { ...Result, has: Object.fromEntries(list.map(({ Key, Value }) => [Key, Value])) };
  }
  async function receiptOfPush() {
    await daraja.push();
    await api.advance('2s');
    return api.callbacks.at(-1).Body.stkCallback.CallbackMetadata.Item[1].Value;
  }
  const funds = async (PartyA: string) =>
    /Utility Account\|KES\|([^&]*)/.exec(
      (await resultOf(daraja.balance({ PartyA }))).has.AccountBalance,
    )![1];
  return Object.assign(api, daraja, { resultOf, receiptOfPush, funds });
}

describe('a status query', () => {
  it("recovers a payout's lost result by its OriginatorConversationID", async () => {
    const api = await open();
    await api.sandbox.control('fault', { drop_webhooks: true });
    const { json } = await api.payOut({ OriginatorConversationID: 'wages-1' });
    await api.advance('2s');
    await api.sandbox.control('fault', { drop_webhooks: false });
    for (const name of ['OriginalConversationID', 'OriginatorConversationID']) {
      const { has } = await api.resultOf(api.status({ [name]: 'wages-1', PartyA: 600222 }));
      expect(has).toMatchObject({
        TransactionStatus: 'Completed',
        Amount: 100,
        ConversationID: json.ConversationID,
        OriginatorConversationID: 'wages-1',
        DebitPartyName: '600222 - TEST SHOP',
        CreditPartyName: `${PHONE} - TEST CUSTOMER`,
      });
    }
    expect(await api.transactions()).toHaveLength(1);
  });

  it('finds a push and a C2B payment by their receipts', async () => {
    const api = await open();
    const pushed = await api.receiptOfPush();
    await api.register();
    await api.simulate();
    await api.advance('2s');
    for (const [TransactionID, Amount] of [
      [pushed, 100],
      [api.callbacks.at(-1).TransID, 5],
    ]) {
      expect((await api.resultOf(api.status({ TransactionID }))).has).toMatchObject({
        ReceiptNo: TransactionID,
        Amount,
        DebitPartyName: `${PHONE} - TEST CUSTOMER`,
      });
    }
    expect((await recognisedTypes(api)).at(-1)).toBe('status.completed');
  });

  it.each([
    [55555, 'Initiated'],
    [99999, 'Declined'],
  ])('succeeds for a payout of %i, and says that it is %s', async (Amount, TransactionStatus) => {
    const api = await open();
    await api.payOut({ Amount, OriginatorConversationID: 'wages-1' });
    await api.advance('2s');
    expect(await api.resultOf(api.status({ OriginalConversationID: 'wages-1' }))).toMatchObject({
      ResultCode: 0,
      has: { TransactionStatus },
    });
  });

  it('fails for an unknown payment, and is refused when it names none', async () => {
    const api = await open();
    expect((await api.resultOf(api.status({ TransactionID: 'TAA0000000' }))).ResultCode).toBe(2033);
    expect((await api.status()).json.errorMessage).toBe('Bad Request - Invalid TransactionID');
  });
});

it('gives the balance, with what is set aside for open payouts', async () => {
  const api = await open();
  await api.payOut({ Amount: 100 });
  await api.payOut({ Amount: 55555 });
  await api.advance('2s');
  expect(await api.funds('600222')).toBe('9999900.00|9944345.00|55555.00|0.00');
  expect(await recognisedTypes(api)).toEqual(['b2c.completed', 'balance.completed']);
});

describe('a reversal', () => {
  it('gives a payment back once, even when it is asked for twice at a time', async () => {
    const api = await open();
    const TransactionID = await api.receiptOfPush();
    expect(await api.funds('174379')).toMatch(/^10000100\.00/);
    await api.reverse({ TransactionID });
    expect((await api.resultOf(api.reverse({ TransactionID }))).ResultCode).toBe('R000001');
    expect(api.callbacks.at(-2).Result.ResultParameters.ResultParameter).toEqual(
      expect.arrayContaining([
        { Key: 'OriginalTransactionID', Value: TransactionID },
        { Key: 'Amount', Value: 100 },
      ]),
    );
    expect((await api.resultOf(api.reverse({ TransactionID }))).ResultCode).toBe('R000001');
    expect(await api.funds('174379')).toBe('10000000.00|10000000.00|0.00|0.00');
    expect(await recognisedTypes(api)).toContain('reversal.completed');
  });

  it('never gives back more than was paid, and may follow one that failed', async () => {
    const api = await open();
    const TransactionID = await api.receiptOfPush();
    await api.resolve((await api.reverse({ TransactionID })).json.ConversationID, 'failed', '21');
    expect((await api.resultOf(api.reverse({ TransactionID, Amount: 900 }))).has.Amount).toBe(100);
    const [reversal, , push] = await api.transactions();
    expect(reversal.parent_id).toBe(push.id);
  });

  it('fails for a payout, and for an unknown receipt of any amount', async () => {
    const api = await open();
    const payout = (await api.resultOf(api.payOut())).TransactionID;
    for (const fields of [
      { TransactionID: payout },
      { TransactionID: 'TAA0000000', Amount: 99999999 },
    ])
      expect((await api.resultOf(api.reverse(fields))).ResultCode).toBe('R000002');
    expect(await api.funds('174379')).toMatch(/^10000000\.00/);
  });
});

it('pays a business more than a customer may get, but not more than the balance', async () => {
  const api = await open();
  expect(await api.resultOf(api.payBusiness({ Amount: 300000 }))).toMatchObject({
    has: {
      Amount: '300000.00',
      ReceiverPartyPublicName: '600000 - TEST BILLER',
      DebitAccountBalance:
        '{Amount={CurrencyCode=KES, MinimumAmount=970000000, BasicAmount=9700000.00}}',
    },
    ReferenceData: { ReferenceItem: [{ Key: 'BillReferenceNumber', Value: 'INV-7' }, {}] },
  });
  expect((await api.resultOf(api.payBusiness({ Amount: 9700001 }))).ResultCode).toBe(1);
  expect(await recognisedTypes(api)).toEqual(['b2b.completed', 'b2c.failed']);
});

it('fails the request of an initiator whose variable is not set', async () => {
  const api = await open();
  for (const send of [
    () => api.payOut({ InitiatorName: 'None' }),
    () => api.payBusiness({ SecurityCredential: 'undefined' }),
    () => api.balance({ Initiator: 'null' }),
  ])
    expect((await api.resultOf(send())).ResultCode).toBe(2001);
});

it("refuses a bad token with each API's own code", async () => {
  const api = await open();
  await api.advance('1h');
  const replies = [await api.status(), await api.balance(), await api.reverse()];
  expect(replies.map(({ json }) => json.errorCode)).toEqual([
    '400.003.01',
    '401.002.01',
    '404.001.03',
  ]);
});
