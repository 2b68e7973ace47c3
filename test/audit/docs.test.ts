import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { AUDITED, loadAuditPlan } from '../../src/actions/audit.js';
import { SCENARIOS, whyImpossible } from '../../src/audit/scenarios.js';
import { ROOT } from '../support/cli.js';

const PAGE = join(ROOT, 'docs', 'audit.md');
const TABLE = /(?<=<!-- scenarios -->\n)[^]*(?=<!-- \/scenarios -->)/;

it('has the table of providers by scenarios, which ZEROFEE_UPDATE_DOCS=1 writes', async () => {
  const plans = await Promise.all(
    AUDITED.map(async (provider) => (await loadAuditPlan(provider)).plan),
  );
  const rows = [
    ['', ...AUDITED.map(({ title }) => title)],
    ['-', ...AUDITED.map(() => '-')],
    ...SCENARIOS.map((scenario) => [
      `\`${scenario.id}\``,
      ...AUDITED.map((provider, at) => (whyImpossible(scenario, provider, plans[at]) ? '' : 'yes')),
    ]),
  ];
  const table = `\n${rows.map((cells) => `| ${cells.join(' | ')} |\n`).join('')}\n`;
  if (process.env.ZEROFEE_UPDATE_DOCS)
    writeFileSync(PAGE, readFileSync(PAGE, 'utf8').replace(TABLE, table));
  // The formatter pads the cells.
  const unpadded = (text = '') => text.replace(/ +/g, ' ').replace(/-+/g, '-');
  expect(unpadded(TABLE.exec(readFileSync(PAGE, 'utf8'))?.[0])).toBe(unpadded(table));
});

it('describes every scenario', () => {
  const described = readFileSync(join(ROOT, 'docs', 'losing-money.md'), 'utf8');
  for (const { id } of SCENARIOS)
    expect(described).toMatch(new RegExp(`^\\| [\`\\w, ]*\`${id}\``, 'm'));
});
