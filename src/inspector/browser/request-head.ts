// Draws the line and the headers of the open event's request.
import type { DeliveryDetail, EventDetail } from '../protocol.js';
import { button, byId, element, definitionList, renderList } from './dom.js';

interface CredentialsToggle {
  isOn: boolean;
  toggle: () => void;
}

export function showRequestHead(
  detail: EventDetail,
  delivery: DeliveryDetail | undefined,
  credentials: CredentialsToggle,
): void {
  const { received } = detail;
  const request =
    received ?? (delivery && { method: 'POST', url: delivery.url, headers: delivery.headers });
  const revealLabel = received?.hasCredentials
    ? `${credentials.isOn ? 'Hide' : 'Show'} credentials`
    : undefined;
  const heads = request ? [{ ...request, note: signatureNote(detail), revealLabel }] : [];
  renderList(byId('request-head'), heads, ({ method, url, headers, note }) =>
    element('div', '', [
      element('p', 'line', [element('strong', '', `${method} `), element('span', '', url)]),
      definitionList(headers),
      revealLabel !== undefined &&
        element('div', 'bar', [button(revealLabel, credentials.toggle, 'quiet')]),
      note !== undefined && element('p', 'note', note),
    ]),
  );
}

function signatureNote({ received, isSignedAfresh, verified }: EventDetail): string | undefined {
  if (verified === false)
    return "This request's signature is bad. zerofee forwards it as it came, and never signs it.";
  if (isSignedAfresh || received) return undefined;
  return "listen passes on the server's signature, which most handlers refuse after five minutes. Start it with --secret to give each resend a new signature.";
}
