import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/cli.js';

const pagesIn = (folder: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));
const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...pagesIn('docs'),
  ...pagesIn('examples'),
];

const withoutCodeBlocks = (path: string) =>
  readFileSync(path, 'utf8').replace(/^ *```[^]*?^ *```/gm, '');

/** Makes anchors as GitHub does. A repeated heading gets -1, -2 and so on. */
function anchorsIn(path: string) {
  const names = [...withoutCodeBlocks(path).matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
    heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return names.map((name, at) => {
    const earlier = names.slice(0, at).filter((other) => other === name).length;
    return earlier === 0 ? name : `${name}-${earlier}`;
  });
}

function relativeLinksIn(page: string) {
  const text = withoutCodeBlocks(join(ROOT, page)).replace(/`[^`\n]*`/g, '');
  return [...text.matchAll(/\]\(([^)\s]+)|^\[[^\]]+\]: +(\S+)/gm)]
    .map(([, inline, reference]) => inline ?? reference)
    .filter((link) => !/^[a-z]+:/.test(link));
}

function resolves(page: string, link: string) {
  const [file, anchor] = decodeURI(link).split('#');
  const path = file ? join(ROOT, dirname(page), file) : join(ROOT, page);
  if (!existsSync(path)) return false;
  return anchor === undefined || !path.endsWith('.md') || anchorsIn(path).includes(anchor);
}

it('finds the file and the heading that each relative link names', () => {
  const links = PAGES.flatMap((page) => relativeLinksIn(page).map((link) => ({ page, link })));
  expect(links).toContainEqual({ page: join('docs', 'tutorial.md'), link: 'audit.md#the-driver' });
  expect(links.filter(({ page, link }) => !resolves(page, link))).toEqual([]);
});

it('notices a missing file and a missing heading', () => {
  expect(resolves('README.md', 'docs/no-such-page.md')).toBe(false);
  expect(resolves('README.md', 'docs/check.md#no-such-heading')).toBe(false);
});
