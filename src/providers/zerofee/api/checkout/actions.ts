import * as v from 'valibot';
import { countryCodeOf } from '../../../../payments/methods.js';
import { InputError } from '../../../../platform/errors.js';
import type { JsonObject } from '../../../../platform/json.js';
import { parseFields, text } from '../../../../sandbox/http/fields.js';
import type { StoredPayment } from '../payment.js';
import type { ZeroFeePayments } from '../payments.js';
import { badRequest, invalidState } from '../../../../sandbox/http/http-error.js';
import { knownMethod } from '../routing.js';
import { type CheckoutAction, MAX_NAME_LENGTH } from './protocol.js';

const CustomerAction: v.GenericSchema<CheckoutAction> = v.variant(
  'type',
  [
    v.object({
      type: v.literal('pay'),
      name: text(MAX_NAME_LENGTH),
      method: text(),
      phone: v.optional(text()),
    }),
    v.object({ type: v.literal('code'), code: text() }),
    v.object({ type: v.picklist(['approve', 'decline', 'cancel', 'retry']) }),
  ],
  'Input should be one of pay, code, approve, decline, cancel, retry',
);

/** Does what the customer asked for at the page or on the test phone. */
export async function applyAction(
  payments: ZeroFeePayments,
  payment: StoredPayment,
  body: JsonObject,
): Promise<StoredPayment> {
  const action = parseFields(CustomerAction, body);
  const { id, flow } = payment;
  switch (action.type) {
    case 'pay': {
      const method = knownMethod(action.method);
      const country = countryCodeOf(method);
      const phone = country && (await internationalNumber(action.phone ?? '', country));
      return payments.chooseMethod(id, { method, phone, name: action.name });
    }
    case 'code':
      return payments.submitCode(id, action.code);
    case 'approve':
      if (flow === 'ussd_push' || flow === 'redirect') return payments.approve(id);
      throw invalidState("The payment isn't waiting for approval.");
    case 'decline':
      return payments.decline(id);
    case 'cancel':
      return payments.cancel(id);
    case 'retry':
      return payments.tryAgain(id);
  }
}

async function internationalNumber(typed: string, country: string): Promise<string> {
  // The numbering plans are large, and most runs of the sandbox never need them.
  const { parsePhone } = await import('../../../../payments/phone.js');
  try {
    return parsePhone(typed, country);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw badRequest('invalid_phone', error.message);
  }
}
