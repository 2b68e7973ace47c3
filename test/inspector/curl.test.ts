import { spawnSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { curlCommand } from '../../src/inspector/curl.js';
import { verifySignature } from '../../src/providers/signing/signature.js';
import { parseTarget } from '../../src/http/target.js';
import { Program, temporaryFolder } from '../support/cli.js';
import { Handler } from '../support/handler.js';
import { Inspected, OWN_SECRET } from '../support/inspector.js';

const has = (program: string) => !spawnSync(program, ['--version'], { stdio: 'ignore' }).error;
const SHELLS = ['sh', 'bash', 'zsh'].filter(has);
const AWKWARD = [
  `'; touch made; '`,
  '$(touch made) `touch made` ${HOME} !! \\ \\n %s %',
  '"\n\r\ttouch made\n',
  '\u001b[2J\u001b[201~\u202e é 💸',
];

const paste = (command: string, cwd: string, env = {}, shell = 'sh') =>
  new Program([shell], { input: `${command}\n`, cwd, env }).ended;

describe.skipIf(!has('sh') || !has('curl'))('the copied curl command', () => {
  it('repeats the request, whatever is in the body, type, reference or URL', async () => {
    const handler = await Handler.start();
    const target = `${handler.url}/../it's[1]{a,b}?q=$(touch%20made)`;
    const ui = await Inspected.start({ handler, target, args: ['-H', 'X-Empty:'] });
    for (const text of AWKWARD)
      ui.api.emit({ type: text, reference: text, body: `{\r\n\t"a": ${JSON.stringify(text)}}` });
    ui.api.emit({ body: JSON.stringify(AWKWARD.slice(0, 3)) });
    await ui.reports({ counts: { delivered: 5 } });

    const folder = temporaryFolder();
    for (const [at, original] of handler.requests.splice(0).entries()) {
      const { command } = await ui.read(`events/${at + 1}/curl?target=0`);
      expect(command).toMatch(/^[ -~]+(\\\n[ -~]+)*$/);
      for (const shell of SHELLS) {
        expect((await paste(command, folder, {}, shell)).stdout).toContain('200 OK');
        const { url, bytes, headers } = handler.requests.pop()!;
        const { 'x-zerofee-signature': signature, ...labels } = headers;
        expect([url, bytes]).toEqual([original.url, original.bytes]);
        expect({ ...original.headers, accept: '*/*' }).toMatchObject(labels);
        expect(labels).toMatchObject({ 'x-empty': '', 'x-zerofee-event-id': `evt_${at}` });
        expect(verifySignature({ payload: bytes, signature, secret: OWN_SECRET })).toBe(true);
      }
    }
    expect(readdirSync(folder)).toEqual([]);
  });

  it('sends any bytes exactly', async () => {
    const handler = await Handler.start();
    const everyByte = Uint8Array.from({ length: 256 }, (_, byte) => byte);
    const edges = ['', '-n', '-\n', '@file', '\n\n', '\u00001', '\\c\n', '"\'', '"'];
    const random = fc.sample(fc.uint8Array({ maxLength: 60 }), { seed: 6, numRuns: 15 });
    const bodies = [everyByte, ...edges, ...random].map((body) => Buffer.from(body));
    const commands = bodies.map(
      (body) =>
        curlCommand({
          request: { method: 'POST', pathAndQuery: ['/webhooks'], headers: [] },
          body,
          target: parseTarget(handler.url),
          fileName: 'unused.json',
        }).command,
    );
    for (const shell of SHELLS) {
      await paste(commands.join('\n'), temporaryFolder(), {}, shell);
      expect(handler.requests.splice(0).map(({ bytes }) => bytes)).toEqual(bodies);
    }
  });

  it('takes credentials from variables, and sends nothing until they are set', async () => {
    const handler = await Handler.start();
    const ui = await Inspected.start({
      handler,
      target: `http://dev:secret@127.0.0.1:${handler.port}/?token=abcdef&a=b`,
      args: ['-H', 'X-Api-Key: k3y-k3y'],
    });
    ui.api.emit();
    await ui.reports({ counts: { delivered: 1 } });
    const { command, variables } = await ui.read('events/1/curl?target=0');
    const env = { QUERY_TOKEN: 't', HEADER_AUTHORIZATION: 'Basic eDp5', HEADER_X_API_KEY: 'a $b' };
    expect(variables).toEqual(Object.keys(env));
    expect((await paste(command, temporaryFolder())).stderr).toContain('QUERY_TOKEN');
    expect(handler.requests).toHaveLength(1);
    await paste(command, temporaryFolder(), env);
    expect(handler.requests[1]).toMatchObject({
      url: '/?token=t&a=b',
      headers: { 'x-api-key': 'a $b', authorization: 'Basic eDp5' },
    });
  });

  it('reads a body that is too large to paste from a file', async () => {
    const ui = await Inspected.start();
    const { body } = ui.api.emit({ body: JSON.stringify(['é'.repeat(100_000)]) });
    await ui.reports({ counts: { delivered: 1 } });
    const { command, bodyFile } = await ui.read('events/1/curl?target=0');
    const folder = temporaryFolder();
    writeFileSync(join(folder, bodyFile), await (await ui.call('events/1/body')).text());
    await paste(command, folder);
    expect(command.length).toBeLessThan(1000);
    expect(ui.handler.requests[1].body).toBe(body);
  });
});
