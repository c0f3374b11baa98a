import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { messageOf } from '../../schemas/errors.ts';
import { badFile } from './bad-file.ts';
import { importLimits } from './limits.ts';

type Bytes = AsyncIterable<Buffer>;

const saveAsCsv = 'Save the table as CSV and import that.';
const unpackFirst = 'Only gzip is unpacked: unpack it first, or pipe its content to `requite import -`.';

const otherFormats = [
  { at: 0, magic: '504b0304', is: `a zip archive or a workbook (.xlsx, .ods). Unpack an archive. ${saveAsCsv}` },
  { at: 0, magic: 'd0cf11e0', is: `an Excel workbook (.xls). ${saveAsCsv}` },
  { at: 0, magic: '5041523115', is: `a Parquet file. ${saveAsCsv}` },
  { at: 0, magic: '4f626a01', is: `an Avro container. ${saveAsCsv}` },
  { at: 0, magic: '53514c69746520666f726d6174203300', is: `an SQLite database. ${saveAsCsv}` },
  { at: 0, magic: '255044462d', is: `a PDF document. ${saveAsCsv}` },
  { at: 0, magic: '28b52ffd', is: `compressed with zstd. ${unpackFirst}` },
  { at: 0, magic: 'fd377a585a00', is: `compressed with xz. ${unpackFirst}` },
  { at: 0, magic: '377abcaf271c', is: `a 7z archive. ${unpackFirst}` },
  { at: 4, magic: '314159265359', is: `compressed with bzip2. ${unpackFirst}` },
  { at: 257, magic: '757374617200', is: `a tar archive. ${unpackFirst}` },
  { at: 257, magic: '7573746172202000', is: `a tar archive. ${unpackFirst}` },
];

/** Gives the file's bytes, unzipped if need be. The first chunk is long enough to tell the encoding from. */
export async function* unpack(input: Bytes, gzipLayers = 0): AsyncGenerator<Buffer> {
  const chunks = withLongHead(input);
  try {
    const { value: head } = await chunks.next();
    if (!head) return;
    const whole = (async function* () {
      yield head;
      yield* chunks;
    })();
    const holds = (at: number, magic: string): boolean => head.toString('hex', at, at + magic.length / 2) === magic;
    const other = otherFormats.find(({ at, magic }) => holds(at, magic));
    if (other) throw badFile(`The file is ${other.is}`);
    if (!holds(0, '1f8b')) return yield* whole;
    if (gzipLayers === importLimits.gzipLayers) {
      throw badFile(`The file is gzipped more than ${gzipLayers} times over. Unpack it first.`);
    }
    yield* unpack(gunzip(whole), gzipLayers + 1);
  } finally {
    await chunks.return();
  }
}

async function* withLongHead(input: Bytes): AsyncGenerator<Buffer, void> {
  let head: Buffer | undefined = Buffer.alloc(0);
  for await (let chunk of input) {
    if (head) {
      head = head.length === 0 ? chunk : Buffer.concat([head, chunk]);
      if (head.length < importLimits.sniffBytes) continue;
      chunk = head;
      head = undefined;
    }
    for (let at = 0; at < chunk.length; at += importLimits.sliceBytes) {
      yield chunk.subarray(at, at + importLimits.sliceBytes);
    }
  }
  if (head?.length) yield head;
}

async function* gunzip(input: Bytes): AsyncGenerator<Buffer> {
  const output = createGunzip({ chunkSize: importLimits.sliceBytes });
  // The pipeline destroys `output` with any error, so the loop below is where it surfaces.
  pipeline(Readable.from(input, { objectMode: false }), output, () => {});
  try {
    yield* output;
  } catch (error) {
    const code = (error as NodeJS.ErrnoException).code;
    if (!code?.startsWith('Z_')) throw error;
    const cause = code === 'Z_BUF_ERROR' ? 'is cut short' : `is damaged (${messageOf(error)})`;
    throw badFile(`The gzip file ${cause}. Get a whole copy and import that.`, error);
  }
}
