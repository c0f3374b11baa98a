import { flagOf } from '../../mapping/advice.ts';
import { isNumbered } from '../../mapping/columns.ts';
import type { Mapping } from '../../mapping/mapping.ts';
import { Problem, shown } from '../../mapping/problem.ts';
import { RecordRows } from '../../mapping/records.ts';
import type { Row } from '../../mapping/row.ts';
import { parseKeepingDigits } from '../../schemas/json.ts';
import { isObject } from '../../schemas/wrapped-value.ts';
import { badFile, lineTooLong } from './bad-file.ts';
import type { Batch, RowReader } from './batch.ts';
import { commentMark } from './cells.ts';
import { ColumnReport, lackingColumn } from './column-report.ts';
import { importLimits } from './limits.ts';
import { type SampledRow, settleFormat } from './sample.ts';

const mayBeRounded = /[:,[]\s*-?\d{16}/;

export function hasContent(line: string): boolean {
  return line.trim() !== '' && !commentMark.test(line);
}

export function isJsonLines(sample: string[]): boolean {
  const lines = sample.filter(hasContent);
  return lines.filter((line) => /^\s*\{\s*["'}]/.test(line)).length >= lines.length / 2;
}

/** Reads one JSON object from each line that it is given. */
export class JsonReader implements RowReader {
  readonly description: string;
  readonly columns: ColumnReport;
  readonly #records: RecordRows;
  #linesDone = 0;

  constructor(sample: string[], mapping: Mapping, description: string) {
    const numbered = Object.keys(mapping.given).find((role) => isNumbered(mapping.given[role]));
    if (numbered) throw badFile(`JSON keys have no order: give ${flagOf(numbered)} a name, not a number.`);
    this.description = description;
    this.columns = new ColumnReport(mapping, false);
    this.#records = new RecordRows(mapping);

    const parsed = sample.flatMap((text, at) => (hasContent(text) ? [{ line: at + 1, row: this.#rowOf(text) }] : []));
    const rows = parsed.filter((one): one is SampledRow => !(one.row instanceof Problem));
    const failure = parsed.find(({ row }) => row instanceof Problem && (row.details.isDoubt || rows.length === 0));
    if (failure) throw badFile(`Line ${failure.line}: ${(failure.row as Problem).reason}.`);
    const names = [...new Set(rows.flatMap(({ row }) => row.layout.names))];
    const lacking = lackingColumn(mapping, this.columns.roles, names);
    if (lacking) throw badFile(lacking + adviceOnWrapper(rows));
    settleFormat(mapping, rows);
  }

  read(lines: string[], batch: Batch): void {
    for (const text of lines) {
      this.#linesDone++;
      if (hasContent(text)) batch.add(this.#linesDone, this.#rowOf(text));
    }
  }

  #rowOf(line: string): Row | Problem {
    if (line.length > importLimits.lineChars) return lineTooLong;
    let object: unknown;
    try {
      object = mayBeRounded.test(line) ? parseKeepingDigits(line.trim()) : JSON.parse(line.trim());
    } catch {
      return new Problem('the line is not valid JSON');
    }
    if (!isObject(object)) return new Problem('the line is not a JSON object');
    const row = this.#records.rowOf(object);
    if (!(row instanceof Problem)) this.columns.add(row.layout);
    return row;
  }
}

/** For a file that is one object around all the rows. */
function adviceOnWrapper(rows: SampledRow[]): string {
  if (rows.length !== 1) return '';
  const { values, layout } = rows[0]!.row;
  const list = layout.names.find((_, at) => Array.isArray(values![at]));
  return list === undefined ? '' : ` If the rows are in ${shown(list)}, pipe them here with jq -c '.NAME[]'.`;
}
