// Callbacks that share a shape with a payment's, and must not be taken for one.
import { expect, it } from 'vitest';
import { recognise } from '../../src/providers/incoming.js';

function labelsOf(body: unknown) {
  const request = { method: 'POST', path: '/', query: '', headers: [] };
  const { type, reference } = recognise({ ...request, body: Buffer.from(JSON.stringify(body)) });
  return [type, reference];
}

const result = (ResultCode: unknown, ResultParameter?: unknown) => ({
  Result: { ResultCode, ConversationID: 'AG_1', ResultParameters: { ResultParameter } },
});
const keys = (names: string) => names.split(' ').map((Key) => ({ Key, Value: '1' }));

it.each([
  ['b2c.completed', 0, keys('TransactionAmount TransactionReceipt ReceiverPartyPublicName')],
  ['b2c.completed', 0, keys('TransactionAmount')],
  ['status.completed', 0, keys('DebitPartyName DebitPartyCharges TransactionStatus ReceiptNo')],
  ['balance.completed', '0', keys('AccountBalance BOCompletedTime')],
  ['balance.completed', 0, { Key: 'AccountBalance', Value: 'Working Account|KES|1.00' }],
  ['reversal.completed', 0, keys('DebitAccountBalance Amount OriginalTransactionID Charge')],
  ['b2b.completed', '0', keys('DebitAccountBalance Amount DebitPartyAffectedAccountBalance')],
  ['b2b.completed', 0, keys('InitiatorAccountCurrentBalance ReceiverPartyPublicName')],
  ['result', 0, undefined],
  ['result', 0, [null, 7, { Key: {} }, ...keys('Amount BOCompletedTime')]],
  ['b2c.failed', 2001, undefined],
  ['b2c.failed', 'R000002', undefined],
  ['b2c.failed', 2001, { Key: 'BOCompletedTime', Value: 20260115093000 }],
])("reads M-Pesa's Result as %s, case %#", (type, code, parameters) => {
  expect(labelsOf(result(code, parameters))).toEqual([`mpesa.${type}`, 'AG_1']);
});

it.each([
  ['checkout.completed', { checkoutId: 'a', status: 'COMPLETED', deposit: { depositId: 'b' } }],
  ['checkout.expired', { checkoutId: 'a', status: 'EXPIRED', depositsHistory: [] }],
  ['deposit.failed', { checkoutId: 'b', depositId: 'a', status: 'FAILED' }],
  ['remittance.completed', { remittanceId: 'a', status: 'COMPLETED' }],
  ['remittance.failed', { remittanceId: 'a', status: 'FAILED' }],
])("reads pawaPay's %s", (type, body) => {
  expect(labelsOf(body)).toEqual([`pawapay.${type}`, 'a']);
});

it("doesn't take another service's checkout for pawaPay's", () => {
  expect(labelsOf({ checkoutId: 'a', status: 'paid' })).toEqual(['http.post', null]);
});
