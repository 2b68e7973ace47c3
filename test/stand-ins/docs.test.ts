// Each stand-in's doc page names all its routes. Its settings come from the code. To write those:
//   ZEROFEE_UPDATE_DOCS=1 npx vitest run test/stand-ins/docs
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format } from 'prettier';
import { expect, it } from 'vitest';
import type { StandIn } from '../../src/sandbox/engine/stand-in.js';
import { STAND_INS } from '../../src/providers/index.js';
import { ROOT } from '../support/cli.js';

const GENERATED = /(?<=<!-- settings -->\n)[^]*(?=<!-- end of settings -->)/;

// 0fee's own API has a page of another kind.
const NAMES = Object.keys(STAND_INS).filter((name) => name !== 'zerofee');
const pathOf = (name: string) => join(ROOT, 'docs', 'stand-ins', `${name}.md`);

/** Expands `{a,b}` as a shell does. */
function expand(text: string): string[] {
  const [braces, choices] = /\{(.*?)\}/.exec(text) ?? [];
  if (!braces) return [text];
  return choices.split(',').flatMap((choice) => expand(text.replace(braces, choice)));
}

function describeSettings({ settings = {}, kinds }: StandIn) {
  const kindsByReasons = new Map<string, string[]>();
  for (const [kind, { reasons }] of Object.entries(kinds)) {
    const listed = `\`${Object.keys(reasons).join('`, `')}\``;
    kindsByReasons.set(listed, [...(kindsByReasons.get(listed) ?? []), kind]);
  }
  return [
    ...Object.entries(settings).map(
      ([key, { values, summary }]) => `- \`${key}=${values.join('|')}\`: ${summary}.`,
    ),
    ...[...kindsByReasons].map(([reasons, names]) => `- A failed ${names.join(', ')}: ${reasons}`),
  ].join('\n');
}

it.each(NAMES)("names %s's routes as its router has them", async (name) => {
  const [section] = /^## Routes\n[^]*?^## /m.exec(readFileSync(pathOf(name), 'utf8'))!;
  const named = [...section.matchAll(/`([{A-Z,}]+ \/\S*)`/g)].flatMap(([, text]) => expand(text));
  const { standIn } = await STAND_INS[name]();
  expect(named.sort()).toEqual(standIn.routes.map((each) => `${each.method} ${each.path}`).sort());
});

it.each(NAMES)("lists %s's settings and failure codes", async (name) => {
  const { standIn } = await STAND_INS[name]();
  const list = `\n${await format(describeSettings(standIn), { parser: 'markdown' })}\n`;
  const read = () => readFileSync(pathOf(name), 'utf8');
  if (process.env.ZEROFEE_UPDATE_DOCS)
    writeFileSync(
      pathOf(name),
      read().replace(GENERATED, () => list),
    );
  expect(GENERATED.exec(read())?.[0]).toBe(list);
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
