// What the manifest says of a file. It is part of the stored format. Times are ISO 8601.

import { splitPartitionName } from '../../stores/kafka/names.ts';

/** The part of a partition that a file stands for. Its footer holds this too. */
export interface Span {
  /** The offsets from `from` up to, and not including, `to`. */
  from: number;
  to: number;
  /** When Kafka stored the first and the last record. */
  first_stored_at: string;
  last_stored_at: string;
}

export const spanKey = 'requite.span';

/** A file's bytes, and whom they no longer name. */
export interface Contents {
  sha256: string;
  bytes: number;
  rows: number;
  /** It is clear of the erasures up to this number. */
  erasures: number;
  checked_at: string;
  rewritten_at?: string;
  /** It holds an open report by or of someone erased, which may stay until then. */
  held_until?: string;
}

export interface ArchivedFile extends Span, Contents {
  path: string;
  /** Rewrites that have begun. Until one is noted as done, the file may be any of these as well. */
  rewrites?: Contents[];
}

/**
 * It follows from the file's first record alone. So whoever writes that record again, after a crash or beside a writer
 * that was thought dead, finds the file that holds it, and no event is ever in two.
 */
export function pathOf(name: string, first: { offset: number; timestampMs: number }): string {
  const day = new Date(first.timestampMs).toISOString().slice(0, 10);
  return `${splitPartitionName(name).topic}/day=${day}/${fileNameOf(name, first.offset)}.parquet`;
}

export function fileNameOf(name: string, offset: number): string {
  return `${splitPartitionName(name).partition}-${String(offset).padStart(16, '0')}`;
}
