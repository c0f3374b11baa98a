// Reads the CSV that `requite export` writes, exactly: no cell is trimmed, and no word stands for a missing value.
import { badFile } from './bad-file.ts';
import { importLimits } from './limits.ts';

const cellPattern = /(?:"([^"]*(?:""[^"]*)*)"|([^",\r\n]*))(,|\r?\n)/y;

/** Gives each row as a JSON object of strings. */
export async function* exportedCsvRows(texts: AsyncIterable<string>): AsyncGenerator<string[], void> {
  let names: string[] | undefined;
  let rest = '';
  for await (const text of texts) {
    const { rows, end } = wholeRowsOf(rest + text);
    rest = (rest + text).slice(end);
    if (rest.length > importLimits.lineChars) break;
    names ??= rows.shift();
    const objects = rows.map((cells) =>
      Object.fromEntries(names!.map((name, at) => [name, cells[at]?.replace(/^'/, '')])),
    );
    if (rows.length > 0) yield objects.map((object) => JSON.stringify(object));
  }
  if (rest !== '')
    throw badFile(
      'The file is cut short, or is no longer as `requite export` wrote it. Import it by itself, with --as.',
    );
}

function wholeRowsOf(text: string): { rows: string[][]; end: number } {
  const rows: string[][] = [];
  let cells: string[] = [];
  let end = 0;
  cellPattern.lastIndex = 0;
  for (let cell = cellPattern.exec(text); cell; cell = cellPattern.exec(text)) {
    cells.push(cell[1]?.replaceAll('""', '"') ?? cell[2]!);
    if (cell[3] === ',') continue;
    rows.push(cells);
    cells = [];
    end = cellPattern.lastIndex;
  }
  return { rows, end };
}
