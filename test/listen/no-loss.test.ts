// For a longer search: ZEROFEE_PROPERTY_RUNS=2000 ZEROFEE_PROPERTY_SEED=7 npm test -- no-loss
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { scene } from '../support/listening.js';

const numRuns = Number(process.env.ZEROFEE_PROPERTY_RUNS ?? 30);
const seed = Number(process.env.ZEROFEE_PROPERTY_SEED ?? 1);

const faults = fc.constantFrom(
  'cut',
  'block',
  'unblock',
  'repeat',
  'api',
  'handler',
  'restart',
  'progress',
);
const steps = fc.array(fc.oneof(faults, faults, fc.integer({ min: 1, max: 30 })), {
  minLength: 4,
  maxLength: 24,
  size: 'max',
});

it(
  'delivers every event in order, and repeats only one that was in flight at a cut',
  { timeout: 60_000 + numRuns * 2000 },
  async () => {
    const property = fc.asyncProperty(
      steps,
      fc.nat(30),
      fc.constantFrom(7, 100),
      async (plan, history, pageSize) => {
        const { api, handler, listen, emit } = await scene();
        api.pageSize = pageSize;
        // With no event at all there is no cursor, and a gap longer than a page can only be reported.
        emit(history + 1);
        let listening = await listen();
        const sent: string[] = [];
        const up = { api: true, handler: true };
        const mayRepeat = new Set<number>();
        const toggle = async (side: 'api' | 'handler') => {
          await { api, handler }[side][up[side] ? 'down' : 'up']();
          up[side] = !up[side];
        };
        // The handler has the request that was in flight already, or gets it next.
        const cutting = async (cut: () => Promise<void>) => {
          const first = new Set(handler.eventIds).size - 1;
          await cut();
          for (let at = first; at <= new Set(handler.eventIds).size; at++) mayRepeat.add(at);
        };

        for (const step of plan) {
          if (typeof step === 'number') sent.push(...emit(step));
          else if (step === 'cut') api.cutLinks();
          else if (step === 'block' || step === 'unblock')
            api.upgrades = step === 'block' ? 'refuse' : 'accept';
          else if (step === 'repeat')
            api.events.slice(-3).forEach(({ frame }) => api.broadcast(frame));
          else if (step === 'api') await toggle('api');
          else if (step === 'handler') await cutting(() => toggle('handler'));
          else if (step === 'restart') {
            await cutting(() => listening.stop());
            if (!up.api) await toggle('api');
            listening = await listen({ start: { kind: 'resume' } });
          } else if (up.api && up.handler) {
            const goal = Math.min(sent.length, new Set(handler.eventIds).size + 3);
            await expect
              .poll(() => new Set(handler.eventIds).size, { interval: 1 })
              .toBeGreaterThanOrEqual(goal);
          }
          await new Promise(setImmediate);
        }
        for (const side of ['api', 'handler'] as const) if (!up[side]) await toggle(side);
        sent.push(...emit(1));
        await expect.poll(() => handler.eventIds.at(-1), { interval: 2 }).toBe(sent.at(-1));

        const got = handler.eventIds;
        expect(got.filter((id, at) => id !== got[at - 1])).toEqual(sent);
        const repeated = got
          .filter((id, at) => id === got[at - 1])
          .map((id) => sent.indexOf(id as string));
        expect(repeated.filter((at) => !mayRepeat.has(at))).toEqual([]);
        expect(listening.of('gap')).toEqual([]);
        await listening.stop();
        await Promise.all([api.down(), handler.down()]);
      },
    );
    await fc.assert(property, { numRuns, seed, endOnFailure: true });
  },
);
