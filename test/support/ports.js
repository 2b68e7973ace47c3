// Ports for a server that starts later, or is down for a while. A port from `listen(0)` won't do: once
// it is closed, the system may give it to a test in another worker. These lie below the range that
// Linux, macOS and Windows give out, and each process takes them from a block of its own.
import { once } from 'node:events';
import { createServer } from 'node:net';

const FIRST_PORT = 20_000;
const LAST_PORT = 32_000;
export const BLOCK_SIZE = 250;
/** A block's first port marks it as taken, so it is never given out. */
const USABLE_PORTS = BLOCK_SIZE - 1;

/** @type {Promise<number> | undefined} */
let blockStart;
let portsTried = 0;

/**
 * Gives the block's ports in turn, so a port comes again only after all the others.
 * @returns {Promise<number>}
 */
export async function freePort() {
  blockStart ??= claimBlock();
  const firstUsable = (await blockStart) + 1;
  for (let tries = 0; tries < USABLE_PORTS; tries++) {
    const port = firstUsable + (portsTried % USABLE_PORTS);
    portsTried++;
    const server = await listenIfFree(port);
    if (!server) continue;
    await once(server.close(), 'close');
    return port;
  }
  throw new Error(`All ${USABLE_PORTS} ports from ${firstUsable} are in use.`);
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
