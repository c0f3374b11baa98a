import { gzipPieces, gzipWhole } from './codecs/gzip.ts';
import { lz4Pieces, lz4Whole } from './codecs/lz4.ts';
import { snappyPieces, snappyWhole } from './codecs/snappy.ts';
import { zstdPieces, zstdWhole } from './codecs/zstd.ts';
import { batchLimits } from './limits.ts';
import { corruptBatch } from './unreadable-batch.ts';

/** Each loads its library when a batch first needs it. */
interface Codec {
  whole(bytes: Buffer): Buffer | undefined;
  pieces(bytes: Buffer): Iterable<Buffer> | AsyncIterable<Buffer>;
}

/** By the lowest three bits of a record batch's attributes. */
const codecs: Codec[] = [
  { whole: (bytes) => bytes, pieces: (bytes) => [bytes] },
  { whole: gzipWhole, pieces: gzipPieces },
  { whole: snappyWhole, pieces: snappyPieces },
  { whole: lz4Whole, pieces: lz4Pieces },
  { whole: zstdWhole, pieces: zstdPieces },
];

/** Inflates an ordinary batch in one go. Undefined for one that is large or fails: `decompressInPieces` tells which. */
export function decompress(codec: number, bytes: Buffer): Buffer | undefined {
  try {
    return codecs[codec]?.whole(bytes);
  } catch {
    return undefined;
  }
}

/** Inflates no further than it is asked. The same bytes always give the same output before an `UnreadableBatch`. */
export async function* decompressInPieces(codec: number, bytes: Buffer): AsyncGenerator<Buffer> {
  const known = codecs[codec];
  if (!known) throw corruptBatch(`it names the unknown codec ${codec}`);
  for await (const output of known.pieces(bytes)) {
    for (let at = 0; at < output.length; at += batchLimits.pieceBytes) {
      yield output.subarray(at, at + batchLimits.pieceBytes);
    }
  }
}
