import { Problem } from '../../mapping/problem.ts';
import { lineTooLong } from './bad-file.ts';
import { importLimits } from './limits.ts';

/** As a delimiter, it stands for any run of spaces and tabs. */
export const space = ' ';

export const unclosedQuote = new Problem('a quote is opened and never closed');
const textAfterQuote = new Problem('a closing quote is followed by more text');

/**
 * Splits one CSV record into trimmed cells. csv-parse is not used because it reads a stream as a whole: it can't go back
 * to the line after a stray quote, and with line numbers it is slower than all of this reader.
 */
export function splitCells(record: string, delimiter: string): string[] | Problem {
  if (record.length > importLimits.lineChars) return lineTooLong;
  const text = delimiter === space ? record.trim().replace(/\s+/g, space) : record;
  const cells: string[] = [];
  const hasQuotes = text.includes('"');
  for (let start = 0; start <= text.length; ) {
    let end = endOfCell(text, delimiter, start);
    let cell = text.slice(start, end).trim();
    if (hasQuotes && cell[0] === '"') {
      const open = text.indexOf('"', start);
      const close = closingQuote(text, open + 1);
      if (close < 0) return unclosedQuote;
      end = endOfCell(text, delimiter, close + 1);
      if (text.slice(close + 1, end).trim() !== '') return textAfterQuote;
      cell = text
        .slice(open + 1, close)
        .replaceAll('""', '"')
        .trim();
    }
    cells.push(cell);
    start = end + 1;
  }
  return cells;
}

function endOfCell(text: string, delimiter: string, from: number): number {
  const end = text.indexOf(delimiter, from);
  return end < 0 ? text.length : end;
}

function closingQuote(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** Reads the record that starts at a line and runs on while a quote is open. `last` is the last line looked at. */
export function splitRecord(
  lines: string[],
  first: number,
  delimiter: string,
): { cells: string[] | Problem; last: number } {
  let text = lines[first]!;
  let cells = splitCells(text, delimiter);
  let last = first;
  while (cells === unclosedQuote && last + 1 < lines.length && last + 1 - first < importLimits.quotedLines) {
    const line = lines[++last]!;
    text += `\n${line}`;
    if (text.length > importLimits.lineChars) break;
    if (line.includes('"')) cells = splitCells(text, delimiter);
  }
  return { cells, last };
}

/** The number of cells, not counting the empty ones that spreadsheets add at the end. */
export function filledWidth(cells: string[]): number {
  let width = cells.length;
  while (width > 0 && cells[width - 1] === '') width--;
  return width;
}

export const commentMark = /^\s*(?:#+|(?:%+|\/\/)(?=\s|$))/;
