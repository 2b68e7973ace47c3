import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder, zerofee } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { isGenuine } from '../support/verifiers.js';

const SECRET = 'whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw';

describe('check', () => {
  it("prints a line for each probe of a sound handler, and what it can't see", async () => {
    const handler = await Handler.start({
      answer: async (request, response) =>
        response.writeHead((await isGenuine('zerofee', request, SECRET)) ? 200 : 400).end(),
    });
    const run = await zerofee(['check', '-f', handler.url, '--secret', SECRET]);
    expect(run.stdout.match(/^PASS/gm)).toHaveLength(14);
    expect(run.stdout).toMatch(/14 passed, 0 failed, 1 skipped\n.*repeat was applied twice/);
    expect(run.code).toBe(0);
  });

  it('exits 5 for a trusting handler, with each fix in text, JSON and JUnit', async () => {
    const { url } = await Handler.start();
    const text = await zerofee(['check', '-f', url]);
    expect(text.stdout).toContain('FAIL  Refuses a missing signature (200 OK)\n      Fix: Refuse');
    const junit = join(temporaryFolder(), 'reports', 'check.xml');
    const json = await zerofee(['check', '-f', url, '--json', '--junit', junit]);
    expect(json.json).toMatchObject({ ok: false, target: url, passed: 8, failed: 6, skipped: 1 });
    expect(json.json.probes).toContainEqual(
      expect.objectContaining({ id: 'old_timestamp', result: 'failed', fix: expect.any(String) }),
    );
    expect(JSON.parse(json.stderr).error.code).toBe('check_failed');
    expect(readFileSync(junit, 'utf8').match(/<failure /g)).toHaveLength(6);
    expect([text.code, json.code]).toEqual([5, 5]);
  });

  it('fails when nothing listens', async () => {
    const handler = await Handler.start();
    await handler.down();
    const run = await zerofee(['check', '-f', handler.url]);
    expect([run.code, run.stdout]).toEqual([
      5,
      expect.stringMatching(/Start your server[^]*0 passed, 1 failed/),
    ]);
  });

  it("refuses a report that it can't write before it sends anything", async () => {
    const handler = await Handler.start();
    const run = await zerofee(['check', '-f', handler.url, '--junit', temporaryFolder()]);
    expect([run.code, handler.requests]).toEqual([2, []]);
    expect(run.stderr).toContain('it is a folder');
  });
});

describe('a handler that prints the request', () => {
  it.each([[['check']], [['trigger', 'payment.completed']]])(
    'shows no credential in %j',
    async (command) => {
      const handler = await Handler.start({
        answer: ({ headers }, response) =>
          response
            .writeHead(400)
            .end(
              `got ${headers['x-api-key']} ${headers.authorization} hunter22 ${JSON.stringify(headers.cookie)}`,
            ),
      });
      const url = handler.url.replace('//', '//me:hunter22@');
      const { output } = await zerofee([
        ...command,
        '-f',
        url,
        '-H',
        'X-Api-Key: abcdef123456',
        '-H',
        'Cookie: sid="crumbs123"',
      ]);
      expect(output).toContain('got ****456 Basic ****');
      for (const secret of [btoa('me:hunter22'), 'hunter22', 'crumbs123'])
        expect(output).not.toContain(secret);
    },
  );
});
