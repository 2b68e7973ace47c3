// How the test app talks to each provider. Each is written from the provider's own forms.
/* eslint-disable @typescript-eslint/no-explicit-any -- Replies are read as an app would read them. */
import { randomUUID } from 'node:crypto';

export type Status = 'pending' | 'paid' | 'failed' | 'returned';

export interface Attempt {
  kind: 'pay' | 'payout';
  ref: string;
  /** The order's id, or the customer's. */
  id: string;
  amount: number;
  currency: string;
  phone: string;
  status: Status;
  providerId?: string;
}

/** What a callback or a status route says. */
export interface Report {
  ref?: string;
  providerId?: string;
  status: Status;
  amount?: number;
  currency?: string;
}

export interface Tools {
  /** It throws for a 5xx or a cut connection. */
  api(method: string, path: string, body?: object, headers?: object): Promise<any>;
  callbackUrl(attempt: Attempt): string;
  returnUrl(attempt: Attempt): string;
  /** Gives a URL for one callback, and that callback's body. */
  expectAnswer(): { url: string; body: Promise<any> };
}

export interface Adapter {
  provider: string;
  headers?: Record<string, string>;
  needsUuid?: boolean;
  /** These return the provider's id. */
  pay?(attempt: Attempt, tools: Tools): Promise<unknown>;
  payout?(attempt: Attempt, tools: Tools): Promise<unknown>;
  ping?(tools: Tools): Promise<unknown>;
  status?(attempt: Attempt, tools: Tools): Promise<Report>;
  read(body: any): Report;
  /** Reads the parameters that the provider adds to the return URL. */
  returned?(parameters: Record<string, string>): Partial<Report>;
}

export const APP_KEY = 'sk_test_local';
const bearer = { Authorization: `Bearer ${APP_KEY}` };

function statusOf(word: unknown): Status {
  if (/^(success|succes$|succeeded|complete|accepted$|payment.completed)/i.test(`${word}`))
    return 'paid';
  if (/^(reversed|refunded)/i.test(`${word}`)) return 'returned';
  return /fail|cancel|expired|refused|rejected|declined/i.test(`${word}`) ? 'failed' : 'pending';
}

const zerofeeReport = (payment: any): Report => ({
  ...payment,
  ref: payment.payment_reference,
  providerId: payment.id,
  status: statusOf(payment.status),
});
const zerofeeWith = (more: (attempt: Attempt) => object): Adapter => ({
  provider: 'zerofee',
  headers: bearer,
  async pay(attempt, { api, returnUrl }) {
    const { amount, currency, ref } = attempt;
    const urls = { success_url: returnUrl(attempt), cancel_url: returnUrl(attempt) };
    const reply = await api('POST', '/v1/payments', {
      amount,
      currency,
      payment_reference: ref,
      ...urls,
      ...more(attempt),
    });
    return (reply.data ?? reply).id;
  },
  async status({ providerId }, { api }) {
    const reply = providerId ? await api('GET', `/v1/payments/${providerId}`) : {};
    return zerofeeReport(reply.data ?? reply);
  },
  read: ({ data }) => zerofeeReport(data),
});

const paystackReport = (data: any = {}): Report => ({
  ref: data.reference,
  status: statusOf(data.status),
  amount: data.amount / 100,
  currency: data.currency,
});
const paystack: Adapter = {
  provider: 'paystack',
  headers: bearer,
  async pay(attempt, { api, returnUrl }) {
    const { amount, currency, ref: reference } = attempt;
    const order = { email: 'ama@example.com', amount: amount * 100, currency, reference };
    await api('POST', '/transaction/initialize', { ...order, callback_url: returnUrl(attempt) });
  },
  async payout({ amount, currency, ref: reference }, { api }) {
    const account = { type: 'nuban', name: 'Ama', account_number: '0123456789', bank_code: '058' };
    const { data } = await api('POST', '/transferrecipient', { ...account, currency });
    await api('POST', '/transfer', {
      source: 'balance',
      amount: amount * 100,
      currency,
      reference,
      recipient: data.recipient_code,
    });
  },
  ping: ({ api }) => api('GET', '/balance'),
  status: async ({ kind, ref }, { api }) =>
    paystackReport(
      (await api('GET', `/${kind === 'pay' ? 'transaction' : 'transfer'}/verify/${ref}`)).data,
    ),
  read: ({ event, data }) =>
    event.startsWith('refund.')
      ? {
          ref: data.transaction_reference,
          status: event === 'refund.processed' ? 'returned' : 'pending',
        }
      : paystackReport(data),
  returned: ({ reference }) => ({ ref: reference }),
};

