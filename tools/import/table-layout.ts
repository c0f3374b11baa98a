import type { Mapping } from '../../mapping/mapping.ts';
import { Problem } from '../../mapping/problem.ts';
import { type Layout, Row } from '../../mapping/row.ts';
import { badFile } from './bad-file.ts';
import { filledWidth } from './cells.ts';
import { lackingColumn } from './column-report.ts';
import { findDelimiter, nameOfDelimiter, type SampleRow, sampleRows } from './delimiter.ts';
import { findHeader } from './header.ts';
import { importLimits } from './limits.ts';
import type { ReadOptions } from './options.ts';
import { settleFormat } from './sample.ts';
import { addUsualPlaces, headerlessWidth } from './usual-places.ts';

export interface TableLayout extends Layout {
  delimiter: string;
  /** The lines of the header, the title and whatever else stands above the rows. */
  topLines: number;
  description: string;
}

/** Works out from the first lines of a CSV-like file how to read the rest. */
export function findTableLayout(lines: string[], mapping: Mapping, options: ReadOptions): TableLayout {
  const delimiter = findDelimiter(lines, mapping, options.delimiter);
  const sample = sampleRows(lines, delimiter, importLimits.sampleLines);
  const header = findHeader(sample, mapping, options.header);
  const topLines = header?.lastLine ?? titleLines(lines, sample, mapping.kind.people.length);
  const rows = sample.filter((row) => row.line > topLines && !row.isComment);
  const names = header?.cells ?? new Array<string>(headerlessWidth(rows, mapping)).fill('');

  const columns = mapping.finder.find(names);
  if (columns instanceof Problem) throw badFile(`${columns.reason}.`);
  const obstacle = header ? undefined : addUsualPlaces(columns, rows, mapping);
  const lacking = lackingColumn(mapping, Object.keys(columns), names);
  if (lacking && header) throw badFile(`${lacking} If line ${header.line} is no header, give --no-header.`);
  if (lacking) throw badFile(obstacle ? `${obstacle.reason}. ${lacking}` : lacking);

  const layout = mapping.layoutOf(names, columns);
  // A row of another width has its cells in other places, and one that repeats the header has no values.
  const regular = rows.filter(
    ({ cells }) => filledWidth(cells) <= names.length && !(header && cells.join() === names.join()),
  );
  settleFormat(
    mapping,
    regular.map(({ line, cells }) => ({ line, row: new Row(mapping, layout, cells) })),
  );
  const start = header
    ? `header on line ${header.line}`
    : `no header${topLines ? `, rows from line ${topLines + 1}` : ''}`;
  return { ...layout, delimiter, topLines, description: `${nameOfDelimiter(delimiter)}-separated, ${start}` };
}

/** With no header, only lines too short for a row pass for a title. Any other line is a row, and is reported if it is bad. */
function titleLines(lines: string[], sample: SampleRow[], leastCells: number): number {
  const firstRow = sample.findIndex((row) => !row.isComment && filledWidth(row.cells) >= leastCells);
  const title = sample.slice(0, Math.max(firstRow, 0)).findLast((row) => !row.isComment);
  return title?.lastLine ?? (/^"?sep=/i.test(lines[0] ?? '') ? 1 : 0);
}
