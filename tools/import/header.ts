import { filledWidth, isMissing } from './cells.ts';
import { isNumbered, namedColumns, roles } from './columns.ts';
import { namesBothPeople, type SampleRow } from './delimiter.ts';
import { importLimits } from './limits.ts';
import type { ReadOptions } from './options.ts';
import { badFile, Problem } from './problem.ts';
import { readSwipeType } from './swipe-types.ts';
import { looksLikeTime } from './times.ts';

/** The number of cells that most rows have. */
export function usualWidth(rows: SampleRow[]): number {
  const counts = new Map<number, number>();
  for (const { cells, isComment } of rows) {
    if (!isComment && filledWidth(cells) > 1) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  }
  return [...counts].sort(([widthA, countA], [widthB, countB]) => countB - countA || widthB - widthA)[0]?.[0] ?? 0;
}

/** Finds the row that names the columns, if one does. */
export function findHeader(sample: SampleRow[], options: ReadOptions): SampleRow | undefined {
  if (options.header === false) return undefined;
  const top = sample.slice(0, importLimits.layoutLines);
  const width = usualWidth(sample);
  const rows = top.filter((row) => !row.isComment);

  // A title can name both people too ("Likes, from, to"), so the row that names the most wins.
  const named = rows.filter((row) => namesBothPeople(row.cells, options));
  const best = named.sort((a, b) => rolesNamed(b, options) - rolesNamed(a, options))[0];
  if (best) return best;

  const first = rows.find(({ cells }) => cells.length >= width && cells.filter(Boolean).length >= Math.min(width, 2));
  if (!first) return undefined;
  const inComment = top.findLast(
    ({ line, cells, isComment }) =>
      isComment && line < first.line && cells.length === width && namesBothPeople(cells, options),
  );
  if (inComment) return inComment;

  const byFlags = rows.find((row) =>
    roles.some((role) => options[role] && !isNumbered(options[role]) && row.cells.includes(options[role])),
  );
  if (byFlags) return byFlags;
  const others = sample.filter((row) => !row.isComment && row.line > first.line).map((row) => row.cells);
  return options.header || isUnusualHeader(first, others, options) ? first : undefined;
}

function rolesNamed({ cells }: SampleRow, options: ReadOptions): number {
  return roles.filter((role) => namedColumns(cells, role, options[role]).length > 0).length;
}

/** Tells a header with unknown names from a first swipe, by how it differs from the rows below. */
function isUnusualHeader({ line, cells }: SampleRow, others: string[][], options: ReadOptions): boolean {
  const place = (choice: string | undefined, usual: number): number =>
    isNumbered(choice) ? Number(choice) - 1 : usual;
  const people = [place(options.swiper, 0), place(options.swipee, 1)];
  const liked = place(options.liked, 2);
  const undecided = (): Error =>
    badFile(`Line ${line} could be a header or a swipe. Say which with --header or --no-header.`);

  // pandas heads unnamed columns 0,1,2.
  if (cells.length > 2 && cells.every((cell, at) => cell === String(at))) {
    if (others.some((row) => Number(row[2]) > 1)) return false;
    throw undecided();
  }
  if (cells.some((cell) => /^[+-]?[\d.,]+$/.test(cell) || looksLikeTime(cell, {}))) return false;
  const ids = others.flatMap((row) => people.map((at) => row[at] ?? '')).filter((id) => !isMissing(id));
  if (people.some((at) => ids.includes(cells[at] ?? ''))) return false;

  if (!options.allLikes) {
    const cell = cells[liked] ?? '';
    if (readSwipeType(cell) instanceof Problem) return !isMissing(cell);
    // "like" is a value and a name. Above nothing but 0 and 1, or yes and no, it is a name.
    const isFlag = (row: string[]): boolean => /^(?:[-+\d.,]*|yes|no|true|false)$/i.test(row[liked] ?? '');
    return /^liked?$/i.test(cell) && others.length > 0 && others.every(isFlag);
  }
  const shapeOf = (id: string): string => id.replace(/\d+/g, '0');
  const shapes = new Set(ids.map(shapeOf));
  if (people.every((at) => shapes.has(shapeOf(cells[at] ?? '')))) return false;
  if (ids.length > 0 && ids.every((id) => /\d/.test(id)) && !people.some((at) => /\d/.test(cells[at] ?? '')))
    return true;
  throw undecided();
}
