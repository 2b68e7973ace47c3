const DEADLINE_MS = 15_000;

const FIELD_ERROR_CODES: unknown[] = ['invalid_phone', 'invalid_otp'];

type ServerReply<View> =
  /** The view is null when there is no such payment. */
  | { kind: 'view'; view: View | null }
  | { kind: 'fieldError'; body: object }
  | { kind: 'refused' }
  | { kind: 'unanswered' };

/** Talks to the `/state` route under the page's own address. */
export class PageServer<View, Action> {
  constructor(
    /** A field that every view has, and no error. The page and its routes ship together. */
    private readonly viewField: keyof View,
    private readonly query: string,
  ) {}

  /** Returns the view that came inside the page, which saves a round trip. */
  initialView(): View | null {
    const value: unknown = JSON.parse(document.getElementById('view')?.textContent ?? 'null');
    return this.isView(value) ? value : null;
  }

  /** Sends the action, if there is one, and reads how things now stand. */
  async request(action?: Action): Promise<ServerReply<View>> {
    let response: Response;
    let body: unknown;
    try {
      response = await fetch(`${location.pathname.replace(/\/$/, '')}/state${this.query}`, {
        signal: AbortSignal.timeout(DEADLINE_MS),
        ...(action && {
          method: 'POST',
          headers: { 'Content-Type': 'application/json' },
          body: JSON.stringify(action),
        }),
      });
      body = await response.json();
    } catch {
      // Browsers don't say why a request failed. The page tells the customer that it did.
      return { kind: 'unanswered' };
    }
    if (this.isView(body)) return { kind: 'view', view: body };
    if (response.status === 404) return { kind: 'view', view: null };
    // The payment moved on since the last poll: in another tab, say, or by a command.
    if (response.status === 409 && action) return this.request();
    if (typeof body !== 'object' || body === null) return { kind: 'refused' };
    const isFieldError =
      'fieldError' in body || ('error' in body && FIELD_ERROR_CODES.includes(body.error));
    return isFieldError ? { kind: 'fieldError', body } : { kind: 'refused' };
  }

  private isView(value: unknown): value is View {
    return typeof value === 'object' && value !== null && this.viewField in value;
  }
}
