import { hash } from 'node:crypto';
import type { ArchivedTopic } from '../schemas/topics.ts';
import type { Contents, Span } from '../streams/archive/file.ts';
import { FileWriter } from '../streams/archive/write-parquet.ts';
import type { Events } from '../streams/codec/logged-events.ts';
import type { ArchiveParts } from './parts.ts';
import { earlier, withoutErased } from './without-erased.ts';

export const isoTime = (ms: number): string => new Date(ms).toISOString();

/** A file in the making, which leaves out those who are erased. */
export class ClearedFile {
  readonly writer: FileWriter;
  readonly #parts: ArchiveParts;
  readonly #horizon: number;
  #heldUntilMs: number | undefined;

  constructor(parts: ArchiveParts, topic: ArchivedTopic, horizon: number) {
    this.writer = new FileWriter(topic);
    this.#parts = parts;
    this.#horizon = horizon;
  }

  async add(given: Events): Promise<void> {
    const { events, heldUntilMs } = await withoutErased(this.#parts, given, this.#horizon);
    this.#heldUntilMs = earlier(this.#heldUntilMs, heldUntilMs);
    this.writer.add(events);
  }

  finish(span: Span): { bytes: Buffer; contents: Contents } {
    const bytes = this.writer.finish(span);
    return { bytes, contents: contentsOf(bytes, this.writer.rows, this.#horizon, this.#heldUntilMs) };
  }
}

export function contentsOf(bytes: Buffer, rows: number, erasures: number, heldUntilMs?: number): Contents {
  return {
    sha256: hash('sha256', bytes),
    bytes: bytes.length,
    rows,
    erasures,
    checked_at: isoTime(Date.now()),
    held_until: heldUntilMs === undefined ? undefined : isoTime(heldUntilMs),
  };
}
