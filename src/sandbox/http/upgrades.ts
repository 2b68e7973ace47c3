import type { IncomingMessage, Server } from 'node:http';
import type { Duplex } from 'node:stream';

/**
 * Serves a request as if it hadn't offered an upgrade. Java's HTTP client and `curl --http2` offer
 * h2c on every call, and Node takes all such requests off the server once it has one WebSocket route.
 */
export function declineUpgrade(
  server: Server,
  { method = 'GET', url = '/', httpVersion, headersDistinct }: IncomingMessage,
  socket: Duplex,
  rest: Buffer,
): void {
  const lines = Object.entries(headersDistinct)
    .filter(([name]) => name !== 'upgrade')
    .flatMap(([name, values = []]) => values.map((value) => `${name}: ${value}\r\n`));
  const head = `${method} ${url} HTTP/${httpVersion}\r\n${lines.join('')}\r\n`;
  socket.unshift(Buffer.concat([Buffer.from(head, 'latin1'), rest]));
  server.emit('connection', socket);
}
