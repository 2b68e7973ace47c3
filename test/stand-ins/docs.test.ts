// Each stand-in's doc page lists its routes from the router itself. To write the lists:
//   ZEROFEE_UPDATE_DOCS=1 npx vitest run test/stand-ins/docs
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format } from 'prettier';
import { expect, it } from 'vitest';
import type { StandIn } from '../../src/sandbox/engine/stand-in.js';
import { STAND_INS } from '../../src/providers/index.js';
import { ROOT } from '../support/cli.js';

const GENERATED = /(?<=<!-- routes -->\n)[^]*(?=<!-- end of routes -->)/;

function table(header: string[], rows: string[][]) {
  const lines = [header, header.map(() => '---'), ...rows].map(
    (cells) => `| ${cells.join(' | ')} |`,
  );
  return `${lines.join('\n')}\n\n`;
}

function list(introduction: string, items: string[]) {
  return items.length > 0 ? `${introduction}\n\n- ${items.join('\n- ')}\n\n` : '';
}

function describeRoutes({ name, routes, pages = [], settings = {}, kinds }: StandIn) {
  const codes = (names: readonly string[]) => names.map((each) => `\`${each}\``).join(', ');
  const kindsByReasons = new Map<string, string[]>();
  for (const [kind, { reasons }] of Object.entries(kinds)) {
    const listed = codes(Object.keys(reasons));
    kindsByReasons.set(listed, [...(kindsByReasons.get(listed) ?? []), kind]);
  }
  return [
    table(
      ['Route', 'What it does', 'Unconfirmed'],
      [
        ...routes.map((route) => [
          `\`${route.method} ${route.path}\``,
          route.summary,
          route.unconfirmed ?? '',
        ]),
        ...pages.map(({ path, summary }) => [`\`GET ${path}\``, summary, 'The page is ours']),
      ],
    ),
    list(
      `Change a setting with \`zerofee sandbox configure ${name} <name>=<value>\`. The first value is the default.`,
      Object.entries(settings).map(
        ([key, { values, summary }]) => `\`${key}\`: ${summary}. One of ${codes(values)}.`,
      ),
    ),
    list(
      '`zerofee sandbox resolve <id> --as failed --reason <code>` takes these codes:',
      [...kindsByReasons].map(([reasons, names]) => `${names.join(' or ')}: ${reasons}`),
    ),
  ].join('');
}

it.each(Object.keys(STAND_INS))("lists %s's routes as its router has them", async (name) => {
  const path = join(ROOT, 'docs', 'stand-ins', `${name}.md`);
  const page = readFileSync(path, 'utf8');
  const { standIn } = await STAND_INS[name]();
  const lists = `\n${await format(describeRoutes(standIn), { parser: 'markdown' })}\n`;
  if (process.env.ZEROFEE_UPDATE_DOCS)
    writeFileSync(
      path,
      page.replace(GENERATED, () => lists),
    );
  expect(GENERATED.exec(readFileSync(path, 'utf8'))?.[0]).toBe(lists);
});

it('has stand-ins that import no other, and use no SQL or clock of their own', () => {
  for (const name of Object.keys(STAND_INS)) {
    const folder = join(ROOT, 'src', 'providers', name, 'api');
    for (const file of readdirSync(folder)) {
      expect(readFileSync(join(folder, file), 'utf8'), `${name}/${file}`).not.toMatch(
        /from '\.\.\/\.\.\/\w+\/(api\/|webhook)|\/sandbox\/(?!stand-ins\/toolkit\.js)|sqlite\.js|Date\.now|new Date\(\)|set(Timeout|Interval)/,
      );
    }
  }
});
