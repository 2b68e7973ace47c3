import { join } from 'node:path';
import { Program, ROOT } from './cli.js';

/** The example shop behind `listen --local`, as `npm start` runs it, once its first order is paid. */
export async function startShop(port = 0) {
  const program = new Program([process.execPath, join(ROOT, 'scripts', 'start.js')], {
    env: { PORT: String(port) },
  });
  await program.prints('Ctrl-C stops everything');
  const url = /buy something at (\S+)/.exec(program.stderr)![1];
  return { program, url };
}