const flutterwaveReport = (data: any): Report => ({
  ...data,
  ref: data?.tx_ref ?? data?.reference,
  providerId: data?.id,
  status: statusOf(data?.status),
});
const flutterwave: Adapter = {
  provider: 'flutterwave',
  headers: { Authorization: 'Bearer FLWSECK_TEST-any' },
  async pay(attempt, { api, returnUrl }) {
    const { amount, currency, ref } = attempt;
    const customer = { email: 'ama@example.com' };
    await api('POST', '/v3/payments', {
      tx_ref: ref,
      amount,
      currency,
      customer,
      redirect_url: returnUrl(attempt),
    });
  },
  payout: async ({ amount, currency, ref, phone }, { api }) =>
    (
      await api('POST', '/v3/transfers', {
        account_bank: 'MPS',
        account_number: phone,
        amount,
        currency,
        reference: ref,
        beneficiary_name: 'Ama',
      })
    ).data.id,
  ping: ({ api }) => api('GET', '/v3/balances'),
  async status({ kind, ref }, { api }) {
    if (kind === 'payout')
      return flutterwaveReport((await api('GET', `/v3/transfers?reference=${ref}`)).data[0]);
    return flutterwaveReport(
      (await api('GET', `/v3/transactions/verify_by_reference?tx_ref=${ref}`)).data,
    );
  },
  read: (body) =>
    body.data
      ? flutterwaveReport(body.data)
      : { providerId: body.TransactionId, status: 'returned' },
  returned: ({ tx_ref: ref }) => ({ ref }),
};

const checkoutReport = (data: any): Report => ({
  ref: data.client_reference,
  status: statusOf(data.checkout_status),
});
const wave: Adapter = {
  provider: 'wave',
  headers: bearer,
  async pay(attempt, { api, returnUrl }) {
    const { amount, currency, ref } = attempt;
    const urls = { success_url: returnUrl(attempt), error_url: returnUrl(attempt) };
    return (
      await api('POST', '/v1/checkout/sessions', {
        amount: `${amount}`,
        currency,
        client_reference: ref,
        ...urls,
      })
    ).id;
  },
  async payout({ amount, currency, ref, phone }, { api }) {
    const order = {
      receive_amount: `${amount}`,
      currency,
      mobile: `+${phone}`,
      client_reference: ref,
    };
    await api('POST', '/v1/payout', order, { 'Idempotency-Key': ref });
  },
  ping: ({ api }) => api('GET', '/v1/balance'),
  async status({ kind, ref, providerId }, { api }) {
    if (kind === 'pay')
      return checkoutReport(await api('GET', `/v1/checkout/sessions/${providerId}`));
    return {
      status: statusOf(
        (await api('GET', `/v1/payouts/search?client_reference=${ref}`)).result[0]?.status,
      ),
    };
  },
  read: ({ data }) => checkoutReport(data),
};

const pawapayReport = (data: any = {}): Report => ({
  ref: data.depositId ?? data.payoutId,
  status: data.status === 'ACCEPTED' ? 'pending' : statusOf(data.status),
});
const wallet = (phoneNumber: string) => ({
  type: 'MMO',
  accountDetails: { phoneNumber, provider: 'MTN_MOMO_RWA' },
});
const pawapay: Adapter = {
  provider: 'pawapay',
  headers: bearer,
  needsUuid: true,
  pay: async ({ ref, amount, currency, phone }, { api }) =>
    void (await api('POST', '/v2/deposits', {
      depositId: ref,
      amount: `${amount}`,
      currency,
      payer: wallet(phone),
    })),
  payout: async ({ ref, amount, currency, phone }, { api }) =>
    void (await api('POST', '/v2/payouts', {
      payoutId: ref,
      amount: `${amount}`,
      currency,
      recipient: wallet(phone),
    })),
  ping: ({ api }) => api('GET', '/v2/wallet-balances'),
  status: async ({ kind, ref }, { api }) =>
    pawapayReport((await api('GET', `/v2/${kind === 'pay' ? 'deposits' : 'payouts'}/${ref}`)).data),
  read: pawapayReport,
  returned: ({ depositId }) => ({ ref: depositId }),
};

