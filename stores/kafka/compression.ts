import { createRequire } from 'node:module';
import { gunzipSync } from 'node:zlib';

// Each codec is loaded when a batch first needs it.
const require = createRequire(import.meta.url);

const xerialMagic = Buffer.from('\x82SNAPPY\0', 'latin1');

/** Java writes snappy as a 16-byte header and blocks behind their lengths; librdkafka writes one bare block. */
function unsnappy(bytes: Buffer): Buffer {
  const { uncompress } = require('snappyjs') as { uncompress(block: Buffer): Buffer };
  if (!bytes.subarray(0, xerialMagic.length).equals(xerialMagic)) return uncompress(bytes);
  const blocks: Buffer[] = [];
  for (let at = 16; at < bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    blocks.push(uncompress(bytes.subarray(at + 4, end)));
    at = end;
  }
  return Buffer.concat(blocks);
}

function unlz4(bytes: Buffer): Buffer {
  return (require('lz4-napi') as typeof import('lz4-napi')).decompressFrameSync(bytes);
}

function unzstd(bytes: Buffer): Buffer {
  const plain = (require('fzstd') as typeof import('fzstd')).decompress(bytes);
  return Buffer.from(plain.buffer, plain.byteOffset, plain.length);
}

const codecs: ((bytes: Buffer) => Buffer)[] = [(bytes) => bytes, gunzipSync, unsnappy, unlz4, unzstd];

/** `codec` is the lowest three bits of a record batch's attributes. */
export function decompress(codec: number, bytes: Buffer): Buffer {
  const run = codecs[codec];
  if (!run) throw new Error(`a batch is compressed with the unknown codec ${codec}`);
  return run(bytes);
}
