import type { Driver, Flow } from './driver.js';
import type { StandInApi } from './harness.js';

export const PUSH = '/mpesa/stkpush/v1/processrequest';
export const QUERY = '/mpesa/stkpushquery/v1/query';
export const B2C = '/mpesa/b2c/v3/paymentrequest';
export const PHONE = '254708374149';

export function merchant(shortCode = '174379', passkey = 'any-passkey') {
  const Timestamp = '20260115093000';
  const Password = btoa(shortCode + passkey + Timestamp);
  return { BusinessShortCode: shortCode, Password, Timestamp };
}

export function requestToken(api: StandInApi, credentials = 'key:secret') {
  return api.get('/oauth/v1/generate?grant_type=client_credentials', {
    Authorization: `Basic ${btoa(credentials)}`,
  });
}

/** Gets a token, and returns the provider's calls, each with valid fields to override. */
export async function connectToDaraja(api: StandInApi) {
  api.headers.Authorization = `Bearer ${(await requestToken(api)).json.access_token}`;
  const { url } = api.handler;
  const initiated =
    (path: string, own: object) =>
    (fields = {}) =>
      api.post(path, {
        Initiator: 'testapi',
        SecurityCredential: 'c2VjcmV0',
        Remarks: 'OK',
        QueueTimeOutURL: `${url}/timeout`,
        ResultURL: `${url}/result`,
        ...own,
        ...fields,
      });
  const ofShortCode = { PartyA: '174379', IdentifierType: '4' };
  return {
    status: initiated('/mpesa/transactionstatus/v1/query', {
      CommandID: 'TransactionStatusQuery',
      ...ofShortCode,
    }),
    balance: initiated('/mpesa/accountbalance/v1/query', {
      CommandID: 'AccountBalance',
      ...ofShortCode,
    }),
    reverse: initiated('/mpesa/reversal/v1/request', {
      CommandID: 'TransactionReversal',
      Amount: 100,
      ReceiverParty: '174379',
      RecieverIdentifierType: '11',
    }),
    payBusiness: initiated('/mpesa/b2b/v1/paymentrequest', {
      CommandID: 'BusinessPayBill',
      SenderIdentifierType: 4,
      RecieverIdentifierType: 4,
      Amount: 100,
      PartyA: '600222',
      PartyB: '600000',
      AccountReference: 'INV-7',
    }),
    push: (fields = {}) =>
      api.post(PUSH, {
        ...merchant(),
        TransactionType: 'CustomerPayBillOnline',
        Amount: '100',
        PartyA: PHONE,
        PartyB: '174379',
        PhoneNumber: PHONE,
        CallBackURL: url,
        AccountReference: 'ORDER-42',
        TransactionDesc: 'Two tickets',
        ...fields,
      }),
    query: (id: string, fields = {}) =>
      api.post(QUERY, { ...merchant(), CheckoutRequestID: id, ...fields }),
    register: (fields = {}, version = 'v2') =>
      api.post(`/mpesa/c2b/${version}/registerurl`, {
        ShortCode: '600111',
        ResponseType: 'Completed',
        ConfirmationURL: `${url}/paid`,
        ValidationURL: `${url}/check`,
        ...fields,
      }),
    simulate: (fields = {}) =>
      api.post('/mpesa/c2b/v2/simulate', {
        ShortCode: 600111,
        CommandID: 'CustomerPayBillOnline',
        Amount: 5,
        Msisdn: Number(PHONE),
        BillRefNumber: 'INV-7',
        ...fields,
      }),
    payOut: (fields = {}) =>
      api.post(B2C, {
        OriginatorConversationID: crypto.randomUUID(),
        InitiatorName: 'testapi',
        SecurityCredential: 'c2VjcmV0',
        CommandID: 'BusinessPayment',
        Amount: '100',
        PartyA: '600222',
        PartyB: PHONE,
        Remarks: 'Wages',
        QueueTimeOutURL: `${url}/timeout`,
        ResultURL: `${url}/result`,
        Occassion: 'January',
        ...fields,
      }),
  };
}

export const driver: Driver = {
  async connect(api) {
    const daraja = await connectToDaraja(api);
    await daraja.register();
    // A phone takes one prompt at a time, so each push goes to another.
    let phone = Number(PHONE);
    const flows: Flow[] = [
      {
        name: 'stk',
        direction: 'in',
        hasNoIdempotency: true,
        start: async (Amount) =>
          (await daraja.push({ Amount, PhoneNumber: ++phone })).json.CheckoutRequestID,
        async status(id) {
          const { ResultCode, errorMessage } = (await daraja.query(id)).json;
          if (errorMessage === 'The transaction is being processed') return 'pending';
          return ResultCode === '0' ? 'completed' : 'failed';
        },
      },
      {
        name: 'c2b',
        direction: 'in',
        hasNoIdempotency: true,
        failsSilently: true,
        start: async (Amount) => (await daraja.simulate({ Amount })).json.OriginatorCoversationID,
      },
      {
        name: 'b2c',
        direction: 'out',
        start: async (Amount, key) =>
          (await daraja.payOut({ Amount, OriginatorConversationID: key })).json.ConversationID,
      },
      {
        name: 'b2b',
        direction: 'out',
        hasNoIdempotency: true,
        start: async (Amount) => (await daraja.payBusiness({ Amount })).json.ConversationID,
      },
    ];
    return flows;
  },
  isOwnError: ({ status, json }) =>
    Boolean(json?.requestId && json.errorMessage && json.errorCode?.startsWith(`${status}.`)),
};
