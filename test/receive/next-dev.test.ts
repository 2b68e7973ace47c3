import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { Program } from '../support/cli.js';
import { TEST_PACKAGES, requireTestPackage } from '../support/packages.js';
import { freePort } from '../support/ports.js';
import { receiving } from '../support/receiving.js';

const ROUTE = `import { appendFileSync } from 'node:fs';
export async function POST(request) {
  appendFileSync(process.env.RECEIVED, (await request.text()) + '\\n');
  return new Response('ok');
}`;

it('brings every callback to a Next.js dev server whose route is broken and then mended', async () => {
  // Next.js follows no link out of its root folder, so the project goes beside its packages.
  const cwd = mkdtempSync(join(TEST_PACKAGES, '.next-'));
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true, maxRetries: 5 }));
  const [route, received] = [join(cwd, 'app', 'hook', 'route.js'), join(cwd, 'received.log')];
  mkdirSync(join(route, '..'), { recursive: true });
  const config = {
    turbopack: { root: TEST_PACKAGES },
    experimental: { turbopackFileSystemCacheForDev: false },
  };
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  writeFileSync(join(cwd, 'next.config.js'), `module.exports = ${JSON.stringify(config)};`);
  writeFileSync(route, ROUTE);
  const port = String(await freePort());
  const next = requireTestPackage.resolve('next/dist/bin/next');
  await new Program([process.execPath, next, 'dev', '--hostname', '127.0.0.1', '--port', port], {
    cwd,
    env: { RECEIVED: received, NEXT_TELEMETRY_DISABLED: '1' },
  }).prints('Ready');

  const { listen, events } = await receiving();
  const listener = await listen(['-f', port]);
  const sent: string[] = [];
  const curl = async () => {
    sent.push(`callback ${sent.length}`);
    const args = [
      '--silent',
      '--fail',
      '--noproxy',
      '*',
      '--data',
      sent.at(-1)!,
      `${listener.url}/hook`,
    ];
    await promisify(execFile)('curl', args);
  };
  await curl();
  await listener.prints('-> 200 OK');

  writeFileSync(route, ROUTE.replace('(request) {', '(request {'));
  // The server goes on with the old route until it has seen the save.
  const hasBroken = () => listener.stdout.includes('-> 500');
  await expect.poll(() => curl().then(hasBroken), { interval: 200 }).toBe(true);
  for (let n = 0; n < 10; n++) await curl();
  // The route stays broken for two or three seconds.
  await listener.prints('attempt 5');
  writeFileSync(route, ROUTE);
  for (let n = 0; n < 10; n++) await curl();

  await expect.poll(() => events('--waiting')).toEqual([]);
  expect(await events('--failed'), listener.stdout).toEqual([]);
  expect(readFileSync(received, 'utf8').trimEnd().split('\n')).toEqual(sent);
}, 240_000);
