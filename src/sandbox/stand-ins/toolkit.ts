// All that a stand-in imports from the rest of the sandbox.
export { JsonNumber } from '../../platform/json.js';
export { DAY_MS, isoSeconds, isoTime } from '../../platform/time.js';
export * from '../engine/amounts.js';
export * from '../engine/callbacks/callback.js';
export * from '../engine/replies.js';
export type { ProviderAccount } from '../engine/provider-account.js';
export type { Records } from '../engine/records.js';
export { type StandInRequest, readField, readFields } from '../engine/request.js';
export * from '../engine/stand-in.js';
export * from '../engine/transaction.js';
export * from '../pages/hosted-page.js';
export * as field from './fields.js';
export * from './ids.js';
export * from './plans.js';

/** Names the merchant on pages and in replies. */
export const MERCHANT_NAME = 'Test Shop';
