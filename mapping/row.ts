import type { Profile } from '../schemas/events.ts';
import { eventLimits } from '../schemas/limits.ts';
import { storableText } from '../schemas/salvage.ts';
import type { UserId } from '../schemas/user-id.ts';
import { isZeroTime } from '../schemas/wrapped-value.ts';
import type { Write } from '../streams/publisher/records.ts';
import { explainCode, nameColumn } from './advice.ts';
import { type Codes, foldCode, ignore } from './codes.ts';
import type { Columns } from './columns.ts';
import type { MappingOptions } from './options.ts';
import { Problem } from './problem.ts';
import type { Role } from './role.ts';
import type { BirthDateFormat } from './values/birth-dates.ts';
import { isMissing, isPlaceholder } from './values/cell.ts';
import { readFlag } from './values/flags.ts';
import { readId } from './values/ids.ts';
import type { Scale } from './values/swipe-types.ts';
import { readTime, type TimeFormat } from './values/times.ts';

/** What the columns of some rows are. */
export interface Layout {
  /** All empty in a file with no header. */
  names: string[];
  columns: Columns;
  unread: number[];
  /** Where no column is read as the time, those that may hold it. */
  suspects: { at: number; hasTimeName: boolean }[];
}

export interface Format extends TimeFormat {
  /** Where it is not known, the column's name decides. */
  scale?: Scale;
  birthDates: Omit<BirthDateFormat, 'countsDays'>;
  /** Columns in which a time is only a chance. */
  notTimes: Set<string>;
}

export interface Rules {
  options: MappingOptions;
  roles: Record<string, Role>;
  given: Record<string, string>;
  codes: Codes;
  format: Format;
}

/** What a source knows of a row beside its cells. */
export interface Change {
  /** `unknown` is a row of a table whose record does not say how it changed. `event` is no table's row. */
  op: 'snapshot' | 'insert' | 'update' | 'unknown' | 'event';
  atMs: number;
  /** Whether a row that is marked as deleted is taken back. */
  countsDeletes: boolean;
}

/** Thrown for a row whose code means `ignore`. */
export const skipped = new Problem('is skipped');
const inexact = new Problem('is neither a string nor an exact integer');

/** One row, read cell by cell. A method throws a `Problem` for a cell that it can't read. */
export class Row {
  readonly rules: Rules;
  readonly layout: Layout;
  readonly cells: string[];
  /** Beside each cell, in a format that has types. There, `NA` is a name and not a missing value. */
  readonly values: unknown[] | undefined;
  /** What the row has been found to mean. */
  readonly writes: Write[] = [];
  /** What is wrong with a row that counts all the same. */
  flaw: Problem | undefined;
  isHistorical = false;
  /** Orders its events among those with the same time. */
  sequence: number | undefined;
  change: Change | undefined;
  /** For a source of profiles: the one that stands, which fills in what the row does not say. */
  standing: Profile | undefined;

  constructor(rules: Rules, layout: Layout, cells: string[], values?: unknown[]) {
    this.rules = rules;
    this.layout = layout;
    this.cells = cells;
    this.values = values;
  }

  /** Code that runs for every swipe asks `layout.columns` by name, which is several times as fast. */
  has(role: string): boolean {
    return this.layout.columns[role] !== undefined;
  }

  /** As it is written. Empty if there is no such column. */
  cell(role: string): string {
    const at = this.layout.columns[role];
    return at === undefined ? '' : (this.cells[at] ?? '');
  }

  value(role: string): unknown {
    return this.values?.[this.layout.columns[role] ?? -1];
  }

  nameOf(role: string): string {
    return this.layout.names[this.layout.columns[role] ?? -1] ?? '';
  }

  /** The problem, as one of this role's cell. */
  about(role: string, problem: Problem): Problem {
    const advice = this.has(role) ? problem.details.advice : this.change && nameColumn;
    return problem.with({ role, column: this.nameOf(role), cell: this.cell(role), advice });
  }

  checked<T>(role: string, result: T | Problem): T {
    if (result instanceof Problem) throw this.about(role, result);
    return result;
  }

  /** For a part that the row can do without. */
  leniently<T>(read: () => T): T | undefined {
    try {
      return read();
    } catch (problem) {
      if (!(problem instanceof Problem) || problem === skipped) throw problem;
      this.flaw ??= problem;
      return undefined;
    }
  }

  id(role: string): UserId {
    const format = this.rules.options.literalIds ? 'literal' : this.values ? 'typed' : 'text';
    if (this.values) this.checkExact(role);
    return this.checked(role, readId(this.cell(role), format));
  }

  checkExact(role: string): void {
    const value = this.value(role);
    const isInexact = typeof value === 'number' && !Number.isSafeInteger(value);
    if (isInexact || typeof value === 'boolean' || Array.isArray(value)) throw this.about(role, inexact);
  }

  /** The cell, or what `values` says that it means. Empty for no value. */
  word(role: string, cell = this.cell(role)): string {
    const meaning = this.has(role) ? this.rules.codes[role]?.get(foldCode(isMissing(cell) ? '' : cell)) : undefined;
    if (meaning === ignore) throw skipped;
    return meaning ?? (isMissing(cell) ? '' : cell);
  }

  flag(role: string): boolean | undefined {
    const word = this.word(role);
    if (word === '') return undefined;
    return readFlag(word) ?? this.refuseCode(role);
  }

  refuseCode(role: string): never {
    const { meanings = [] } = this.rules.roles[role]!;
    throw this.about(role, new Problem('is not known', { advice: explainCode([meanings].flat()), isDoubt: true }));
  }

  time(role: string): number | undefined {
    const cell = this.cell(role);
    // Protobuf and Go write a time that was never set as zero. A source has the record's time in its place.
    return this.change && isZeroTime(cell) ? undefined : this.checked(role, readTime(cell, this.rules.format));
  }

  /** Users' text. Undefined if there is none. */
  text(role: string): string | undefined {
    const cell = this.cell(role);
    if (cell === '' || isPlaceholder(cell)) return undefined;
    if (this.values) return cell;
    // Nan is a name, and None a bio.
    return /^(?:\\N|NULL|null|\(null\)|#N\/A|<NA>|NaN|nan|NA)$/.test(cell)
      ? undefined
      : cell.replace(/^'(?=[=+\-@])/, '');
  }

  /** Cut to its limit, as on the input topics. */
  shortText(role: string, maxChars: number = eventLimits.reasonChars): string | undefined {
    return storableText(this.text(role), maxChars);
  }
}
