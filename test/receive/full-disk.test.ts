// The journal on a real file system that has no room left.
import { statfsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { BIN, Program } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { describeWithRuntime } from '../support/runtimes.js';
import { SMALL_DISK_PROBE, smallDisk } from '../support/small-disk.js';

async function onSmallDisk(mebibytes: number) {
  const [disk, handler] = [await smallDisk(mebibytes), await Handler.start()];
  await handler.down();
  const start = (line: string) =>
    new Program([...disk.enter, process.execPath, BIN, ...line.split(' ')], { home: disk.folder });
  const listener = await start(`listen --receive 0 -f ${handler.port}`).prints('Ready!');
  const url = /Receiving at (\S+)/.exec(listener.stderr)![1];
  const send = async (bytes: number) =>
    (await fetch(url, { method: 'POST', body: 'x'.repeat(bytes) })).status;
  /** Returns how many requests were taken before the first 503. */
  const sendUntilRefused = async (bytes: number) => {
    let taken = 0;
    while ((await send(bytes)) === 200) taken++;
    return taken;
  };
  const clear = async (flags = '') => {
    const { code, stderr, stdout } = await start(`events clear --yes --json${flags}`).ended;
    expect(code, stderr + stdout).toBe(0);
    return JSON.parse(stdout).cleared;
  };
  return { disk, handler, listener, send, sendUntilRefused, clear };
}

describeWithRuntime('a full disk', SMALL_DISK_PROBE, () => {
  it('still delivers what it took, and takes more after events clear, each time that it fills', async () => {
    const { disk, handler, listener, send, sendUntilRefused, clear } = await onSmallDisk(3);
    const taken = await sendUntilRefused(20_000);
    await handler.up();
    await expect.poll(() => listener.stdout.match(/200 OK/g)?.length).toBe(taken);
    expect([await send(20_000), await clear()]).toEqual([503, taken]);
    await listener.prints('"zerofee events clear"');
    const { bavail, blocks } = statfsSync(disk.outside);
    expect(bavail / blocks).toBeGreaterThan(0.8);

    await handler.down();
    const again = await sendUntilRefused(20_000);
    expect(again).toBeGreaterThan(taken * 0.8);
    expect([await clear(' --waiting'), await send(20_000)]).toEqual([again, 200]);
  });

  it.each(['SIGINT', 'SIGKILL'] as const)(
    'lets events clear work when another program filled it, after a %s',
    async (signal) => {
      const { disk, listener, send, clear } = await onSmallDisk(6);
      for (let n = 0; n < 60; n++) expect(await send(3000)).toBe(200);
      await listener.stop(signal);
      disk.fillUp();
      expect(await clear(' --waiting')).toBe(60);
    },
  );
});
