// The built command on systems that lack something. A preloaded script imitates each one.
import { mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { BIN, Program, ROOT, type RunOptions, temporaryFolder } from '../support/cli.js';
import { KEY, PublishedApi } from '../support/published-api.js';

function runAfter(preload: string, args: string[], options?: RunOptions) {
  const file = join(temporaryFolder(), 'preload.cjs');
  writeFileSync(file, preload);
  return new Program([process.execPath, '--require', file, BIN, ...args], options).ended;
}

it('an old Node gets one line that names the version it needs', async () => {
  const run = await runAfter(
    `delete require('zlib').crc32; Object.defineProperty(process, 'version', { value: 'v18.19.0' });`,
    ['--help'],
  );
  expect(run).toMatchObject({ code: 1, stdout: '' });
  expect(run.stderr).toMatch(/^Error: zerofee needs Node\.js 20.*this is v18\.19\.0.*\n$/);
});

describe('with no libsql binary for the system', () => {
  const NO_BINARY = `
    const Module = require('module');
    const resolve = Module._resolveFilename;
    Module._resolveFilename = (name, ...rest) =>
      resolve.call(Module, name.replace(/^@libsql.*/, '@libsql/none'), ...rest);`;

  it('a command that needs it gives the cause in one line, and a hint', async () => {
    const run = await runAfter(NO_BINARY, ['payments', 'list', '--local']);
    expect(run.code).toBe(1);
    expect(run.stderr).toMatch(/^Error: .*libsql can't be loaded on .*@libsql\/none'\n.+\n$/);
  });

  it('login, config and logout work, even at once and after a killed run', async () => {
    const api = await PublishedApi.start();
    const home = temporaryFolder();
    mkdirSync(join(home, 'config.lock.held'));
    utimesSync(join(home, 'config.lock.held'), 0, 0);
    const run = async (line: string) => {
      const { code, output } = await runAfter(NO_BINARY, line.split(' '), { home });
      expect(code, output).toBe(0);
      return output;
    };
    await run(`login --api-key ${KEY} --api-url ${api.url}`);
    await Promise.all(
      ['a', 'b', 'c'].map((name) => run(`config set api_key ${KEY} --profile ${name}`)),
    );
    await run('logout');
    expect(JSON.parse(await run('config profiles --json'))).toMatchObject([
      { name: 'default', api_key: null, api_url: api.url },
      ...['a', 'b', 'c'].map((name) => ({ name, api_key: 'sk_test_****abc' })),
    ]);
  });
});

it.skipIf(process.platform !== 'linux')('login looks up no name for its open sockets', async () => {
  const api = await PublishedApi.start();
  // A report has a name in `host` only after a reverse DNS query, which can block for seconds.
  const run = await runAfter(
    `const { getReport } = process.report;
    process.report.getReport = () => {
      const report = getReport.call(process.report);
      for (const { remoteEndpoint } of report.libuv) if (remoteEndpoint) console.error(remoteEndpoint.host);
      return report;
    };`,
    ['login', '--api-key', KEY],
    { env: { ZEROFEE_API_URL: api.url } },
  );
  expect(run.code).toBe(0);
  expect(new Set(run.stderr.trim().split('\n'))).toEqual(new Set(['127.0.0.1']));
});

it("--debug shows a crash with the source's names and lines", async () => {
  const run = await runAfter(
    `const { replaceAll } = String.prototype;
    String.prototype.replaceAll = function (what, ...rest) {
      if (what === '-' && this == 'crash') throw new TypeError('A bug.');
      return replaceAll.call(this, what, ...rest);
    };`,
    ['config', 'get', 'crash', '--debug'],
  );
  const source = readFileSync(join(ROOT, 'src', 'config', 'settings.ts'), 'utf8');
  const line = source.split('\n').findIndex((text) => text.includes("replaceAll('-'")) + 1;
  expect(run.code).toBe(1);
  expect(run.stderr).toContain(`at parseSettingName (src/config/settings.ts:${line}:`);
  expect(run.stderr).toMatch(/at run \(src\/commands\/config\/get\.ts:\d+/);
  expect(run.stderr).not.toContain('cli.cjs');
});