async function mtnCall(
  { api }: Tools,
  kind: Attempt['kind'],
  method: string,
  path: string,
  body?: object,
  more = {},
) {
  const product = kind === 'pay' ? 'collection' : 'disbursement';
  const login = { Authorization: `Basic ${btoa('user:key')}` };
  const { access_token: token } = await api('POST', `/${product}/token/`, undefined, login);
  return api(method, `/${product}/v1_0/${path}`, body, {
    Authorization: `Bearer ${token}`,
    ...more,
  });
}
const mtnPath = ({ kind }: Attempt) => (kind === 'pay' ? 'requesttopay' : 'transfer');
async function mtnStart(attempt: Attempt, tools: Tools) {
  const { kind, ref, amount, currency, phone } = attempt;
  const party = { [kind === 'pay' ? 'payer' : 'payee']: { partyIdType: 'MSISDN', partyId: phone } };
  const headers = { 'X-Reference-Id': ref, 'X-Callback-Url': tools.callbackUrl(attempt) };
  await mtnCall(
    tools,
    kind,
    'POST',
    mtnPath(attempt),
    { amount: `${amount}`, currency, externalId: ref, ...party },
    headers,
  );
}
const mtnReport = (body: any): Report => ({ ref: body.externalId, status: statusOf(body.status) });
const mtn: Adapter = {
  provider: 'mtn',
  headers: { 'Ocp-Apim-Subscription-Key': 'any', 'X-Target-Environment': 'sandbox' },
  needsUuid: true,
  pay: mtnStart,
  payout: mtnStart,
  ping: (tools) => mtnCall(tools, 'payout', 'GET', 'account/balance'),
  status: async (attempt, tools) =>
    mtnReport(await mtnCall(tools, attempt.kind, 'GET', `${mtnPath(attempt)}/${attempt.ref}`)),
  read: mtnReport,
};

// A new token voids the last one, so each app keeps its own.
const darajaTokens = new WeakMap<Tools, Promise<any>>();
async function daraja(tools: Tools, path: string, body: object) {
  const login = { Authorization: `Basic ${btoa(`${randomUUID()}:secret`)}` };
  const token =
    darajaTokens.get(tools) ??
    tools.api('GET', '/oauth/v1/generate?grant_type=client_credentials', undefined, login);
  darajaTokens.set(tools, token);
  return tools.api('POST', `/mpesa/${path}`, body, {
    Authorization: `Bearer ${(await token).access_token}`,
  });
}
const SHOP = {
  BusinessShortCode: 174379,
  Timestamp: '20260115093000',
  Password: btoa('174379passkey20260115093000'),
};
const initiated = (url: string) => ({
  SecurityCredential: 'any',
  Remarks: 'Test',
  PartyA: 600998,
  ResultURL: url,
  QueueTimeOutURL: url,
});
const query = (tools: Tools, path: string, CommandID: string, url: string, more = {}) =>
  daraja(tools, `${path}/v1/query`, {
    ...initiated(url),
    Initiator: 'api',
    CommandID,
    IdentifierType: 4,
    ...more,
  });
const byCode = (code: unknown): Status =>
  code === undefined ? 'pending' : Number(code) === 0 ? 'paid' : 'failed';
