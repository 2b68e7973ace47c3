import type {
  AttemptDetail,
  BodyDetail,
  CurlCommand,
  EventDetail,
  EventListPage,
  ListenerStatus,
  BulkResend,
} from '../protocol.js';
import { token } from './url-fragment.js';

const READ_DEADLINE_MS = 30_000;

export class ResponseError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

async function request(path: string, init: RequestInit): Promise<Response> {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const response = await fetch(`api/${path}`, { ...init, headers });
  if (!response.ok) throw new ResponseError(response.status, await response.text());
  return response;
}

function get(path: string, signal?: AbortSignal): Promise<Response> {
  const deadline = AbortSignal.timeout(READ_DEADLINE_MS);
  return request(path, { signal: signal ? AbortSignal.any([signal, deadline]) : deadline });
}

/** Posts with no deadline: listen's --timeout decides, and it may be off for debugging. */
function post(path: string, body?: string | Blob): Promise<Response> {
  return request(path, { method: 'POST', body });
}

/** Parses a reply without validating it, since the server is built together with this page. */
async function json<Value>(response: Promise<Response>): Promise<Value> {
  // eslint-disable-next-line @typescript-eslint/no-unsafe-return
  return (await response).json();
}

async function blob(response: Promise<Response>): Promise<Blob> {
  return (await response).blob();
}

export const api = {
  status: (): Promise<ListenerStatus> => json(get('status')),
  events: (query: Record<string, string>, signal: AbortSignal): Promise<EventListPage> =>
    json(get(`events?${new URLSearchParams(query).toString()}`, signal)),
  event: (seq: number, reveal: boolean, signal: AbortSignal): Promise<EventDetail> =>
    json(get(`events/${seq}?reveal=${String(reveal)}`, signal)),
  readableBody: (seq: number, signal: AbortSignal): Promise<BodyDetail> =>
    json(get(`events/${seq}/readable-body`, signal)),
  timeline: (seq: number, signal: AbortSignal): Promise<EventListPage> =>
    json(get(`events/${seq}/timeline`, signal)),
  body: (seq: number, signal: AbortSignal): Promise<Blob> =>
    blob(get(`events/${seq}/body`, signal)),
  editedBody: (seq: number, delivery: number, attempt: number): Promise<Blob> =>
    blob(get(`events/${seq}/deliveries/${delivery}/attempts/${attempt}/body`)),
  curl: (seq: number, target: number, reveal: boolean): Promise<CurlCommand> =>
    json(get(`events/${seq}/curl?target=${target}&reveal=${String(reveal)}`)),
  resend: (seq: number, target: number): Promise<AttemptDetail> =>
    json(post(`events/${seq}/resend?target=${target}`)),
  sendEdited: (seq: number, target: number, body: string | Blob): Promise<AttemptDetail> =>
    json(post(`events/${seq}/send-edited?target=${target}`, body)),
  startBulkResend: (): Promise<BulkResend> => json(post('bulk-resend')),
  stopBulkResend: (): Promise<Response> => request('bulk-resend', { method: 'DELETE' }),
};

/** Runs one load at a time. A new load aborts the previous one, whose answer would be out of date. */
export class LatestLoad {
  #current = new AbortController();

  async run(load: (signal: AbortSignal) => Promise<void>): Promise<void> {
    this.#current.abort();
    const { signal } = (this.#current = new AbortController());
    try {
      await load(signal);
    } catch (error) {
      if (!signal.aborted) throw error;
    }
  }
}
