import {
  EMBEDDER_PARAMETER,
  type PageMessage,
} from '../../providers/zerofee/api/checkout/protocol.js';

type SendToWidget = (message: PageMessage) => void;

/** Returns a function that sends messages to the widget that framed this page, if one did. */
export function connectToEmbedder(): SendToWidget | undefined {
  const origin = new URLSearchParams(location.search).get(EMBEDDER_PARAMETER) ?? '';
  if (window.parent === window || !/^https?:\/\/[^/*]+$/.test(origin)) return undefined;
  // The browser drops the message unless the parent really has this origin.
  const sendToWidget: SendToWidget = (message) => window.parent.postMessage(message, origin);

  document.documentElement.classList.add('embedded');
  new ResizeObserver(() =>
    sendToWidget({
      type: 'resize',
      height: Math.ceil(document.body.getBoundingClientRect().height),
    }),
  ).observe(document.body);
  // Keys pressed in a frame never reach the dialog around it.
  document.addEventListener('keydown', (event) => {
    if (event.key === 'Escape') sendToWidget({ type: 'close' });
    if (event.key === 'Tab') keepFocusInside(event);
  });
  return sendToWidget;
}

function keepFocusInside(event: KeyboardEvent): void {
  const stops = [
    ...document.querySelectorAll<HTMLElement>('a[href], button, input, select'),
  ].filter((stop) => stop.offsetParent !== null);
  if (event.shiftKey) stops.reverse();
  const onward = event.shiftKey
    ? Node.DOCUMENT_POSITION_PRECEDING
    : Node.DOCUMENT_POSITION_FOLLOWING;
  const from = document.activeElement ?? document.body;
  if (stops.some((stop) => from.compareDocumentPosition(stop) & onward)) return;
  event.preventDefault();
  stops[0]?.focus();
}
