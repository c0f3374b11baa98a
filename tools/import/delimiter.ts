import type { Mapping } from '../../mapping/mapping.ts';
import { Problem, shown } from '../../mapping/problem.ts';
import { badFile } from './bad-file.ts';
import { commentMark, filledWidth, space, splitRecord } from './cells.ts';
import { importLimits } from './limits.ts';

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

export function findDelimiter(lines: string[], mapping: Mapping, given: string | undefined): string {
  if (given !== undefined) return givenDelimiter(given);
  const hinted = excelHint.exec(lines[0] ?? '')?.[1];
  if (hinted) return hinted;
  const trials = [...delimiterNames.keys()].map((delimiter) => {
    const rows = sampleRows(lines, delimiter, importLimits.layoutLines).filter((row) => !row.isComment);
    const rowsOf = (width: number): number => rows.filter((row) => row.cells.length >= width).length;
    return {
      delimiter,
      named: rows.some((row) => row.cells.length > 1 && namesPeople(row.cells, mapping)),
      two: rowsOf(2),
      three: rowsOf(3),
    };
  });
  const most = Math.max(...trials.map((trial) => trial.two));
  const likely = trials.filter((trial) => trial.two > 0 && trial.two >= most / 2);
  const best = likely.find((trial) => trial.named) ?? likely.find((trial) => trial.three >= most / 2) ?? likely[0];
  // A list of ids has one column, whose name may hold a space.
  const isList = mapping.kind.people.length === 1 && (!best || (best.delimiter === space && best.two < 2));
  if (isList) return ',';
  if (!best) throw badFile('The file has no rows of two cells or more. If it does, give their --delimiter.');
  return best.delimiter;
}

function givenDelimiter(text: string): string {
  const delimiter = text === '\\t' ? '\t' : ([...delimiterNames].find(([, name]) => name === text)?.[0] ?? text);
  if (/^[^"\r\n]$/.test(delimiter)) return delimiter;
  throw badFile(`--delimiter ${shown(text)} must be "tab", "space" or one character that is not a quote.`);
}

export function namesPeople(cells: string[], { kind, finder }: Mapping): boolean {
  const [first, second] = kind.people;
  const firsts = finder.named(first, cells);
  return firsts.length > 0 && (!second || finder.named(second, cells, firsts).length > 0);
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