const mpesa: Adapter = {
  provider: 'mpesa',
  async pay(attempt, tools) {
    const { amount: Amount, phone } = attempt;
    const order = {
      Amount,
      PartyA: phone,
      PartyB: 174379,
      PhoneNumber: phone,
      AccountReference: 'Shop',
      TransactionDesc: 'Order',
    };
    const push = {
      ...SHOP,
      ...order,
      TransactionType: 'CustomerPayBillOnline',
      CallBackURL: tools.callbackUrl(attempt),
    };
    return (await daraja(tools, 'stkpush/v1/processrequest', push)).CheckoutRequestID;
  },
  async payout(attempt, tools) {
    const order = {
      OriginatorConversationID: attempt.ref,
      Amount: attempt.amount,
      PartyB: attempt.phone,
    };
    await daraja(tools, 'b2c/v3/paymentrequest', {
      ...initiated(tools.callbackUrl(attempt)),
      ...order,
      InitiatorName: 'api',
      CommandID: 'BusinessPayment',
    });
  },
  ping: (tools) => query(tools, 'accountbalance', 'AccountBalance', tools.expectAnswer().url),
  async status({ kind, ref, providerId }, tools) {
    if (kind === 'pay') {
      const asked = daraja(tools, 'stkpushquery/v1/query', {
        ...SHOP,
        CheckoutRequestID: providerId,
      });
      // A push that is pending is reported as an error.
      const reply = await asked.catch((error) =>
        /being processed/.test(error.message) ? {} : Promise.reject(error),
      );
      return { status: byCode(reply.ResultCode) };
    }
    const answer = tools.expectAnswer();
    await query(tools, 'transactionstatus', 'TransactionStatusQuery', answer.url, {
      OriginalConversationID: ref,
    });
    const parameters = (await answer.body).Result.ResultParameters?.ResultParameter ?? [];
    return {
      status: statusOf(parameters.find(({ Key }: any) => Key === 'TransactionStatus')?.Value),
    };
  },
  read: ({ Body, Result }) => ({
    providerId: Body?.stkCallback.CheckoutRequestID,
    status: byCode((Body?.stkCallback ?? Result).ResultCode),
  }),
};

const SITE = { apikey: 'any', site_id: '105887' };
const cinetpay: Adapter = {
  provider: 'cinetpay',
  async pay(attempt, { api, callbackUrl, returnUrl }) {
    const { ref, amount, currency } = attempt;
    const urls = { notify_url: callbackUrl(attempt), return_url: returnUrl(attempt) };
    await api('POST', '/v2/payment', {
      ...SITE,
      transaction_id: ref,
      amount,
      currency,
      description: 'Order',
      ...urls,
    });
  },
  async status({ ref }, { api }) {
    const { data = {} } = await api('POST', '/v2/payment/check', { ...SITE, transaction_id: ref });
    return { status: statusOf(data.status), amount: Number(data.amount), currency: data.currency };
  },
  read: (form) => ({
    ref: form.cpm_trans_id,
    status: statusOf(form.cpm_error_message),
    amount: Number(form.cpm_amount),
    currency: form.cpm_currency,
  }),
  returned: ({ transaction_id: ref }) => ({ ref }),
};

async function cinetpayCall({ api }: Tools, method: string, path: string, body?: object) {
  const { access_token: token } = await api('POST', '/v1/oauth/login', {
    api_key: 'sk_test_any',
    api_password: 'any',
  });
  return api(method, `/v1/${path}`, body, { Authorization: `Bearer ${token}` });
}
function cinetpayStart(
  path: string,
  more: (attempt: Attempt, tools: Tools) => object,
): Adapter['pay'] {
  return async (attempt, tools) => {
    const { ref, amount, currency } = attempt;
    const order = {
      merchant_transaction_id: ref,
      amount,
      currency,
      notify_url: tools.callbackUrl(attempt),
      payment_method: 'MTN_CI',
    };
    await cinetpayCall(tools, 'POST', path, { ...order, ...more(attempt, tools) });
  };
}
const cinetpayDirect: Adapter = {
  provider: 'cinetpay',
  pay: cinetpayStart('payment', (attempt, { returnUrl }) => ({
    ...{
      designation: 'Order',
      client_email: 'ama@example.com',
      client_first_name: 'Ama',
      client_last_name: 'Kone',
    },
    ...{ success_url: returnUrl(attempt), failed_url: returnUrl(attempt) },
    ...{ direct_pay: true, client_phone_number: `+${attempt.phone}` },
  })),
  payout: cinetpayStart('transfer', ({ phone }) => ({
    phone_number: `+${phone}`,
    reason: 'Payout',
  })),
  ping: (tools) => cinetpayCall(tools, 'GET', 'balances'),
  status: async ({ kind, ref }, tools) => ({
    status: statusOf(
      (await cinetpayCall(tools, 'GET', `${kind === 'pay' ? 'payment' : 'transfer'}/${ref}`))
        .status,
    ),
  }),
  read: (body) => ({ ref: body.merchant_transaction_id, status: 'pending' }),
};

