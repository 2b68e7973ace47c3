import {
  type HttpResponse,
  type RequestRefusal,
  refusal,
  textResponse,
} from '../../http/intake/responses.js';
import { RELAY_HEADER } from '../protocol/messages.js';

export const NO_SUCH_CHANNEL: HttpResponse = textResponse(404, 'There is no channel at this URL.');

/** This doesn't say that nothing was stored: a commit can succeed after its connection is lost. */
export const STORE_DOWN: HttpResponse = textResponse(
  503,
  "The relay can't use its database right now. Try again.",
  { 'Retry-After': '5' },
);

const LISTENER_REASONS: Record<number, string> = {
  400: "The message is not one that this relay's version of zerofee reads.",
  401: 'The token is wrong.',
  404: 'There is no channel at this URL.',
  429: 'This channel has too many listeners.',
};

export function listenerRefusal(status: number): RequestRefusal {
  const reason = LISTENER_REASONS[status] ?? "The relay can't serve listeners right now.";
  return refusal(status, reason, { [RELAY_HEADER]: '1' });
}
