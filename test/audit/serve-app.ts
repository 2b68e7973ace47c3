// Runs the test app as a process of its own, with its database in a file.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { ADAPTERS } from './adapters.js';
import { startApp } from './app.js';

const FILE = 'database.json';
const { PORT, BUG, ZEROFEE_API_URL = '', PHP_CLI_SERVER_WORKERS } = process.env;
const database = existsSync(FILE)
  ? JSON.parse(readFileSync(FILE, 'utf8'))
  : { orders: {}, balances: {}, attempts: {} };

await startApp({
  adapter: ADAPTERS.mtn,
  bug: BUG,
  port: Number(PORT),
  sandboxUrl: ZEROFEE_API_URL,
  database,
  commit: () => writeFileSync(FILE, JSON.stringify(database)),
  isGenuine: async () => false,
});
const isIntercepted = process.env.NODE_EXTRA_CA_CERTS !== undefined;
console.log(`up, with ${PHP_CLI_SERVER_WORKERS} workers${isIntercepted ? ', intercepted' : ''}`);