const lamapayStart: Adapter['pay'] = async (attempt, { api, callbackUrl }) => {
  const { kind, ref, amount, currency } = attempt;
  const order = {
    type: kind === 'pay' ? 'payin' : 'payout',
    amount: `${amount}`,
    currency,
    externalId: ref,
  };
  return (await api('POST', '/api/payments', { ...order, webhookUrl: callbackUrl(attempt) })).id;
};

/** These have just enough for a first payment or payout. */
const OTHERS: Record<string, Adapter> = {
  lamapay: {
    provider: 'lamapay',
    headers: bearer,
    pay: lamapayStart,
    payout: lamapayStart,
    ping: ({ api }) => api('GET', '/api/views'),
    read: (body) => ({ ref: body.externalId, status: statusOf(body.status) }),
  },
  yala: {
    provider: 'yala',
    headers: { 'x-api-key': 'any' },
    async payout({ ref, amount, currency }, { api }) {
      const beneficiary = {
        accountName: 'Ama',
        alipayId: 'ama@example.com',
        address: '8 Harbour Road',
        city: 'Ningbo',
        postCode: '315000',
      };
      const route = { destinationCurrency: 'CNY', destinationCountryCode: 'CHN', method: 'ALIPAY' };
      const order = {
        sourceAmount: amount,
        sourceCurrency: currency,
        supportingDocument: 'https://shop.example/a.pdf',
      };
      const reply = await api(
        'POST',
        '/v1/payout-api/payouts/initiate',
        { ...order, ...route, beneficiary },
        { 'Idempotency-Key': ref },
      );
      return (reply.data ?? reply).id;
    },
    ping: ({ api }) => api('GET', '/v1/payout-api/payouts/wallets'),
    read: ({ data }) => ({ providerId: data.payoutId, status: statusOf(data.newStatus) }),
  },
  orchestrapay: {
    provider: 'orchestrapay',
    headers: bearer,
    async payout(attempt, { api, callbackUrl }) {
      const { ref, amount, currency } = attempt;
      const bank = {
        bank_account_number: '0123456789',
        bank_account_name: 'Ama',
        bank_code: '058',
      };
      const order = { amount: amount * 100, currency, gateway: 'mygateway', idempotency_key: ref };
      await api('POST', '/payouts', {
        ...order,
        ...bank,
        webhook_urls: [callbackUrl(attempt)],
        webhook_secret: APP_KEY,
      });
    },
    ping: ({ api }) => api('POST', '/payout-recipients', {}),
    read: (body) => ({ status: statusOf(body.status) }),
  },
  orangepill: {
    provider: 'orangepill',
    headers: { 'x-api-key': 'any' },
    async payout(attempt, { api, callbackUrl }) {
      const bank = {
        country: 'CO',
        bank: '007',
        account: '7654321',
        account_type: 'savings_account',
      };
      const person = { name: 'Ama', document: '1020304050', document_type: 'CC' };
      await api('POST', '/v1/payout', {
        amount: attempt.amount,
        source_currency: attempt.currency,
        ...bank,
        ...person,
        notify_url: callbackUrl(attempt),
      });
    },
    async ping({ api }) {
      const rail = await api('POST', '/v1/rails', { name: 'ach', config: {}, credentials: {} });
      const processor = await api('POST', '/v1/payment-processors', {
        name: 'mono',
        rails: [rail.id],
      });
      await api('POST', '/v1/payment-profiles', {
        name: 'MAIN',
        default: true,
        payment_processors: [processor.id],
      });
    },
    read: (body) => ({ status: statusOf(body.status) }),
  },
};

export const ADAPTERS: Record<string, Adapter> = {
  zerofee: zerofeeWith(({ phone }) => ({
    payment_method: 'PAYIN_MTN_CI',
    customer_phone: `+${phone}`,
  })),
  'zerofee page': zerofeeWith(() => ({})),
  mpesa,
  mtn,
  pawapay,
  'pawapay page': {
    ...pawapay,
    async pay(attempt, { api, returnUrl }) {
      const amountDetails = { amount: `${attempt.amount}`, currency: attempt.currency };
      await api('POST', '/v2/paymentpage', {
        depositId: attempt.ref,
        returnUrl: returnUrl(attempt),
        amountDetails,
        country: 'RWA',
      });
    },
  },
  paystack,
  flutterwave,
  cinetpay,
  'cinetpay direct': cinetpayDirect,
  wave,
  ...OTHERS,
};
