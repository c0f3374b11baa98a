import { commentMark, filledWidth, space, splitRecord } from './cells.ts';
import { namedColumns } from './columns.ts';
import { importLimits } from './limits.ts';
import type { ReadOptions } from './options.ts';
import { badFile, Problem, shown } from './problem.ts';

/** A row among the first of a file. `line` and `lastLine` count from 1. */
export interface SampleRow {
  line: number;
  lastLine: number;
  cells: string[];
  isComment: boolean;
}

// In order of trust: a file with tabs or semicolons may hold decimal commas, and any file may hold spaces.
const delimiterNames = new Map([
  ['\t', 'tab'],
  [';', 'semicolon'],
  [',', 'comma'],
  ['|', 'pipe'],
  [space, 'space'],
]);

const excelHint = /^"?sep=(.)"?[\s,;]*$/i;

export function nameOfDelimiter(delimiter: string): string {
  return delimiterNames.get(delimiter) ?? shown(delimiter);
}

export function findDelimiter(lines: string[], options: ReadOptions): string {
  if (options.delimiter !== undefined) return givenDelimiter(options.delimiter);
  const hinted = excelHint.exec(lines[0] ?? '')?.[1];
  if (hinted) return hinted;
  const trials = [...delimiterNames.keys()].map((delimiter) => {
    const rows = sampleRows(lines, delimiter, importLimits.layoutLines).filter((row) => !row.isComment);
    const rowsOf = (width: number): number => rows.filter((row) => row.cells.length >= width).length;
    return {
      delimiter,
      named: rows.some((row) => namesBothPeople(row.cells, options)),
      two: rowsOf(2),
      three: rowsOf(3),
    };
  });
  const most = Math.max(...trials.map((trial) => trial.two));
  const likely = trials.filter((trial) => trial.two > 0 && trial.two >= most / 2);
  const best = likely.find((trial) => trial.named) ?? likely.find((trial) => trial.three >= most / 2) ?? likely[0];
  if (!best) throw badFile('The file has no rows of two cells or more. If it does, give their --delimiter.');
  return best.delimiter;
}

function givenDelimiter(text: string): string {
  const delimiter = text === '\\t' ? '\t' : ([...delimiterNames].find(([, name]) => name === text)?.[0] ?? text);
  if (/^[^"\r\n]$/.test(delimiter)) return delimiter;
  throw badFile(`--delimiter ${shown(text)} must be "tab", "space" or one character that is not a quote.`);
}

export function namesBothPeople(cells: string[], options: ReadOptions): boolean {
  const swipers = namedColumns(cells, 'swiper', options.swiper);
  return swipers.length > 0 && namedColumns(cells, 'swipee', options.swipee, swipers).length > 0;
}

/** The first rows, leaving out the empty and the malformed. Comments lose their mark. */
export function sampleRows(lines: string[], delimiter: string, rowCount: number): SampleRow[] {
  const rows: SampleRow[] = [];
  for (let at = 0; at < lines.length && rows.length < rowCount; at++) {
    const text = lines[at]!;
    if (at === 0 && excelHint.test(text)) continue;
    const isComment = commentMark.test(text);
    const { cells, last } = isComment
      ? { ...splitRecord([text.replace(commentMark, '')], 0, delimiter), last: at }
      : splitRecord(lines, at, delimiter);
    if (cells instanceof Problem) continue;
    if (filledWidth(cells) > 0) rows.push({ line: at + 1, lastLine: last + 1, cells, isComment });
    at = last;
  }
  return rows;
}
