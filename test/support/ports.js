// Ports for a server that starts later, or is down for a while. A port from `listen(0)` won't do: once
// it is closed, the system may give it to a test in another worker. These lie below the range that
// Linux, macOS and Windows give out, and each process takes them from a block of its own.
import { once } from 'node:events';
import { createServer } from 'node:net';

const FIRST_PORT = 20_000;
const LAST_PORT = 32_000;
export const BLOCK_SIZE = 250;

/** @type {Promise<number> | undefined} */
let block;
let portsTried = 0;

/** @returns {Promise<number>} */
export async function freePort() {
  const start = await (block ??= claimBlock());
  for (let tries = 1; tries < BLOCK_SIZE; tries++) {
    const port = start + 1 + (portsTried++ % (BLOCK_SIZE - 1));
    const server = await listenIfFree(port);
    if (!server) continue;
    await once(server.close(), 'close');
    return port;
  }
  throw new Error(`Every port from ${start} to ${start + BLOCK_SIZE - 1} is in use.`);
}

/** A process owns a block by listening on its first port until it exits. Returns that port. */
async function claimBlock() {
  for (let start = FIRST_PORT; start < LAST_PORT; start += BLOCK_SIZE) {
    const server = await listenIfFree(start);
    if (!server) continue;
    server.unref();
    return start;
  }
  throw new Error(`No block of ports from ${FIRST_PORT} to ${LAST_PORT} is free.`);
}

/** @param {number} port */
async function listenIfFree(port) {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
    return server;
  } catch (error) {
    if (error instanceof Error && 'code' in error && error.code === 'EADDRINUSE') return undefined;
    throw error;
  }
}
