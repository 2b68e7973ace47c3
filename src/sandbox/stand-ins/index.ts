import type { StandInList } from '../engine/stand-in.js';
import type { StandInName } from './names.js';

/** Lists the stand-ins. Each is loaded when it is first used. */
export const STAND_INS: StandInList = {
  pawapay: () => import('../../providers/pawapay/api/index.js'),
  cinetpay: () => import('../../providers/cinetpay/api/index.js'),
  mpesa: () => import('../../providers/mpesa/api/index.js'),
  mtn: () => import('../../providers/mtn/api/index.js'),
  paystack: () => import('../../providers/paystack/api/index.js'),
  wave: () => import('../../providers/wave/api/index.js'),
  yala: () => import('../../providers/yala/api/index.js'),
  orchestrapay: () => import('../../providers/orchestrapay/api/index.js'),
  orangepill: () => import('../../providers/orangepill/api/index.js'),
  lamapay: () => import('../../providers/lamapay/api/index.js'),
} satisfies Record<StandInName, unknown>;
