// Real files. REQUITE_TEST_EVERY_RUN=1 takes each of them every way, which is too slow for every commit.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect } from 'vitest';

const folder = process.env.REQUITE_DATASETS;
export const everyRun = Boolean(process.env.REQUITE_TEST_EVERY_RUN);

export const files = [
  {
    name: 'speed-dating.csv',
    columns: [0, 4, 5],
    flags: ['--swiper', 'iid', '--swipee', 'pid', '--liked', 'dec'],
    published: 8_368,
    rejected: 10,
    matches: 690,
  },
  { name: 'soc-sign-bitcoinotc.csv', columns: [0, 1, 2], flags: [], published: 35_592, rejected: 0, matches: 13_438 },
  {
    name: 'soc-sign-epinions.txt.gz',
    columns: [0, 1, 2],
    flags: [],
    published: 840_799,
    rejected: 573,
    matches: 124_538,
  },
];

export const needsFiles = ({ skip }) => skip(!folder, 'Set REQUITE_DATASETS to the folder that holds the three files.');

export function linesOf({ name }) {
  const bytes = readFileSync(join(folder!, name));
  return String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes).split(/[\r\n]+/);
}

/** Shares no code with the importer. Headers and comments drop out because their third cell is no number. */
export function mutualPairs({ name, columns }) {
  const likes = new Set<string>();
  for (const line of linesOf({ name })) {
    const cells = line.split(/[,\t]/);
    if (Number(cells[columns[2]]) > 0) likes.add(`${cells[columns[0]]} ${cells[columns[1]]}`);
  }
  return [...likes].filter((like) => {
    const [a, b] = like.split(' ');
    return a < b && likes.has(`${b} ${a}`);
  });
}

export async function importFile(world, { name, flags }, ...more: string[]) {
  const { code, stdout, stderr } = await world.spawn(['import', join(folder!, name), ...flags, '--json', ...more])
    .exited;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}
