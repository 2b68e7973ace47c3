import type { ServerResponse } from 'node:http';
import { describe, expect, it } from 'vitest';
import { verifySignature } from '../../src/providers/signing/signature.js';
import { runInProcess } from '../support/cli.js';
import { Handler, type Received } from '../support/handler.js';
import { Inspected, OWN_SECRET, accept, refuse } from '../support/inspector.js';
import { SECRET } from '../support/published-api.js';

const isSigned = ({ bytes, headers }: Received, secret: string) =>
  verifySignature({ payload: bytes, signature: headers['x-zerofee-signature'], secret });

async function withFailures(failures: number, args: string[] = []) {
  const ui = await Inspected.start({ handler: await Handler.start({ answer: refuse }), args });
  for (let n = 0; n < failures; n++) ui.api.emit();
  await ui.reports({ waiting: 0, counts: { failed: failures } });
  ui.handler.requests = [];
  ui.handler.answer = accept;
  return ui;
}

describe('resending from the inspector', () => {
  it('sends the same bytes and prints the line, but meets no --expect', async () => {
    const ui = await withFailures(1, ['--expect', 'payment.completed']);
    await ui.post('events/1/resend?target=0');
    expect(ui.handler.requests[0].body).toBe(ui.api.events[0].body);
    expect(isSigned(ui.handler.requests[0], OWN_SECRET)).toBe(true);
    await ui.listen.prints(/200 OK .*attempt 2/);
    expect((await ui.listen.stop()).code).toBe(130);
  });

  it('does not trip --fail-on-error', async () => {
    const ui = await Inspected.start({ args: ['--fail-on-error'] });
    ui.api.emit();
    await ui.reports({ counts: { delivered: 1 } });
    ui.handler.answer = refuse;
    expect(await ui.post('events/1/resend?target=0')).toMatchObject({ accepted: false });
    expect((await ui.listen.stop()).code).toBe(0);
  });

  it('signs an edited body again, and leaves the event as it was', async () => {
    const ui = await withFailures(1);
    const edited = '{"amount": 1.50, "name": "Aïcha"';
    await ui.post('events/1/send-edited?target=0', edited);
    expect(ui.handler.requests[0].body).toBe(edited);
    expect(isSigned(ui.handler.requests[0], OWN_SECRET)).toBe(true);
    expect(await ui.read('events/1')).toMatchObject({ outcome: 'failed', answer: '500' });
    expect(await (await ui.call('events/1/body')).text()).toBe(ui.api.events[0].body);
    expect(await (await ui.call('events/1/deliveries/1/attempts/2/body')).text()).toBe(edited);
    await ui.listen.prints('edited body');
  });

  it("with no secret, passes on the server's signature but signs edits with the local secret", async () => {
    const ui = await Inspected.start({ secret: null });
    ui.api.emit();
    await ui.reports({ counts: { delivered: 1 } });
    expect(await ui.read('events/1')).toMatchObject({ isSignedAfresh: false });
    await ui.post('events/1/resend?target=0');
    await ui.post('events/1/send-edited?target=0', '{}');
    const printed = await runInProcess(['listen', '--print-secret'], { home: ui.listen.home });
    expect(isSigned(ui.handler.requests[1], SECRET)).toBe(true);
    expect(isSigned(ui.handler.requests[2], printed.stdout.trim())).toBe(true);
  });

  it('resends all that failed once, oldest first, and only where they failed', async () => {
    const healthy = await Handler.start();
    const ui = await withFailures(130, ['-f', healthy.url]);
    ui.handler.answer = (request, response) =>
      (request.headers['x-zerofee-event-id'] === 'evt_7' ? refuse : accept)(request, response);
    await ui.post('bulk-resend');
    await ui.reports({
      bulkResend: { state: 'done', delivered: 129, failed: 1 },
      counts: { failed: 1 },
    });
    expect(ui.handler.eventIds).toEqual(ui.api.events.map(({ id }) => id));
    expect(healthy.requests).toHaveLength(130);
  });

  it('gives up on the rest when the handler is down', async () => {
    const ui = await withFailures(5);
    await ui.handler.down();
    await ui.post('bulk-resend');
    await ui.reports({
      bulkResend: { state: 'done', problem: expect.stringContaining('is down') },
    });
    expect(await ui.read('events/5')).toMatchObject({ answer: '500' });
  });

  it("leaves alone what failed at an earlier listener's target, until asked for by itself", async () => {
    const earlier = await withFailures(2);
    const { home } = await earlier.listen.stop();
    const ui = await Inspected.start({ api: earlier.api, home });
    await ui.post('bulk-resend');
    await ui.reports({ bulkResend: { state: 'done', delivered: 0, atOtherTargets: 2 } });
    await ui.post('events/1/resend?target=0');
    expect([earlier.handler.eventIds, ui.handler.eventIds]).toEqual([[], ['evt_0']]);
  });

  it('records the request that was under way when the rest were stopped', async () => {
    const ui = await withFailures(2);
    const held = new Promise<ServerResponse>((hold) => (ui.handler.answer = (_, to) => hold(to)));
    await ui.post('bulk-resend');
    const response = await held;
    await ui.call('bulk-resend', { method: 'DELETE' });
    response.end('ok');
    await ui.reports({
      bulkResend: { state: 'stopped', delivered: 1 },
      counts: { delivered: 1, failed: 1 },
    });
    expect(ui.handler.eventIds).toEqual(['evt_0']);
  });

  it('goes on forwarding while a resend hangs, and can be stopped or shut down then', async () => {
    const ui = await withFailures(3, ['--timeout', '0']);
    ui.handler.answer = (request, response) =>
      request.headers['x-zerofee-event-id'] !== 'evt_0' && accept(request, response);
    const bulkResend = await ui.post('bulk-resend');
    expect((await ui.post('bulk-resend')).id).toBe(bulkResend.id);
    ui.api.emit();
    await ui.reports({ bulkResend: { state: 'running' }, counts: { delivered: 1 } });
    await ui.call('bulk-resend', { method: 'DELETE' });
    await ui.reports({ bulkResend: { state: 'stopped' }, counts: { failed: 3 } });

    await ui.post('bulk-resend');
    const single = ui.call('events/1/resend?target=0', { method: 'POST' }).catch(() => 'cut');
    await expect.poll(() => ui.handler.requests).toHaveLength(5);
    expect((await ui.listen.stop()).code).toBe(0);
    expect(await single).toBe('cut');
    expect(ui.listen.stderr).not.toContain('inspector failed');
  });
});
