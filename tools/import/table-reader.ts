import type { Mapping } from '../../mapping/mapping.ts';
import { Problem } from '../../mapping/problem.ts';
import { Row } from '../../mapping/row.ts';
import type { Batch, RowReader } from './batch.ts';
import { commentMark, filledWidth, splitCells, splitRecord, unclosedQuote } from './cells.ts';
import { ColumnReport } from './column-report.ts';
import { importLimits } from './limits.ts';
import type { TableLayout } from './table-layout.ts';

/** A cell that slides into one of these is seen to be wrong. */
const swipeParts = ['swiper', 'swipee', 'liked', 'time', 'event_id'];

/** Reads CSV, TSV and edge lists. */
export class TableReader implements RowReader {
  readonly description: string;
  readonly columns: ColumnReport;
  readonly #mapping: Mapping;
  readonly #layout: TableLayout;
  readonly #fewestCells: number;
  /** The start of a record whose quote was still open at the end of the last batch. */
  #held: string[] = [];
  #linesDone = 0;

  constructor(mapping: Mapping, layout: TableLayout) {
    this.#mapping = mapping;
    this.columns = new ColumnReport(mapping, true);
    this.columns.add(layout);
    this.description = layout.description;
    this.#layout = layout;
    // A short row may have lost any of its cells. That shows only if no unread column can slide into a read one.
    const read = Object.entries(layout.columns)
      .filter(([role]) => swipeParts.includes(role))
      .map(([, at]) => at!);
    const isPlain =
      mapping.kindName === 'swipes' &&
      Object.keys(layout.columns).every((role) => role === 'type' || swipeParts.includes(role));
    const readFromTheLeft = isPlain && Math.max(...read) === read.length - 1;
    this.#fewestCells = readFromTheLeft ? 0 : filledWidth(layout.names) || layout.names.length;
  }

  read(more: string[], batch: Batch, atEnd: boolean): void {
    const lines = this.#held.concat(more);

    let at = 0;
    while (at < lines.length) {
      const taken = this.#addNext(batch, lines, at, atEnd);
      if (taken === 0) break;
      at += taken;
    }
    this.#held = lines.slice(at);
    this.#linesDone += at;
  }

  /** Adds what starts at `lines[at]`, and says how many lines it took: none if the next batch may close its quote. */
  #addNext(batch: Batch, lines: string[], at: number, atEnd: boolean): number {
    const { delimiter, topLines } = this.#layout;
    const text = lines[at]!;
    const line = this.#linesDone + at + 1;
    if (line <= topLines) {
      if (line < topLines && this.#isRow(text)) batch.add(line, new Problem('the row stands above the header'));
      return 1;
    }
    if (text.charCodeAt(0) < 48 && commentMark.test(text)) {
      this.#addComment(batch, line, text);
      return 1;
    }
    const { cells, last } = splitRecord(lines, at, delimiter);
    const isOpenAtEnd = cells === unclosedQuote && last === lines.length - 1;
    if (isOpenAtEnd && !atEnd && last - at < importLimits.quotedLines) return 0;
    if (last !== at) return this.#addQuoted(batch, line, cells, lines.slice(at, last + 1));
    this.#add(batch, line, cells);
    return 1;
  }

  #add(batch: Batch, line: number, cells: string[] | Problem): void {
    if (cells instanceof Problem) batch.add(line, cells);
    else if (filledWidth(cells) > 0 && !this.#repeatsHeader(cells)) batch.add(line, this.#rowOf(cells));
  }

  /** Adds a record that runs over several lines, and says how many of them it took. */
  #addQuoted(batch: Batch, line: number, cells: string[] | Problem, lines: string[]): number {
    if (cells instanceof Problem || this.#wrongWidth(cells)) {
      batch.add(line, unclosedQuote);
      return 1;
    }
    // Two stray quotes can enclose whole rows. The last line of an honest record looks like a row when its first cell
    // is the quoted one, so it counts only if the first line is as wide as a row too.
    const { delimiter, names } = this.#layout;
    const enclosed = lines[0]!.split(delimiter).length >= names.length ? lines.slice(1) : lines.slice(1, -1);
    if (enclosed.some((text) => this.#isRow(text.replaceAll('"', '')))) {
      const problem = new Problem(
        `quotes join lines ${line} to ${line + lines.length - 1}, which look like separate rows`,
      );
      for (const [offset, text] of lines.entries()) if (text.trim() !== '') batch.add(line + offset, problem);
    } else {
      this.#add(batch, line, cells);
    }
    return lines.length;
  }

  /** An id may start with #, so a comment with the shape of a row is not dropped in silence. */
  #addComment(batch: Batch, line: number, text: string): void {
    const { delimiter, names, columns } = this.#layout;
    if (!/^\s*#+[^\s#]/.test(text)) return;
    const cells = splitCells(text, delimiter);
    if (cells instanceof Problem || (cells.length !== names.length && !this.#isRow(text))) return;
    if (this.#repeatsHeader([cells[0]!.replace(commentMark, ''), ...cells.slice(1)])) return;
    if (this.#mapping.options.literalIds || !Object.values(columns).includes(0)) this.#add(batch, line, cells);
    else batch.add(line, new Problem('the row starts with # and may be a comment (--literal-ids reads it)'));
  }

  /** Files that were joined end to end have their header more than once. */
  #repeatsHeader(cells: string[]): boolean {
    const { names } = this.#layout;
    return cells[0]!.length === names[0]!.length && names.every((name, at) => name === (cells[at] ?? ''));
  }

  #isRow(text: string): boolean {
    const cells = splitCells(text, this.#layout.delimiter);
    if (cells instanceof Problem || this.#wrongWidth(cells)) return false;
    return this.#mapping.read(new Row(this.#mapping, this.#layout, cells)) === undefined;
  }

  #rowOf(cells: string[]): Row | Problem {
    const problem = this.#wrongWidth(cells);
    return problem ? this.#salvaged(cells, problem) : new Row(this.#mapping, this.#layout, cells);
  }

  /** A comma in a block's reason must not undo the block (G8). But only ids may stand before its people, or they may have moved. */
  #salvaged(cells: string[], problem: Problem): Row | Problem {
    const { kind } = this.#mapping;
    const { names, columns } = this.#layout;
    const places = kind.people.map((role) => columns[role]!);
    const width = Math.max(...places) + 1;
    const isLead = (name: string, at: number): boolean =>
      places.includes(at) || (cells.length > names.length && /id$/i.test(name));
    // A lone word, such as a footer, is no ban.
    if (!kind.protects || cells.length < 2 || !names.slice(0, width).every(isLead)) return problem;
    const row = new Row(this.#mapping, this.#layout, cells.slice(0, width));
    row.flaw = new Problem(`${problem.why}, so only whom it names is read`);
    return row;
  }

  #wrongWidth(cells: string[]): Problem | undefined {
    const width = this.#layout.names.length;
    if (cells.length >= this.#fewestCells && filledWidth(cells) <= width) return undefined;
    return new Problem(
      `the row has ${cells.length} ${cells.length === 1 ? 'cell' : 'cells'} and the table ${width} columns`,
    );
  }
}
