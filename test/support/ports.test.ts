import { expect, it } from 'vitest';
import { Program } from './cli.js';
import { Handler } from './handler.js';
import { BLOCK_SIZE, freePort } from './ports.js';

/** Goes round this process's whole block. */
async function everyFreePort() {
  const ports: number[] = [];
  while (ports.length < BLOCK_SIZE) ports.push(await freePort());
  return ports;
}

it('gives a handler a port that Linux, macOS and Windows do not give out', async () => {
  expect((await Handler.start()).port).toBeLessThan(32_768);
});

it('passes over a port that is in use', async () => {
  const { port } = await Handler.start();
  expect([...(await everyFreePort()), ...(await everyFreePort())]).not.toContain(port);
});

it("gives another process none of this one's ports", async () => {
  const ours = await everyFreePort();
  const module = JSON.stringify(new URL('ports.js', import.meta.url));
  const script = `import(${module}).then(({ freePort }) => freePort()).then(console.log)`;
  const { json: theirs } = await new Program([process.execPath, '-e', script]).ended;
  expect(theirs).toBeTypeOf('number');
  expect(Math.floor(theirs / BLOCK_SIZE)).not.toBe(Math.floor(ours[0] / BLOCK_SIZE));
});
