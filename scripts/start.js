// `npm start`: the example shop behind `zerofee listen --local`, and what to try next.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, get } from 'node:http';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { root } from './project.js';

const POLL_MS = 200;
const PATIENCE_MS = 30_000;
const SIGNAL_GRACE_MS = 500;

/**
 * @param {number} port
 * @returns {Promise<number>} That port if it is free, or else any that is.
 */
async function freePort(port) {
  const probe = createServer();
  try {
    await once(probe.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    if (port === 0) throw error;
    console.error(`Port ${port} is not free, so the shop will use another.`);
    return freePort(0);
  }
  const address = probe.address();
  await once(probe.close(), 'close');
  return typeof address === 'object' && address ? address.port : port;
}

/**
 * Asks the shop, since reading listen's output through a pipe would cost it its colours.
 * @param {string} shop
 * @returns {Promise<boolean>}
 */
async function firstOrderIsPaid(shop) {
  try {
    const request = get(`${shop}/orders/order-sample`, {
      agent: false,
      signal: AbortSignal.timeout(2000),
    });
    const [response] = await once(request, 'response');
    return (await text(response)).includes('class="paid"');
  } catch {
    // The shop isn't listening yet. If it never does, listen says why and ends.
    return false;
  }
}

/** @param {string} shop */
async function suggestNextSteps(shop) {
  const deadline = Date.now() + PATIENCE_MS;
  let paid = false;
  while (!paid && Date.now() < deadline) {
    paid = await firstOrderIsPaid(shop);
    // The last of these lets listen print the delivery first.
    await sleep(POLL_MS);
  }
  const outcome = paid
    ? 'The shop took a test payment, and zerofee forwarded its signed webhooks.'
    : "The shop's first payment has not been confirmed. The lines above may say why.";
  console.error(`
${outcome}

Next, buy something at ${shop}
Or, in another terminal in this folder:

  node bin/run.js payments list --local
  node bin/run.js trigger payment.failed --local
  node bin/run.js check -f ${shop}/webhooks
  node bin/run.js --help

Ctrl-C stops everything.
`);
}

const wanted = process.env.PORT?.trim() || '3000';
if (!/^\d+$/.test(wanted) || Number(wanted) > 65535) {
  console.error('Error: PORT is not a port number.\nSet it to one up to 65535, or unset it.');
  process.exit(2);
}
const port = await freePort(Number(wanted));
const shop = `http://127.0.0.1:${port}`;

const command = ['listen', '--local', '--forward-to', `${shop}/webhooks`, '--'];
const script = 'examples/shop/server.js';
console.error(`$ zerofee ${command.join(' ')} node ${script}`);
const listen = spawn(process.execPath, ['bin/run.js', ...command, process.execPath, script], {
  cwd: root,
  env: { ...process.env, PORT: String(port) },
  stdio: 'inherit',
});
listen.on('exit', (code) => process.exit(code ?? 1));

// A terminal signals listen as well as us, and listen takes a second signal to mean "at once".
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => setTimeout(() => listen.kill('SIGTERM'), SIGNAL_GRACE_MS));
}

await suggestNextSteps(shop);
