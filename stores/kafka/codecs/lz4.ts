import { createRequire } from 'node:module';
import { batchLimits } from '../limits.ts';
import { corruptBatch } from '../unreadable-batch.ts';
import { Input, isSkippableFrame } from './input.ts';
import { Window } from './window.ts';

const require = createRequire(import.meta.url);

const frameMagic = 0x184d2204;
const flag = { dictionary: 0x01, contentChecksum: 0x04, contentSize: 0x08, blockChecksum: 0x10 };
const storedBit = 2 ** 31;
const largestBlockBytes = 4 * 1024 * 1024;
const bestRatio = 255;
const shortestMatch = 4;

interface Block {
  bytes: Buffer;
  isCompressed: boolean;
  /** The most that it may inflate to. */
  mostBytes: number;
}

/** Undefined if the blocks may hold more than the limit. */
export function lz4Whole(bytes: Buffer): Buffer | undefined {
  let total = 0;
  for (const block of blocksOf(bytes)) total += block.mostBytes;
  if (total > batchLimits.wholeBytes) return undefined;
  return (require('lz4-napi') as typeof import('lz4-napi')).decompressFrameSync(bytes);
}

/** lz4-napi inflates only whole frames, and a block may refer to the one before it. */
export function* lz4Pieces(bytes: Buffer): Generator<Buffer> {
  const window = new Window(largestBlockBytes);
  for (const block of blocksOf(bytes)) {
    if (block.isCompressed) inflateBlock(block, window);
    else window.append(block.bytes);
    yield window.drain();
  }
}

function* blocksOf(bytes: Buffer): Generator<Block> {
  const input = new Input(bytes);
  while (input.left > 0) {
    const magic = input.littleEndian(4);
    if (magic === frameMagic) yield* blocksOfFrame(input);
    else if (isSkippableFrame(magic)) input.skip(input.littleEndian(4));
    else throw corruptBatch('it is not valid lz4');
  }
}

function* blocksOfFrame(input: Input): Generator<Block> {
  const flags = input.byte();
  const blockBytes = 256 * 4 ** ((input.byte() >> 4) & 7);
  if (flags & flag.dictionary) throw corruptBatch('it needs an lz4 dictionary');
  if (flags & flag.contentSize) input.skip(8);
  input.skip(1); // The header's checksum.
  for (let head = input.littleEndian(4); head !== 0; head = input.littleEndian(4)) {
    const isCompressed = head < storedBit;
    const bytes = input.take(head % storedBit);
    if (bytes.length > blockBytes) throw corruptBatch('an lz4 block is larger than its frame allows');
    if (flags & flag.blockChecksum) input.skip(4);
    const mostBytes = isCompressed ? Math.min(blockBytes, bytes.length * bestRatio) : bytes.length;
    yield { bytes, isCompressed, mostBytes };
  }
  if (flags & flag.contentChecksum) input.skip(4);
}

function inflateBlock({ bytes, mostBytes }: Block, window: Window): void {
  const input = new Input(bytes);
  const fitting = (length: number): number => {
    if (window.undrained + length > mostBytes) throw corruptBatch('an lz4 block is larger than its frame allows');
    return length;
  };
  while (input.left > 0) {
    const token = input.byte();
    window.append(input.take(fitting(readLength(input, token >> 4))));
    if (input.left === 0) return; // The last sequence has no match.
    const distance = input.littleEndian(2);
    window.repeat(distance, fitting(readLength(input, token & 15) + shortestMatch));
  }
}

/** A length of 15 goes on in the next bytes, for as long as they are 255. */
function readLength(input: Input, start: number): number {
  let length = start;
  for (let goesOn = start === 15; goesOn; ) {
    const byte = input.byte();
    length += byte;
    goesOn = byte === 255;
  }
  return length;
}
