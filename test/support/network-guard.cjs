// Keeps tests away from servers that they did not start. It is loaded into vitest's workers by
// setup.ts, and into the Node processes that tests start by NODE_OPTIONS.
'use strict';

const { Server, Socket } = require('node:net');

const SANDBOX_PORT = 4020;
/** The default target, sandbox and relay. A developer's own may be running there. */
const DEFAULT_PORTS = [3000, SANDBOX_PORT, 4030];
const LOOPBACK =
  /(^|\.)localhost\.?$|^(::ffff:)?127(\.\d+){3}$|^0\.0\.0\.0$|^::1?$|^::ffff:7f\w\w:/i;

/** Takes the arguments of `socket.connect`, and returns their address if no test may reach it. */
function forbiddenAddress(args) {
  // Node passes its own calls on as one array.
  const [first, second] = Array.isArray(args[0]) ? args[0] : args;
  const { host, port, path } =
    typeof first === 'object'
      ? first
      : /^\d+$/.test(first)
        ? { port: first, host: typeof second === 'string' ? second : undefined }
        : { path: first };
  const name = host || 'localhost';
  const isAllowed = path || (LOOPBACK.test(name) && !DEFAULT_PORTS.includes(Number(port)));
  return isAllowed ? undefined : `${name}:${port}`;
}

const guard = {
  forbiddenAddress,
  onRefusal: (message) => void process.stderr.write(`${message}\n`),
};

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  const address = forbiddenAddress(args);
  if (address === undefined) return connect.apply(this, args);
  const message = `A test may not connect to ${address}.`;
  guard.onRefusal(message);
  // While this is set, what is written to the socket waits, as it does before any failed connection.
  this.connecting = true;
  process.nextTick(() => this.destroy(new Error(message)));
  return this;
};

// --local prefers one port. Tests that ran side by side would take it over from each other.
const { listen } = Server.prototype;
Server.prototype.listen = function (...args) {
  if (args[0] === SANDBOX_PORT) args[0] = 0;
  if (args[0]?.port === SANDBOX_PORT) args[0] = { ...args[0], port: 0 };
  return listen.apply(this, args);
};

module.exports = guard;
