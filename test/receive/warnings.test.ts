import { describe, expect, it } from 'vitest';
import { receiving } from '../support/receiving.js';

it.each([
  ['/hook?token=x', false],
  ['?token=x', true],
])('advises a path for the target %s with a token: %s', async (rest, isAdvised) => {
  const { origin, listen } = await receiving();
  const { stderr } = await listen(['-f', origin + rest]);
  expect(stderr).toContain('are added to every request');
  expect(stderr.includes('Give the target a path')).toBe(isAdvised);
});

describe('a 2xx that hides a problem', () => {
  const YELLOW = '\x1b[33m';
  const paystack = {
    headers: [['x-paystack-signature', 'ab']] as [string, string][],
    body: '{"event":"charge.success","data":{"reference":"A1"}}',
  };

  it.each([
    [204, '', 'Paystack would retry this callback'],
    [
      200,
      '<br />\n<b>Warning</b>:  Undefined array key "id" in <b>/app/hook.php</b> on line <b>4</b><br />',
      'Undefined array key "id"',
    ],
  ])('is delivered once, in yellow and with a warning (%i)', async (status, reply, warning) => {
    const { handler, listen, events, run } = await receiving();
    handler.answer = (_, response) => response.writeHead(status).end(reply);
    const listener = await listen([], { columns: 200, env: { TERM: 'xterm' } });
    await listener.send(paystack);
    await (await listener.prints(warning)).stop();
    expect(listener.stdout).toContain(`-> ${YELLOW}${status}`);
    const [{ id, state }] = await events();
    expect([state, handler.requests.length]).toEqual(['delivered', 1]);
    expect((await run(['events', 'get', id])).stdout).toContain(warning);
    expect((await run(['events', 'resend', id, '--json'])).json[0].warning).toContain(warning);
  });

  it('is not a 204 for a provider that takes any 2xx', async () => {
    const { handler, listen } = await receiving();
    handler.answer = (_, response) => response.writeHead(204).end();
    const listener = await listen(['--json']);
    await listener.send({ body: 'x' });
    expect((await listener.prints('"status":204')).jsonLines[0].warning).toBeUndefined();
  });
});
