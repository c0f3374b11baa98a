import { commentMark } from './cells.ts';
import {
  type Columns,
  describeRoles,
  findColumns,
  flagOf,
  isNumbered,
  lackingColumn,
  type Role,
  roles,
  rolesIn,
} from './columns.ts';
import { importLimits } from './limits.ts';
import type { ReadOptions } from './options.ts';
import { badFile, lineTooLong, Problem, shown } from './problem.ts';
import { addRow, type Batch, type FileSwipe, type RowFormat, type RowReader, readRow } from './row.ts';
import { findTimeFormat } from './times.ts';

interface JsonRow {
  keys: string[];
  values: unknown[];
  cells: string[];
  columns: Partial<Columns>;
}

const inexactNumber = /"\s*:\s*-?(?:\d{16}|\d+[.eE])/; // Without the quote, every 12:00:00.000 would match.
const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const wholeNumber = new RegExp(`^-?(?:\\d+|\\d{1,${importLimits.exactFloatDigits}}\\.0+)$`);
const absent = -1;

function hasContent(line: string): boolean {
  return line.trim() !== '' && !commentMark.test(line);
}

/** Whether the first lines are JSON Lines. JSON in another shape stops here, with the way to convert it. */
export function isJsonLines(sample: string[]): boolean {
  const lines = sample.filter(hasContent).map((line) => line.trim());
  const first = lines[0] ?? '';
  if (/^\[\s*(?:\{|\]?$)/.test(first)) {
    throw badFile("The file is a JSON array, and JSON Lines has one object a line. Convert it with `jq -c '.[]'`.");
  }
  if (first === '{') throw badFile('The JSON objects span several lines. Put each on one line with `jq -c .`.');
  return lines.filter((line) => /^\{\s*["'}]/.test(line)).length >= lines.length / 2;
}

/** Reads JSON Lines. Keys are matched row by row, since optional ones may first appear anywhere in the file. */
export class JsonReader implements RowReader {
  readonly description: string;
  readonly #options: ReadOptions;
  readonly #format: RowFormat;
  readonly #columnsByKeys = new Map<string, Partial<Columns> | Problem>();
  /** Most rows have the keys of the row above, and comparing them is faster than a look-up. */
  #lastShape?: { keys: string[]; columns: Partial<Columns> | Problem };
  #linesDone = 0;

  constructor(sample: string[], options: ReadOptions) {
    const numbered = roles.find((role) => isNumbered(options[role]));
    if (numbered) throw badFile(`JSON keys have no order: give ${flagOf(numbered)} a name, not a number.`);
    this.#options = options;

    const parsed = sample.flatMap((text, at) => (hasContent(text) ? [{ line: at + 1, row: this.#parse(text) }] : []));
    const rows = parsed.flatMap(({ line, row }) => (row instanceof Problem ? [] : [{ line, ...row }]));
    const doubt = [...this.#columnsByKeys.values()].find((columns) => columns instanceof Problem);
    if (doubt) throw badFile(`${doubt.reason}.`);
    const first = parsed[0]!;
    if (rows.length === 0 && first.row instanceof Problem) throw badFile(`Line ${first.line}: ${first.row.reason}.`);

    const found = [...new Set(rows.flatMap((row) => rolesIn(row.columns)))];
    const lacking = lackingColumn(found, [...new Set(rows.flatMap((row) => row.keys))], options);
    if (lacking) throw badFile(lacking);
    const times = rows.map(({ line, cells, columns }) => ({ line, cell: cells[columns.time ?? absent] ?? '' }));
    // JSON has types, so a string is never a mangled number or a missing value.
    this.#format = { ...findTimeFormat(times, options), literalIds: true };

    const keysOf = (role: Role): string[] => rows.flatMap(({ keys, columns }) => keys[columns[role] ?? absent] ?? []);
    this.description = `JSON Lines: ${describeRoles((role) => [...new Set(keysOf(role))].map(shown).join(' or '))}`;
  }

  read(lines: string[]): Batch {
    const batch: Batch = { swipes: [], rejected: [] };
    for (const text of lines) {
      this.#linesDone++;
      if (hasContent(text)) addRow(batch, this.#linesDone, this.#swipeOf(text));
    }
    return batch;
  }

  #swipeOf(text: string): FileSwipe | Problem {
    const row = this.#parse(text);
    if (row instanceof Problem) return row;
    const { keys, values, cells, columns } = row;
    for (const role of roles) {
      const at = columns[role];
      if (at === undefined) continue;
      const value = values[at];
      if (typeof value === 'object' && value !== null)
        return new Problem(`${shown(keys[at]!)} is an object or an array`);
      if (role === 'liked' || role === 'time' || typeof value === 'string' || value === null) continue;
      if (!wholeNumber.test(cells[at]!)) {
        return new Problem(`${shown(keys[at]!)} is ${shown(cells[at]!)}, neither a string nor an exact integer`);
      }
      cells[at] = cells[at]!.split('.')[0]!;
    }
    const { swiper = absent, swipee = absent, liked = this.#options.allLikes ? undefined : absent } = columns;
    return readRow(
      cells,
      { swiper, swipee, liked, type: columns.type, time: columns.time, eventId: columns.eventId },
      this.#format,
    );
  }

  #parse(line: string): JsonRow | Problem {
    if (line.length > importLimits.lineChars) return lineTooLong;
    const text = line.trim();
    let object: unknown;
    try {
      object = JSON.parse(text);
    } catch {
      return new Problem('the line is not valid JSON');
    }
    if (typeof object !== 'object' || !object || Array.isArray(object))
      return new Problem('the line is not a JSON object');
    const keys = Object.keys(object);
    const columns = this.#columnsOf(keys);
    if (columns instanceof Problem) return columns;
    const values = Object.values(object);
    // JSON.parse rounds numbers, and Node 20 gives a reviver no source text. So parse again with the numbers quoted.
    const mayBeRounded = values.some((value) => typeof value === 'number') && inexactNumber.test(text);
    const exact: unknown[] = mayBeRounded
      ? Object.values(JSON.parse(text.replace(stringOrNumber, (token) => (token[0] === '"' ? token : `"${token}"`))))
      : values;
    return {
      keys,
      values,
      columns,
      cells: exact.map((value) => (typeof value === 'object' ? '' : String(value).trim())),
    };
  }

  #columnsOf(keys: string[]): Partial<Columns> | Problem {
    const last = this.#lastShape;
    if (last?.keys.length === keys.length && last.keys.every((key, at) => key === keys[at])) return last.columns;
    const shape = keys.join('\0');
    const columns = this.#columnsByKeys.get(shape) ?? findColumns(keys, this.#options);
    if (this.#columnsByKeys.size < importLimits.jsonShapes) this.#columnsByKeys.set(shape, columns);
    this.#lastShape = { keys, columns };
    return columns;
  }
}
