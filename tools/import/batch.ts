import type { Mapping } from '../../mapping/mapping.ts';
import { Problem } from '../../mapping/problem.ts';
import type { Row } from '../../mapping/row.ts';
import { sequenceInFile } from '../../schemas/sequence.ts';
import type { Write } from '../../streams/publisher/records.ts';
import type { ColumnReport } from './column-report.ts';

export interface RowNote {
  /** Where the row starts, as an editor shows it. In a JSON array, its number from 1. */
  line: number;
  reason: string;
}

/** Reads one format. It is handed every line of the file, in order. */
export interface RowReader {
  /** The format, in a few words. */
  description: string;
  /** It grows as rows with new keys are read. */
  columns: ColumnReport;
  read(lines: string[], into: Batch, atEnd: boolean): void;
}

/** What some rows of a file mean. */
export class Batch {
  readonly writes: Write[] = [];
  /** Of each write's row. */
  readonly lines: number[] = [];
  readonly rejected: RowNote[] = [];
  /** Rows that count, although a part of them could not be taken as it stood. */
  readonly flawed: RowNote[] = [];
  accepted = 0;
  /** Rows that are right, and leave nothing to publish. */
  skipped = 0;
  chars = 0;
  readonly #mapping: Mapping;
  readonly #isHistory: boolean;

  constructor(mapping: Mapping, isHistory: boolean) {
    this.#mapping = mapping;
    this.#isHistory = isHistory;
  }

  add(line: number, row: Row | Problem): void {
    if (row instanceof Problem) {
      this.rejected.push({ line, reason: row.reason });
      return;
    }
    row.sequence = sequenceInFile(line);
    row.isHistorical = this.#isHistory;
    const problem = this.#mapping.read(row);
    for (const write of row.writes) {
      this.writes.push(write);
      this.lines.push(line);
    }
    if (problem)
      this.rejected.push({
        line,
        reason: problem.reason + (row.writes.length > 0 ? '. Its user is hidden all the same' : ''),
      });
    else if (row.writes.length === 0) this.skipped++;
    else this.accepted++;
    if (row.flaw && !problem) this.flawed.push({ line, reason: row.flaw.reason });
  }

  get isEmpty(): boolean {
    return this.accepted + this.skipped + this.rejected.length === 0;
  }
}
