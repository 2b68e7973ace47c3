// Tells each scenario of an audit as a story, with the requests that the sandbox logged.
import { Hono } from 'hono';
import type { ApiClient } from '../api/client.js';
import type { Step as AuditStep } from '../audit/history.js';
import { moneyText } from '../audit/rule.js';
import type { ScenarioResult } from '../audit/run.js';
import { exact } from '../audit/witness.js';
import { codeOf } from '../platform/errors.js';
import { callControl } from '../sandbox/controls/client.js';
import type { Row, Step, Story } from '../sandbox/stories/protocol.js';
import { requestStep } from '../sandbox/stories/story-teller.js';
import { type Inspector, startInspector } from './server.js';

/** The list has this order. */
const TONES = { failed: 'failed', passed: 'delivered', skipped: '' };

export function inspectAudit(
  scenarios: readonly ScenarioResult[],
  client: ApiClient,
  onError: (error: unknown) => void,
): Promise<Inspector> {
  const ordered = Object.keys(TONES).flatMap((wanted) =>
    scenarios.filter(({ result }) => result === wanted),
  );
  const routes = new Hono();
  routes
    .get('/scenarios', (c) => {
      const { text = '', outcome = '' } = c.req.query();
      const items = ordered
        .filter(({ result }) => result.startsWith(outcome))
        .filter(({ id, title, detail, timeline }) =>
          [id, title, detail, ...timeline.map((step) => step.text)].some((each) =>
            each.toLowerCase().includes(text.trim().toLowerCase()),
          ),
        );
      return c.json({ items: items.map(rowOf) });
    })
    .get('/scenarios/:id', async (c) => {
      const scenario = ordered.find(({ id }) => id === c.req.param('id'));
      return scenario ? c.json(await storyOf(scenario, client)) : c.notFound();
    });
  return startInspector({ command: 'audit', views: ['scenarios'], routes: [routes], onError });
}

function rowOf(scenario: ScenarioResult): Row {
  const { id, title, result, loss } = scenario;
  const hasWarning = scenario.result === 'passed' && scenario.warning !== undefined;
  const loser = loss?.who === 'merchant' ? 'You lose' : 'Your customer loses';
  return {
    key: id,
    title,
    badge: hasWarning ? 'warning' : result,
    tone: hasWarning ? 'waiting' : TONES[result],
    alarm: loss && `${loser} ${moneyText(exact(loss.amount), loss.currency)}`,
    references: [id],
  };
}

async function storyOf(scenario: ScenarioResult, client: ApiClient): Promise<Story> {
  const { id, result, detail, timeline } = scenario;
  const row = rowOf(scenario);
  const steps: Step[] = [];
  for (const step of timeline) steps.push(await stepOf(step, String(steps.length), client));
  return {
    ...row,
    verdict: [
      row.alarm && `${row.alarm}.`,
      result === 'skipped' ? `Not played: ${detail}.` : detail,
      scenario.result === 'passed' && scenario.warning,
      scenario.result === 'failed' && `Fix: ${scenario.fix}`,
    ].filter((sentence) => typeof sentence === 'string'),
    facts: [['To play it again', `zerofee audit --only ${id} ...`]],
    steps,
  };
}

async function stepOf(step: AuditStep, key: string, client: ApiClient): Promise<Step> {
  const { atMs: time, kind, text, outcome, requestId: id } = step;
  const request = id
    ? await callControl(client, 'request', { id }).catch((error: unknown) => {
        // Another command may have reset the home's sandbox.
        if (codeOf(error) !== 'unknown_request') throw error;
        return undefined;
      })
    : undefined;
  const isShort = outcome !== undefined && outcome.length <= 12;
  return {
    key,
    time,
    title: text.charAt(0).toUpperCase() + text.slice(1),
    badge: isShort ? outcome : undefined,
    tone: kind === 'fault' || request?.reason ? 'failed' : kind === 'reading' ? 'waiting' : '',
    notes: isShort || outcome === undefined ? [] : [outcome],
    exchange: request && requestStep(request).exchange,
  };
}
