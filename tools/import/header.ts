import { isNumbered } from '../../mapping/columns.ts';
import type { Mapping } from '../../mapping/mapping.ts';
import { Problem } from '../../mapping/problem.ts';
import { isMissing } from '../../mapping/values/cell.ts';
import { readSwipeType } from '../../mapping/values/swipe-types.ts';
import { looksLikeTime } from '../../mapping/values/times.ts';
import { badFile } from './bad-file.ts';
import { filledWidth } from './cells.ts';
import { namesPeople, type SampleRow } from './delimiter.ts';
import { importLimits } from './limits.ts';

/** The number of cells that most rows have. */
export function usualWidth(rows: SampleRow[]): number {
  const counts = new Map<number, number>();
  for (const { cells, isComment } of rows) {
    if (!isComment && filledWidth(cells) > 1) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  }
  return [...counts].sort(([widthA, countA], [widthB, countB]) => countB - countA || widthB - widthA)[0]?.[0] ?? 1;
}

/** Finds the row that names the columns, if one does. */
export function findHeader(sample: SampleRow[], mapping: Mapping, hasHeader?: boolean): SampleRow | undefined {
  if (hasHeader === false) return undefined;
  const top = sample.slice(0, importLimits.layoutLines);
  const width = usualWidth(sample);
  const rows = top.filter((row) => !row.isComment);

  // A title can name both people too ("Likes, from, to"), so the row that names the most wins.
  const named = rows.filter((row) => namesPeople(row.cells, mapping));
  const best = named.sort((a, b) => rolesNamed(b, mapping) - rolesNamed(a, mapping))[0];
  if (best) return best;

  const first = rows.find(({ cells }) => cells.length >= width && cells.filter(Boolean).length >= Math.min(width, 2));
  if (!first) return undefined;
  const inComment = top.findLast(
    ({ line, cells, isComment }) =>
      isComment && line < first.line && cells.length === width && namesPeople(cells, mapping),
  );
  if (inComment) return inComment;

  const flagged = Object.values(mapping.given).filter((name) => !isNumbered(name) && name !== 'none');
  const byFlags = rows.find((row) => flagged.some((name) => row.cells.includes(name)));
  if (byFlags) return byFlags;
  const others = sample.filter((row) => !row.isComment && row.line > first.line).map((row) => row.cells);
  // Profiles have too many columns for a usual order.
  const needsNames = mapping.kindName === 'profiles' && !isNumbered(mapping.given.user_id);
  return hasHeader || needsNames || isUnusualHeader(first, others, mapping) ? first : undefined;
}

function rolesNamed({ cells }: SampleRow, { roles, finder }: Mapping): number {
  return Object.keys(roles).filter((role) => finder.named(role, cells).length > 0).length;
}

/** Tells a header with unknown names from a first row, by how it differs from the rows below. */
function isUnusualHeader({ line, cells }: SampleRow, others: string[][], { kind, given, roles }: Mapping): boolean {
  const place = (choice: string | undefined, usual: number): number =>
    isNumbered(choice) ? Number(choice) - 1 : usual;
  const people = kind.people.map((role, usual) => place(given[role], usual));
  const liked = place(given.liked, 2);
  const undecided = (): Error =>
    badFile(`Line ${line} could be a header or a ${kind.noun[0]}. Say which with --header or --no-header.`);

  // pandas heads unnamed columns 0,1,2.
  if (cells.length > 2 && cells.every((cell, at) => cell === String(at))) {
    if (others.some((row) => Number(row[2]) > 1)) return false;
    throw undecided();
  }
  if (cells.some((cell) => /^[+-]?[\d.,]+$/.test(cell) || looksLikeTime(cell, {}))) return false;
  const ids = others.flatMap((row) => people.map((at) => row[at] ?? '')).filter((id) => !isMissing(id));
  if (people.some((at) => ids.includes(cells[at] ?? ''))) return false;

  if (roles.liked && given.liked !== 'none') {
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
