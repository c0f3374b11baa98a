import { expect, test } from 'vitest';
import { CaseTwins } from '../../tools/import/case-twins.ts';
import { importLimits } from '../../tools/import/limits.ts';
import { readRows } from '../support/files.ts';

const swipesOf = async (text: string) => (await readRows(text)).writes;

async function warningFor(rows: string) {
  const twins = new CaseTwins();
  const writes = await swipesOf(`swiper,swipee,liked\n${rows}`);
  twins.add({ writes, lines: writes.map(({ line }) => line) });
  return twins.warning();
}

test('a swipe has the line on which its row starts', async () => {
  const swipes = await swipesOf('swiper,swipee,liked,bio\n\na,b,1,"two\nlines"\na,a,1,\nb,a,1,\n');
  expect(swipes.map(({ line }) => line)).toEqual([3, 6]);
});

test('ids that differ only by case are counted once each, with the lines of the first', async () => {
  const uuid = '9b2e7c1a-53f0-4d6e-8a41-0c7d2f6b9e35';
  const rows = `${uuid},Ben,1\n1,2,1\n7,${uuid.toUpperCase()},1\nben,1,1\nBEN,1,1\n`;
  expect(await warningFor(rows)).toContain('2 ids differ from another only by case, first on lines 2 and 4.');
});

test('ids that keep one spelling, or differ in a sign, give no warning', async () => {
  expect(await warningFor('Ana,BEN,1\nBEN,Ana,1\na[,a{,1\n')).toBeUndefined();
});

test('past its limit the check takes no ids for twins, and still knows the first ones', () => {
  const twins = new CaseTwins();
  const add = (actor, line: number) => twins.add({ writes: [{ type: 'like', actor, target: '1' }], lines: [line] });
  for (let line = 1; line < importLimits.caseCheckedIds + 1_000; line++) add(`u${line}`, line);
  add('U5', 2_000_000);
  expect(twins.warning()).toContain('at least 1 id differs from another only by case, first on lines 5 and 2000000.');
});
