// Each command that shares a sandbox holds one request open to its host. The reply proves that the
// sandbox is this home's, and the request ends when the host does, even if the host is killed.
import { type ClientRequest, type IncomingMessage, type ServerResponse, get } from 'node:http';

const PATH = '/_sandbox/presence/';
const ANSWER_DEADLINE_MS = 2000;

/** Tracks the commands that are attached to this host. Only the home's record holds `instance`. */
export class ConnectedClients {
  readonly #responses = new Set<ServerResponse>();

  constructor(private readonly instance: string) {}

  get count(): number {
    return this.#responses.size;
  }

  /** Keeps the request open if it is a client's, and says whether it was. */
  accept(request: IncomingMessage, response: ServerResponse): boolean {
    if (request.url !== PATH + this.instance) return false;
    this.#responses.add(response);
    response.on('close', () => this.#responses.delete(response));
    response.writeHead(200, { 'X-ZeroFee-Instance': this.instance }).flushHeaders();
    return true;
  }

  disconnectAll(): void {
    for (const response of this.#responses) response.destroy();
  }
}

interface Attachment {
  /** Resolves when the host ends, or on `detach`. It has no deadline: a host may run for days. */
  ended: Promise<void>;
  detach: () => void;
}

/** Attaches to a host. Returns nothing when that run of the sandbox doesn't answer at `url`. */
export function attach(url: string, instance: string): Promise<Attachment | undefined> {
  return new Promise((resolve) => {
    const request: ClientRequest = get(url + PATH + instance, { agent: false });
    const detach = (): void => void request.destroy();
    const deadline = setTimeout(detach, ANSWER_DEADLINE_MS);
    const ended = new Promise<void>((end) => {
      // The request's own `close` comes a turn of the event loop after its socket's end.
      request.on('close', end).on('socket', (socket) => socket.on('end', end));
    });
    request.on('error', detach).on('response', (response) => {
      clearTimeout(deadline);
      response.on('error', detach).resume();
      if (response.headers['x-zerofee-instance'] === instance) resolve({ ended, detach });
      else detach();
    });
    void ended.then(() => {
      clearTimeout(deadline);
      resolve(undefined);
    });
  });
}
