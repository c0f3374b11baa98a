import { finished } from 'node:stream/promises';
import { createGunzip, gunzipSync } from 'node:zlib';
import { batchLimits } from '../limits.ts';
import { corruptBatch } from '../unreadable-batch.ts';

/** Throws if the output passes the limit. */
export function gzipWhole(bytes: Buffer): Buffer {
  return gunzipSync(bytes, { maxOutputLength: batchLimits.wholeBytes });
}

/**
 * The input goes in by small steps, and all that a step gives is taken. Iterating over the stream would be shorter, but
 * a stream that fails drops what it has buffered, so timing would decide where a corrupt batch is cut.
 */
export async function* gzipPieces(bytes: Buffer): AsyncGenerator<Buffer> {
  const gunzip = createGunzip({ chunkSize: batchLimits.pieceBytes });
  const pieces: Buffer[] = [];
  let failure: NodeJS.ErrnoException | undefined;
  let endStep = (): void => {};
  gunzip.on('data', (piece) => pieces.push(piece));
  const ended = finished(gunzip).catch((error) => {
    failure = error;
    endStep(); // zlib never calls back for the write that failed.
  });
  try {
    for (let at = 0; at < bytes.length && !failure; at += batchLimits.gzipInputBytes) {
      await new Promise<void>((resolve) => {
        endStep = resolve;
        gunzip.write(bytes.subarray(at, at + batchLimits.gzipInputBytes), () => resolve());
      });
      yield* pieces.splice(0);
    }
    gunzip.end();
    await ended;
    yield* pieces;
  } finally {
    gunzip.destroy();
  }
  if (!failure) return;
  throw failure.code === 'Z_DATA_ERROR' || failure.code === 'Z_BUF_ERROR'
    ? corruptBatch('it is not valid gzip')
    : failure;
}
