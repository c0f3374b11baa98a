import { decompressInPieces } from './compression.ts';
import { batchLimits } from './limits.ts';
import type { LogRecord } from './log-record.ts';
import { attribute, batchHeaderBytes, matchesChecksum, type RecordBatch } from './record-batch.ts';
import { RecordSplitter } from './record-splitter.ts';
import { corruptBatch, UnreadableBatch } from './unreadable-batch.ts';

/** What one read takes of a large batch. It has no records while those before the position are being skipped. */
export interface BatchShare {
  records: LogRecord[];
  /** The position after them. Past the batch's last offset, the batch is done. */
  next: number;
}

/**
 * Reads a batch from offset `from` on in bounded memory, and parks what can't be read. It always starts at the batch's
 * first byte, so the same offsets are parked wherever a reader resumes.
 */
export async function* readLargeBatch(batch: RecordBatch, from: number): AsyncGenerator<BatchShare, void> {
  const splitter = new RecordSplitter(batch);
  const takeRecords = (): LogRecord[] => splitter.records.splice(0).filter((record) => record.offset >= from);
  try {
    if (!matchesChecksum(batch)) throw corruptBatch('its checksum does not match');
    const pieces = decompressInPieces(batch.attributes & attribute.codec, batch.bytes.subarray(batchHeaderBytes));
    let shareBytes = 0;
    for await (const piece of pieces) {
      splitter.push(piece);
      if (splitter.next > batch.lastOffset) break;
      shareBytes += piece.length;
      if (shareBytes < batchLimits.shareBytes && splitter.records.length < batchLimits.shareRecords) continue;
      yield { records: takeRecords(), next: Math.max(from, splitter.next) };
      shareBytes = 0;
    }
    splitter.end();
  } catch (error) {
    if (!(error instanceof UnreadableBatch)) throw error;
    splitter.parkRest(error.message);
  }
  yield { records: takeRecords(), next: batch.lastOffset + 1 };
}
