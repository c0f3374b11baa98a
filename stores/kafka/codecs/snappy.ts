import { createRequire } from 'node:module';
import { batchLimits } from '../limits.ts';
import { corruptBatch } from '../unreadable-batch.ts';
import { Input } from './input.ts';
import { Window } from './window.ts';

const require = createRequire(import.meta.url);

const xerialMagic = Buffer.from('\x82SNAPPY\0', 'latin1');
const xerialHeaderBytes = 16;
const tagKind = { literal: 0, shortCopy: 1, copy: 2, farCopy: 3 };

/** Undefined if the blocks declare more than the limit. */
export function snappyWhole(bytes: Buffer): Buffer | undefined {
  const { uncompress } = require('snappyjs') as { uncompress(block: Buffer): Buffer };
  const plain: Buffer[] = [];
  let total = 0;
  for (const block of blocksOf(bytes)) {
    total += declaredLength(new Input(block));
    if (total > batchLimits.wholeBytes) return undefined;
    plain.push(uncompress(block));
  }
  return plain.length === 1 ? plain[0] : Buffer.concat(plain);
}

/** snappyjs inflates only whole blocks, and a bare block is the whole batch. */
export function* snappyPieces(bytes: Buffer): Generator<Buffer> {
  const window = new Window(batchLimits.snappyWindowBytes);
  for (const block of blocksOf(bytes)) {
    yield* blockPieces(new Input(block), window);
  }
}

/** Java writes a header and blocks behind their lengths; librdkafka writes one bare block. */
function* blocksOf(bytes: Buffer): Generator<Buffer> {
  if (!bytes.subarray(0, xerialMagic.length).equals(xerialMagic)) return yield bytes;
  const input = new Input(bytes);
  input.skip(xerialHeaderBytes);
  while (input.left > 0) yield input.take(input.take(4).readUInt32BE());
}

function declaredLength(input: Input): number {
  let length = 0;
  for (let place = 0; place < 5; place++) {
    const byte = input.byte();
    length += (byte & 127) * 128 ** place;
    if (byte < 128) return length;
  }
  throw corruptBatch('it is not valid snappy');
}

function* blockPieces(input: Input, window: Window): Generator<Buffer> {
  const end = window.written + declaredLength(input);
  let literalLeft = 0;
  while (input.left > 0 || literalLeft > 0) {
    if (literalLeft > 0) {
      const part = input.take(Math.min(literalLeft, batchLimits.pieceBytes));
      window.append(part);
      literalLeft -= part.length;
    } else {
      literalLeft = readTag(input, window);
    }
    if (window.undrained >= batchLimits.pieceBytes) yield window.drain();
  }
  if (window.written !== end) throw corruptBatch('a snappy block is not as long as it declares');
  yield window.drain();
}

/** Carries out a copy, or returns the length of the literal that follows. */
function readTag(input: Input, window: Window): number {
  const tag = input.byte();
  const kind = tag & 3;
  const size = tag >> 2;
  if (kind === tagKind.literal) return 1 + (size < 60 ? size : input.littleEndian(size - 59));
  if (kind === tagKind.shortCopy) window.repeat((size >> 3) * 256 + input.byte(), (size & 7) + 4);
  else window.repeat(input.littleEndian(kind === tagKind.copy ? 2 : 4), size + 1);
  return 0;
}
