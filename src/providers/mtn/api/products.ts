/** MTN sells each direction as a product, with its own tokens and its own balance. */
export interface Product {
  /** The first part of its paths. */
  name: 'collection' | 'disbursement';
  /** The last part of its payments' path. */
  kind: 'requesttopay' | 'transfer';
  direction: 'in' | 'out';
  /** The field that names the customer. */
  partyField: 'payer' | 'payee';
}

export const COLLECTION: Product = {
  name: 'collection',
  kind: 'requesttopay',
  direction: 'in',
  partyField: 'payer',
};
export const DISBURSEMENT: Product = {
  name: 'disbursement',
  kind: 'transfer',
  direction: 'out',
  partyField: 'payee',
};
export const PRODUCTS = [COLLECTION, DISBURSEMENT];

export function productOf(kind: string): Product {
  return kind === DISBURSEMENT.kind ? DISBURSEMENT : COLLECTION;
}
