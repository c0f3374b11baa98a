import { type FileHandle, open, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { csvCell } from '../../engine/format.ts';
import type { KindName } from '../../mapping/options.ts';
import { partialMark } from './manifest.ts';
import { columnsByKind, type ExportRow } from './rows.ts';

export const exportFormats = ['jsonl', 'csv'] as const;
export type ExportFormat = (typeof exportFormats)[number];

/** One kind's file, while it is being written. */
export class ExportFile {
  readonly kind: KindName;
  readonly name: string;
  rows = 0;
  readonly #path: string;
  readonly #handle: FileHandle;
  readonly #lineOf: (row: ExportRow) => string;
  #lines: string[];

  private constructor(folder: string, kind: KindName, format: ExportFormat, handle: FileHandle) {
    const columns = columnsByKind[kind];
    this.kind = kind;
    this.name = `${kind}.${format}`;
    this.#path = join(folder, this.name);
    this.#handle = handle;
    this.#lineOf =
      format === 'csv'
        ? (row) => columns.map((name) => cellFor(row[name])).join(',')
        : (row) => JSON.stringify(only(columns, row));
    // Without the mark, a spreadsheet takes UTF-8 for its local code page.
    this.#lines = format === 'csv' ? [`\uFEFF${columns.join(',')}`] : [];
  }

  /** Only its owner may read it: it says who likes whom. */
  static async create(folder: string, kind: KindName, format: ExportFormat): Promise<ExportFile> {
    return new ExportFile(
      folder,
      kind,
      format,
      await open(join(folder, `${kind}.${format}${partialMark}`), 'w', 0o600),
    );
  }

  add(row: ExportRow): void {
    this.#lines.push(this.#lineOf(row));
    this.rows++;
  }

  async flush(): Promise<void> {
    if (this.#lines.length > 0) await this.#handle.writeFile(`${this.#lines.join('\n')}\n`);
    this.#lines = [];
  }

  async finish(): Promise<void> {
    await this.flush();
    await this.#handle.sync();
    await rename(this.#path + partialMark, this.#path);
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}

function only(columns: string[], row: ExportRow): ExportRow {
  const picked: ExportRow = {};
  for (const name of columns) picked[name] = row[name];
  return picked;
}

/** A text that starts with the guard gets another, so that reading it back takes off exactly one. */
function cellFor(value: unknown): string {
  if (value == null) return '';
  if (typeof value === 'number') return String(value);
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return csvCell(text.startsWith("'") ? `'${text}` : text);
}
