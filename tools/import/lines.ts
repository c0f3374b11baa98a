import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { shown } from '../../mapping/problem.ts';
import { badFile } from './bad-file.ts';
import { importLimits } from './limits.ts';

// UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
const byteOrderMarks = [
  ['fffe0000', 'utf-32le'],
  ['0000feff', 'utf-32be'],
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

const lineEnd = /\r\n|\n|\r/;
const dosEndOfFile = '\x1a';
const bitCell = new RegExp(`(?<=[,;|\\t"])[${String.fromCharCode(0, 1)}](?=[,;|\\t"\\r\\n])`, 'g');

/** The first text is long enough to tell the format from, unless it is the only one. */
export async function* decodeText(bytes: AsyncIterable<Buffer>, encoding?: string): AsyncGenerator<string, void> {
  let decoder: ReturnType<typeof iconv.getDecoder> | undefined;
  for await (const chunk of bytes) {
    decoder ??= iconv.getDecoder(encodingOf(chunk.subarray(0, importLimits.sniffBytes), encoding) as iconv.Encoding);
    const text = decoder.write(chunk);
    if (text !== '') yield text;
  }
  const rest = decoder?.end();
  if (rest) yield rest;
}

/**
 * Gives the lines, empty ones included, so that counting them gives an editor's line numbers.
 * A line over the limit is cut, but stays over the limit.
 */
export async function* readLines(texts: AsyncIterable<string>): AsyncGenerator<string[], void> {
  let unfinished = '';
  let afterCr = false;
  for await (const text of texts) {
    const fresh: string = afterCr && text[0] === '\n' ? text.slice(1) : text;
    const lines = fresh.includes('\r') ? fresh.split(lineEnd) : fresh.split('\n'); // A pattern splits more slowly.
    afterCr = text.endsWith('\r');
    lines[0] = unfinished.length > importLimits.lineChars ? unfinished : unfinished + lines[0];
    unfinished = lines.pop()!;
    if (lines.length > 0) yield lines;
  }

  if (unfinished.endsWith(dosEndOfFile)) unfinished = unfinished.slice(0, -1);
  if (unfinished !== '') yield [unfinished];
}

function encodingOf(start: Buffer, given: string | undefined): string {
  if (given !== undefined && !iconv.encodingExists(given)) {
    throw badFile(`--encoding ${shown(given)} is not known. Use a name such as utf-8, windows-1251 or shift_jis.`);
  }
  // MySQL writes a BIT(1) as one raw byte, which would pass for binary or for UTF-16.
  const head = Buffer.from(start.toString('latin1').replace(bitCell, '0'), 'latin1');
  const first = start.toString('hex', 0, 4);
  const known = byteOrderMarks.find(([mark]) => first.startsWith(mark))?.[1] ?? given ?? wideEncodingOf(head);
  if (known) return known;
  const controls = head.filter((byte) => byte < 9 || (byte > 13 && byte < 26)).length;
  if (controls > 8 && controls > head.length / 20) {
    throw badFile('The file is not text. Import CSV, TSV or JSON Lines, or name the encoding with --encoding.');
  }
  // The head may end inside a character. A wrong code page can garble a text, but never an id: those are ASCII.
  const endsOfHead = head.length < importLimits.sniffBytes ? [0] : [0, 1, 2, 3];
  return endsOfHead.some((cut) => isUtf8(head.subarray(0, head.length - cut))) ? 'utf-8' : 'windows-1252';
}

/** ASCII in UTF-16 or UTF-32 has zero bytes at fixed places. */
function wideEncodingOf(head: Buffer): string | undefined {
  const zeros = [0, 1, 2, 3].map((place) => head.filter((byte, at) => byte === 0 && at % 4 === place).length);
  const pattern = zeros.map((count) => (count > head.length / 12 ? '0' : 'x')).join('');
  return { x0x0: 'utf-16le', '0x0x': 'utf-16be', x000: 'utf-32le', '000x': 'utf-32be' }[pattern];
}
