import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { resolveSettings, settingNames, variableOf } from '../../stores/settings.ts';

const read = (path: string) => readFileSync(path, 'utf8');
const pages = ['README.md', 'CHANGELOG.md', ...readdirSync('docs').map((name) => `docs/${name}`)].filter((path) =>
  path.endsWith('.md'),
);
const allText = pages.map(read).join('\n');

test('the settings page lists every setting, with its default', () => {
  const rows = [...read('docs/settings.md').matchAll(/^\| `(REQUITE_\w+)` +\| *`?(.*?)`? *\|/gm)];
  const defaults = resolveSettings({});
  expect(Object.fromEntries(rows.map(([, name, value]) => [name, value]))).toEqual(
    Object.fromEntries(settingNames.map((name) => [variableOf(name), String(defaults[name] ?? '')])),
  );
});

test('the README quotes the examples that the tests run', () => {
  const quotes = [...read('README.md').matchAll(/<!-- (examples\/\S+) -->\n\n```\w+\n([\s\S]*?)```/g)];
  expect(quotes.map(([, path]) => path).sort()).toEqual(
    readdirSync('examples')
      .filter((name) => name !== 'app')
      .map((name) => `examples/${name}`),
  );
  for (const [, path, text] of quotes) expect(read(path)).toContain(text);
});

test('every link between the pages leads somewhere', () => {
  const targets = pages.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => join(dirname(page), target)),
  );
  expect(targets.length).toBeGreaterThan(10);
  expect(targets.filter((target) => !existsSync(target))).toEqual([]);
});

test('every source file that a page names exists', () => {
  const text = readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => read(`docs/${name}`))
    .join();
  const named = [...text.matchAll(/`([\w-]+\/[\w/.-]+\.ts)`/g)].map(([, path]) => path);
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((path) => !existsSync(path))).toEqual([]);
});

test('no page installs the package by its bare name', () => {
  expect(allText.match(/\b(npm|pnpm|yarn) (i|install|add)( -\S+)* requite(?![\w/.-])/g)).toBeNull();
});

test('the scripts that the pages name exist', () => {
  const named = new Set([...allText.matchAll(/npm run ([\w:]+)/g)].map(([, script]) => script));
  expect(Object.keys(JSON.parse(read('package.json')).scripts)).toEqual(expect.arrayContaining([...named]));
});
