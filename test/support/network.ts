import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer, request } from 'node:http';
import { type AddressInfo, type Server, type Socket, connect } from 'node:net';
import { join } from 'node:path';
import { createServer as createTlsServer } from 'node:tls';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from './cli.js';

async function open(server: Server) {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => socket.destroy())));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return (server.address() as AddressInfo).port;
}

function splice(client: Socket, port: number) {
  const server = connect(port, '127.0.0.1').on('error', () => client.destroy());
  client.on('error', () => server.destroy()).on('close', () => server.destroy());
  client.pipe(server).pipe(client);
}

/** Puts TLS, with a self-signed certificate, in front of a loopback port. */
export async function tlsInFrontOf(port: number) {
  const [key, certificate] = ['key.pem', 'certificate.pem'].map((name) =>
    join(temporaryFolder(), name),
  );
  const subject = [
    '-subj',
    '/CN=test',
    '-addext',
    'subjectAltName=DNS:api.zerofee.test,IP:127.0.0.1',
  ];
  execFileSync(
    'openssl',
    [
      'req',
      '-x509',
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:P-256',
      '-nodes',
      '-keyout',
      key,
      '-out',
      certificate,
      ...subject,
    ],
    { stdio: 'ignore' },
  );
  const server = createTlsServer(
    { key: readFileSync(key), cert: readFileSync(certificate) },
    (socket) => splice(socket, port),
  );
  return { port: await open(server), certificate };
}

/** A forward proxy that takes every host name to one loopback port, and resolves none. */
export async function proxyTo(port: number) {
  const seen: { line: string; credentials?: string }[] = [];
  const server = createHttpServer((incoming, response) => {
    const { method, headers, url = '' } = incoming;
    seen.push({ line: `${method} ${url}`, credentials: headers['proxy-authorization'] });
    const { pathname, search } = new URL(url);
    const onward = request(
      { host: '127.0.0.1', port, method, headers, path: pathname + search },
      (answer) => {
        answer.pipe(response.writeHead(answer.statusCode!, answer.headers));
      },
    );
    incoming.pipe(onward.on('error', () => response.destroy()));
  }).on('connect', ({ url, headers }, socket) => {
    seen.push({ line: `CONNECT ${url}`, credentials: headers['proxy-authorization'] });
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    splice(socket as Socket, port);
  });
  return { seen, host: `127.0.0.1:${await open(server)}` };
}
