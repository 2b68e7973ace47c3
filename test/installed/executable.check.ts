// What only the single executable has to get right. It runs with no Node on PATH.
import { chmodSync, mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { startKeyring } from '../support/keyring.js';
import { KEY, PAYMENT, PublishedApi } from '../support/published-api.js';
import { installation, newUser } from './installation.js';

const USES_SQLITE = 'payments list --local';

describe.runIf(installation.isExecutable && !installation.isWindows)('the executable', () => {
  it('unpacks SQLite once when several start together, and mends a changed copy', async () => {
    const { home, run } = await newUser();
    const homes = [1, 2, 3, 4, 5, 6].map((n) => ({ ZEROFEE_HOME: join(home, String(n)) }));
    await Promise.all(homes.map((env) => run(USES_SQLITE, [], { ...env, TMPDIR: '/none' })));
    const folder = join(home, '.cache', 'zerofee', 'native');
    expect(readdirSync(folder)).toHaveLength(1);
    const file = join(folder, readdirSync(folder)[0]);
    expect([folder, file].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);

    const sound = readFileSync(file);
    writeFileSync(file, Buffer.from(sound).fill(7, 5000, 500_000));
    await run(USES_SQLITE);
    expect(readFileSync(file).equals(sound)).toBe(true);
  });

  it('does without a cache folder that others may change, and leaves nothing behind', async () => {
    const { home, run } = await newUser();
    const [cache, temporary] = [join(home, 'open'), join(home, 'tmp')];
    for (const folder of [cache, temporary]) mkdirSync(folder);
    chmodSync(cache, 0o777);
    await run(USES_SQLITE, [], { XDG_CACHE_HOME: cache, TMPDIR: temporary });
    const left = [join(cache, 'zerofee', 'native'), temporary].flatMap((one) => readdirSync(one));
    expect(left).toEqual([]);
  });

  it('reads the API with nowhere to write, and says what SQLite needs', async () => {
    const [{ home, start, run }, api] = [await newUser(), await PublishedApi.start()];
    const nowhere = { HOME: '/proc/none', TMPDIR: '/proc/none' };
    expect(await run(`payments get ${PAYMENT.id}`, [], { ...nowhere, ...api.env })).toContain(
      'XOF',
    );
    const refused = start(USES_SQLITE, [], { ...nowhere, ZEROFEE_HOME: home });
    expect(await refused.ended).toBe(1);
    expect(refused.output()).toMatch(/^Error: This needs SQLite.*Set XDG_CACHE_HOME[^\n]*\n$/);
  });

  it("ignores NODE_OPTIONS, and passes it on to the user's command", async () => {
    const { run, appUrl } = await newUser();
    const NODE_OPTIONS = '--require ./missing.js --an-option-of-a-later-node';
    const line = `listen --local -f ${appUrl} --exec`;
    expect(await run(line, ['echo "$NODE_OPTIONS"'], { NODE_OPTIONS })).toContain(NODE_OPTIONS);
  });

  it('takes options for its own Node from ZEROFEE_NODE', async () => {
    const { home, run } = await newUser();
    writeFileSync(join(home, 'preload.cjs'), 'console.log("preloaded")');
    const env = { ZEROFEE_NODE: '--require ./preload.cjs' };
    expect(await run('--version', [], env)).toMatch(/^preloaded\nzerofee-cli\//);
  });

  it("keeps a key in the system's keyring", async () => {
    const [{ home, run }, api] = [await newUser(), await PublishedApi.start()];
    const env = await startKeyring();
    await run(`login --keyring --api-url ${api.url} --api-key ${KEY}`, [], env);
    expect(await run(`payments get ${PAYMENT.id}`, [], env)).toContain(PAYMENT.id);
    expect(readFileSync(join(home, '.zerofee', 'config.json'), 'utf8')).not.toContain(KEY);
  });

  it("has its completion, its MCP server and the source's stack traces", async () => {
    const { home, start, run } = await newUser();
    await run('autocomplete bash');
    const script = join(home, '.cache', 'zerofee', 'autocomplete', 'functions', 'bash');
    expect(readFileSync(join(script, 'zerofee.bash'), 'utf8')).toContain('payments:get');
    expect(await run('mcp')).toBe('');
    await start('no-such-command --debug').prints(/at explainUnknownCommand \(src\/cli\//);
  });
});
