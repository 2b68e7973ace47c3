// The ways to pay out, and the beneficiary's fields that each one needs.
import * as v from 'valibot';
import { type JsonObject, textOf } from '../../../platform/json.js';
import { YalaError } from './errors.js';

interface BeneficiaryField {
  name: string;
  type: 'string' | 'email' | 'phone';
  validation?: 'email_or_phone';
}

export interface Method {
  code: string;
  name: string;
  settlement: string;
  requiredFields: BeneficiaryField[];
}

const strings = (...names: string[]): BeneficiaryField[] =>
  names.map((name) => ({ name, type: 'string' }));

export const OPTIONAL_FIELDS: BeneficiaryField[] = [
  { name: 'email', type: 'email' },
  { name: 'phoneNumber', type: 'phone' },
];

export const ALIPAY: Method = {
  code: 'ALIPAY',
  name: 'Alipay',
  settlement: 'Instant',
  requiredFields: [
    ...strings('accountName'),
    { name: 'alipayId', type: 'string', validation: 'email_or_phone' },
    ...strings('address', 'city', 'postCode'),
  ],
};
export const SWIFT: Method = {
  code: 'SWIFT',
  name: 'SWIFT transfer',
  settlement: '1 to 3 business days',
  requiredFields: strings('accountName', 'accountNumber', 'bankName', 'swiftNumber', 'address'),
};
export const NIP: Method = {
  code: 'NIP',
  name: 'Nigerian instant payment',
  settlement: 'Instant',
  requiredFields: strings('accountName', 'accountNumber', 'bankCode'),
};

const Email = v.pipe(v.string(), v.maxLength(255), v.email());
const Phone = v.pipe(v.string(), v.regex(/^\+?[\d -]{7,20}$/));
const FORMATS = {
  string: v.string(),
  email: Email,
  phone: Phone,
  email_or_phone: v.union([Email, Phone]),
};

/** Throws Yala's error, with every missing field or else every malformed one. */
export function checkBeneficiary({ requiredFields }: Method, beneficiary: JsonObject): void {
  const valueOf = (name: string): string => textOf(beneficiary[name])?.trim() ?? '';
  const missing = requiredFields
    .filter(({ name }) => valueOf(name) === '')
    .map(({ name }) => ({ field: `beneficiary.${name}`, message: `${name} is required` }));
  if (missing.length > 0) {
    const message = 'The beneficiary lacks required fields.';
    throw new YalaError(400, message, 'MISSING_REQUIRED_FIELDS', missing);
  }
  const malformed = [...requiredFields, ...OPTIONAL_FIELDS].flatMap(
    ({ name, type, validation }) => {
      const format = validation ?? type;
      if (valueOf(name) === '' || v.is(FORMATS[format], valueOf(name))) return [];
      return [{ field: `beneficiary.${name}`, message: `${name} must be a valid ${format}` }];
    },
  );
  if (malformed.length > 0)
    throw new YalaError(400, 'Invalid request payload', undefined, malformed);
}
