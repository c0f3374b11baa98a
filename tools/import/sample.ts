// Settles from a file's first rows how its values are written, and stops where they leave that open.
import { explainVerdicts } from '../../mapping/advice.ts';
import { plainName } from '../../mapping/columns.ts';
import { mappingLimits } from '../../mapping/limits.ts';
import type { Mapping } from '../../mapping/mapping.ts';
import { type DateOrder, dateOrders } from '../../mapping/options.ts';
import { Problem, shown } from '../../mapping/problem.ts';
import { Row } from '../../mapping/row.ts';
import { unitOfBirthTime } from '../../mapping/values/birth-dates.ts';
import { isMissing } from '../../mapping/values/cell.ts';
import { needsOrder } from '../../mapping/values/dates.ts';
import { readFlag } from '../../mapping/values/flags.ts';
import { numberIn, readSwipeType, type Scale, typeOfWord } from '../../mapping/values/swipe-types.ts';
import { isPlainlyTime, noUnit, ordersOf, parseTime } from '../../mapping/values/times.ts';
import { badFile } from './bad-file.ts';
import { importLimits } from './limits.ts';

export interface SampledRow {
  line: number;
  row: Row;
}

type Cell = { line: number; cell: string };

export function settleFormat(mapping: Mapping, sample: SampledRow[]): void {
  const layouts = [...new Set(sample.map(({ row }) => row.layout))];
  const filled = (...roles: string[]): Cell[] =>
    roles
      .filter((role) => layouts.some(({ columns }) => role in columns))
      .flatMap((role) => sample.map(({ line, row }) => ({ line, cell: row.cell(role) })))
      .filter(({ cell }) => !isMissing(cell));
  const { format } = mapping;
  format.dateOrder ??= provenOrder(filled('time', 'undone', 'deleted', 'expires'));
  format.birthDates.dateOrder ??= provenOrder(filled('birth_date'));
  format.birthDates.unit ??= birthUnitOf(filled('birth_date'));
  format.scale ??= scaleOf(filled('liked'), sample.find(({ row }) => row.has('liked'))?.row.nameOf('liked') ?? '');
  format.notTimes = columnsOfFewTimes(sample);
  checkTimeUnit(mapping, filled('time'));
  for (const role of ['liked', 'active', 'visible', 'mutual']) checkBlanks(mapping, sample, role);
  for (const one of sample) stopOnDoubt(mapping, one);
}

function stopOnDoubt(mapping: Mapping, { line, row }: SampledRow): void {
  const trial = new Row(mapping, row.layout, row.cells, row.values);
  const doubt = [mapping.read(trial), trial.flaw].find((problem) => problem?.details.isDoubt);
  if (doubt) throw badFile(`Line ${line}: ${doubt.details.role === 'time' ? 'the ' : ''}${doubt.reason}.`);
}

function provenOrder(dates: Cell[]): DateOrder | undefined {
  let possible: DateOrder[] = [...dateOrders];
  for (const { line, cell } of dates) {
    const orders = needsOrder(cell) ? ordersOf(cell) : [];
    if (orders.length === 0) continue;
    possible = possible.filter((order) => orders.includes(order));
    if (possible.length === 0) {
      throw badFile(
        `Line ${line}: the date ${shown(cell)} is in another order than those above it. Give --date-order.`,
      );
    }
  }
  return possible.length === 1 ? possible[0] : undefined;
}

/** The largest decides, since one of early 1970 is small in any unit. */
function birthUnitOf(dates: Cell[]): ReturnType<typeof unitOfBirthTime> | undefined {
  const sizes = dates.map(({ cell }) => Math.abs(Number(cell))).filter((size) => size >= mappingLimits.smallestEpoch);
  return sizes.length > 1 ? unitOfBirthTime(sizes.reduce((most, size) => Math.max(most, size)) + 1) : undefined;
}

function checkTimeUnit({ format }: Mapping, times: Cell[]): void {
  const unitless = times.filter(({ cell }) => parseTime(cell, format) === noUnit);
  // A few small numbers among real times are bad rows, not a doubt about the file.
  if (unitless.length <= times.length / 2) return;
  const { line, cell } = unitless[0]!;
  throw badFile(`Line ${line}: the ${noUnit.with({ role: 'time', cell }).reason}.`);
}

/** Ratings have a sign, a fraction or many steps. A few small numbers are an app's own codes. */
function scaleOf(verdicts: Cell[], name: string): Scale {
  const distinct = new Set([...new Set(verdicts.map(({ cell }) => cell))].map(numberIn));
  const numbers = [...distinct].filter((value) => value < mappingLimits.smallestEpoch).sort((a, b) => a - b);
  const isRatingName = /rating|score|weight|sign|vote/.test(plainName(name));
  const hasManySteps =
    numbers.length > importLimits.codes || numbers.some((value) => !Number.isInteger(value) || value >= 100);
  const hasSign = numbers[0]! < 0 && (isRatingName || name === '' || numbers[0]! < -1 || numbers.at(-1)! > 3);
  if (hasManySteps || hasSign) return 'signed';
  if (!numbers.some((value) => value > 1)) return isRatingName ? 'signed' : 'flags';
  const question = new Problem(`The like values ${numbers.join(', ')} are codes, and any may be a like or a pass`, {
    advice: explainVerdicts,
  });
  throw badFile(`${question.reason}.`);
}

/** Ruby and PHP write false as nothing at all, and so does every tool a value that is not known. */
function checkBlanks(mapping: Mapping, sample: SampledRow[], role: string): void {
  if (mapping.codes[role]?.has('') || !sample.some(({ row }) => row.has(role))) return;
  const isTrue = (cell: string): boolean =>
    role === 'liked' ? readSwipeType(cell) === 'like' : readFlag(cell) === true;
  const isSettled = (row: Row): boolean => Boolean(typeOfWord(row.cell('type')) ?? readFlag(row.cell('super')));
  const open = sample.filter(({ row }) => !isTrue(row.cell(role)) && !(role === 'liked' && isSettled(row)));
  // In JSON, only the verdict is surely meant to be there.
  const isBlank = ({ row }: SampledRow): boolean => row.cell(role) === '' && (role === 'liked' || !row.values);
  if (open.length < sample.length / 20 || open.length === sample.length || !open.every(isBlank)) return;
  const choices = role === 'liked' ? '=pass, or --values =ignore' : `${role}.=false, or --values ${role}.=true`;
  throw badFile(
    `Line ${open[0]!.line}: ${role} is blank, and all that are filled in are true. A blank may be false, or not known: give --values ${choices}.`,
  );
}

function columnsOfFewTimes(sample: SampledRow[]): Set<string> {
  const balances = new Map<string, number>();
  for (const { row } of sample) {
    for (const { at } of row.layout.suspects.filter((suspect) => !isMissing(row.cells[suspect.at] ?? ''))) {
      const column = row.layout.names[at] || `column ${at + 1}`;
      balances.set(column, (balances.get(column) ?? 0) + (isPlainlyTime(row.cells[at]!) ? 1 : -1));
    }
  }
  return new Set([...balances].filter(([, balance]) => balance < 0).map(([column]) => column));
}
