// Runs the steps of action.yml as GitHub's runner would: it fills in the inputs, and starts bash.
import { existsSync, mkdirSync, readFileSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { Program, ROOT, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { freePort } from '../support/ports.js';

const action = parse(readFileSync(join(ROOT, 'action.yml'), 'utf8'));
const [build, run] = action.runs.steps;

function runStep(step: typeof run, inputs: Record<string, string>, cwd: string, env = {}) {
  const fill = (text: string) =>
    text.replace(
      /\$\{\{ inputs\.(\S+) \}\}/g,
      (_, name) => inputs[name] ?? action.inputs[name].default ?? '',
    );
  const own = Object.entries<string>(step.env ?? {}).map(([name, text]) => [name, fill(text)]);
  return new Program(['bash', '--noprofile', '--norc', '-eo', 'pipefail', '-c', fill(step.run)], {
    cwd: resolve(cwd, fill(step['working-directory'] ?? '.')),
    env: {
      ...env,
      ...Object.fromEntries(own),
      GITHUB_ACTION_PATH: ROOT,
      ZEROFEE_API_URL: undefined,
    },
  }).ended;
}

describe.skipIf(process.platform === 'win32')('the GitHub action', () => {
  it('builds zerofee, checks the example shop and writes a report', async () => {
    const [workspace, port] = [temporaryFolder(), await freePort()];
    mkdirSync(join(workspace, 'my app'));
    const inputs = {
      start: `node "${join(ROOT, 'examples', 'shop', 'server.js')}"`,
      'forward-to': `127.0.0.1:${port}/webhooks`,
      junit: 'the report.xml',
      flags: '--local\r\n\r\n  --json\r\n',
      'working-directory': 'my app',
    };
    expect(await runStep(build, inputs, workspace)).toMatchObject({ code: 0 });
    const check = await runStep(run, inputs, workspace, { PORT: String(port) });
    expect([check.code, check.json], check.output).toMatchObject([0, { ok: true }]);
    expect(existsSync(join(workspace, 'my app', 'the report.xml'))).toBe(true);
  });

  it('fails with the check, and hands on each input as text', async () => {
    const [workspace, trusting] = [temporaryFolder(), await Handler.start()];
    const text = `$(touch a) \`touch b\` "; touch c; ' * $HOME`;
    const inputs = { 'forward-to': trusting.url, junit: text, flags: `-H X-Note: ${text}` };
    expect(await runStep(run, inputs, workspace)).toMatchObject({ code: 5 });
    expect(readdirSync(workspace)).toEqual([text]);
    expect(trusting.requests[0].headers['x-note']).toBe(text);
  });

  it('runs an audit', async () => {
    const driver = await Handler.start({ answer: (_, reply) => reply.end('{"value":"many"}') });
    const inputs = { command: 'audit', provider: 'paystack', driver: driver.url, flags: '--json' };
    const audit = await runStep(run, inputs, temporaryFolder());
    expect(audit.json).toMatchObject({
      provider: 'paystack',
      error: { code: 'driver_unreadable' },
    });
    expect([audit.code, JSON.parse(driver.requests[0].body).action]).toEqual([2, 'read']);
  });

  it('runs no other command', async () => {
    const refused = await runStep(run, { command: 'logout' }, temporaryFolder());
    expect([refused.code, refused.stdout]).toEqual([2, expect.stringContaining('check or audit')]);
  });

  it('has no expression inside a script', () => {
    for (const step of action.runs.steps) expect(step.run).not.toContain('${{');
  });
});
