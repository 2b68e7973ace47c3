import {
  type RequestProblem,
  ProviderError,
  type StandInReply,
  jsonReply,
} from '../../../sandbox/stand-ins/toolkit.js';
import { type Request, newRequestId } from './payment.js';

/** An error code starts with its HTTP status. */
export class DarajaError extends ProviderError {
  constructor(errorCode: string, errorMessage: string) {
    const status = Number(errorCode.slice(0, 3));
    super(jsonReply({ requestId: newRequestId(), errorCode, errorMessage }, status));
  }
}

/** The C2B routes have codes of their own for a bad token and a bad field. */
export function isC2b({ path }: Request): boolean {
  return path.startsWith('/mpesa/c2b/');
}

export function errorReply(
  { kind, field, status, message }: RequestProblem,
  request: Request,
): StandInReply {
  switch (kind) {
    case 'no_credential':
    case 'bad_credential':
      return new DarajaError('400.008.01', 'Invalid Authentication passed').reply;
    case 'unreadable':
      return new DarajaError('400.002.05', 'Invalid Request Payload').reply;
    case 'fault':
    case 'not_implemented':
      return new DarajaError(`${status}.003.1001`, message).reply;
    default:
      return new DarajaError(
        isC2b(request) ? '400.003.02' : '400.002.02',
        `Bad Request - Invalid ${field}`,
      ).reply;
  }
}
