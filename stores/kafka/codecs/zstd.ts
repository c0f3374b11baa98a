import { createRequire } from 'node:module';
import { batchLimits } from '../limits.ts';
import { corruptBatch, UnreadableBatch } from '../unreadable-batch.ts';
import { Input, isSkippableFrame } from './input.ts';

const require = createRequire(import.meta.url);

const frameMagic = 0xfd2fb528;
const flag = { checksum: 0x04, singleSegment: 0x20 };
const blockHeaderBytes = 3;
const runLengthBlock = 1;
const largestBlockBytes = 128 * 1024;

/** Undefined once the output passes the limit. */
export function zstdWhole(bytes: Buffer): Buffer | undefined {
  const pieces: Buffer[] = [];
  let total = 0;
  for (const piece of zstdPieces(bytes)) {
    total += piece.length;
    if (total > batchLimits.wholeBytes) return undefined;
    pieces.push(piece);
  }
  return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
}

export function* zstdPieces(bytes: Buffer): Generator<Buffer> {
  const input = new Input(bytes);
  while (input.left > 0) {
    const magic = input.littleEndian(4);
    if (magic === frameMagic) yield* framePieces(bytes, input);
    else if (isSkippableFrame(magic)) input.skip(input.littleEndian(4));
    else throw corruptBatch('it is not valid zstd');
  }
}

function* framePieces(bytes: Buffer, input: Input): Generator<Buffer> {
  const flags = input.byte();
  const decoder = new BlockDecoder(readWindowBytes(input, flags));
  for (let isLast = false; !isLast; ) {
    const start = bytes.length - input.left;
    const head = input.littleEndian(blockHeaderBytes);
    const size = head >> 3;
    if (size > largestBlockBytes) throw corruptBatch('a zstd block is larger than the format allows');
    isLast = (head & 1) === 1;
    input.skip(((head >> 1) & 3) === runLengthBlock ? 1 : size);
    yield decoder.inflate(bytes.subarray(start, bytes.length - input.left), isLast);
  }
  if (flags & flag.checksum) input.skip(4);
}

/** Reads the rest of a frame's header. */
function readWindowBytes(input: Input, flags: number): number {
  const isSingleSegment = (flags & flag.singleSegment) !== 0;
  const descriptor = isSingleSegment ? 0 : input.byte();
  const dictionary = input.littleEndian([0, 1, 2, 4][flags & 3]!);
  if (dictionary !== 0) throw corruptBatch('it needs a zstd dictionary');
  const sizeBytes = [isSingleSegment ? 1 : 0, 2, 4, 8][flags >> 6]!;
  const contentBytes = input.littleEndian(sizeBytes) + (sizeBytes === 2 ? 256 : 0);
  return isSingleSegment ? contentBytes : 2 ** (10 + (descriptor >> 3)) * (1 + (descriptor & 7) / 8);
}

/** fzstd's stream, with its private state `s`: `w` is the window, and `e` is where the output in it ends. */
interface Stream {
  s: { w: Uint8Array; e: number };
  push(bytes: Uint8Array): void;
}

/**
 * Inflates the blocks of one frame. fzstd would allocate whatever window a frame declares, and move all of it after each
 * block. So it is told of a window of one block, and is lent ours, which grows with the output, while it reads.
 */
class BlockDecoder {
  readonly #stream: Stream;
  readonly #windowBytes: number;
  #window = Buffer.alloc(0);
  #filled = 0;
  #output: Uint8Array = this.#window;

  constructor(windowBytes: number) {
    const { Decompress } = require('fzstd') as typeof import('fzstd');
    this.#windowBytes = windowBytes;
    let ownWindow: Uint8Array | undefined;
    this.#stream = new Decompress((output) => {
      this.#output = output;
      ownWindow ??= this.#stream.s.w;
      this.#stream.s.w = ownWindow; // It is about to move the window.
    }) as unknown as Stream;
    this.#stream.push(openingFor(Math.min(windowBytes, largestBlockBytes)));
  }

  inflate(block: Buffer, isLast: boolean): Buffer {
    this.#stream.s.w = this.#window;
    this.#stream.s.e = this.#filled;
    try {
      this.#stream.push(block);
    } catch {
      throw corruptBatch('it is not valid zstd');
    }
    const piece = Buffer.from(this.#output.buffer, this.#output.byteOffset, this.#output.length);
    if (!isLast) this.#remember(piece);
    return piece;
  }

  #remember(piece: Buffer): void {
    const kept = Math.min(this.#filled, this.#windowBytes);
    if (kept > batchLimits.zstdWindowBytes) {
      throw new UnreadableBatch(`the record batch needs a window over ${batchLimits.zstdWindowBytes} bytes`);
    }
    if (this.#filled + piece.length > this.#window.length) {
      // With a quarter to spare, the window is moved once in many blocks.
      const fullSize = Math.ceil(Math.min(this.#windowBytes, batchLimits.zstdWindowBytes) * 1.25) + largestBlockBytes;
      const size = Math.min(fullSize, 8 * (kept + piece.length));
      const next = size > this.#window.length ? Buffer.alloc(size) : this.#window;
      this.#window.copy(next, 0, this.#filled - kept, this.#filled);
      this.#window = next;
      this.#filled = kept;
    }
    this.#filled += piece.copy(this.#window, this.#filled);
  }
}

/** A frame's header and four empty blocks, since fzstd starts only when it has 18 bytes. */
function openingFor(windowBytes: number): Buffer {
  const opening = Buffer.alloc(18);
  opening.writeUInt32LE(frameMagic);
  opening[5] = Math.max(0, Math.ceil(Math.log2(windowBytes)) - 10) << 3;
  return opening;
}
