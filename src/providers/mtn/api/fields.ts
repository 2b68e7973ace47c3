import * as v from 'valibot';
import { field, readField } from '../../../sandbox/stand-ins/toolkit.js';
import type { Request } from './payment.js';

export function referenceIdOf(request: Request): string {
  return readField('X-Reference-Id', field.uuidV4, request.header('x-reference-id'));
}

export const Party = v.variant(
  'partyIdType',
  [
    v.object({
      partyIdType: v.literal('MSISDN'),
      partyId: v.pipe(
        field.numberText,
        v.regex(/^\d{8,15}$/, 'Input should be digits only, with the country code'),
      ),
    }),
    v.object({
      partyIdType: v.literal('EMAIL'),
      partyId: v.pipe(field.text(), v.email('Input should be an email address')),
    }),
    v.object({
      partyIdType: v.literal('PARTY_CODE'),
      partyId: v.pipe(field.text(), v.uuid('Input should be a UUID')),
    }),
  ],
  'Input should be a party of type MSISDN, EMAIL or PARTY_CODE',
);
