import { describe, expect, it } from 'vitest';
import { zerofee } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { startShop } from '../support/shop.js';

describe('npm start', () => {
  it('forwards a first payment to the shop, and suggests commands that work', async () => {
    const { program } = await startShop();
    await program.prints(/payment\.completed .* -> 200 OK/);
    const suggested = [...program.stderr.matchAll(/^ {2}node bin\/run\.js (.+)$/gm)];
    expect(suggested.length).toBeGreaterThan(2);
    for (const [, command] of suggested) {
      const { code, output } = await zerofee(command.split(' '), { home: program.home });
      expect(code, `${command}\n${output}`).toBe(0);
    }
  });

  it('takes another port when its own is busy', async () => {
    const occupant = await Handler.start();
    const { program, url } = await startShop(occupant.port);
    await program.prints(/payment\.completed .* -> 200 OK/);
    expect(new URL(url).port).not.toBe(String(occupant.port));
    expect(occupant.requests).toEqual([]);
  });

  it.skipIf(process.platform === 'win32')('ends the shop too on Ctrl-C', async () => {
    const { program, url } = await startShop();
    expect((await program.stop('SIGINT')).code).toBe(0);
    await expect(fetch(url)).rejects.toThrow();
  });
});
