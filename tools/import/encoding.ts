import { isAscii, isUtf8 } from 'node:buffer';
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

const bitCell = new RegExp(`(?<=[,;|\\t"])[${String.fromCharCode(0, 1)}](?=[,;|\\t"\\r\\n])`, 'g');
const beyondAscii = /[\x80-\xff]/;
const guessWarning =
  'Warning: the file is not UTF-8, and was read as Windows-1252. If its texts look wrong, give --encoding.';

export async function* decodeText(
  bytes: AsyncIterable<Buffer>,
  given: string | undefined,
  warn: (warning: string) => void,
): AsyncGenerator<string, void> {
  let decoder: Decoder | undefined;
  for await (const chunk of bytes) {
    if (!decoder) {
      const encoding = encodingOf(chunk.subarray(0, importLimits.sniffBytes), given);
      decoder = encoding ? iconv.getDecoder(encoding as iconv.Encoding) : new GuessingDecoder(warn);
    }
    const text = decoder.write(chunk);
    if (text !== '') yield text;
  }
  const rest = decoder?.end();
  if (rest) yield rest;
}

interface Decoder {
  write(bytes: Buffer): string;
  end(): string | undefined;
}

/** Tells UTF-8 from a legacy code page at the first byte beyond ASCII, however far down that is. */
class GuessingDecoder implements Decoder {
  readonly #warn: (warning: string) => void;
  #decoder: Decoder | undefined;
  /** From that byte on, while they are too few to tell. */
  #held: Buffer = Buffer.alloc(0);

  constructor(warn: (warning: string) => void) {
    this.#warn = warn;
  }

  write(chunk: Buffer): string {
    if (this.#decoder) return this.#decoder.write(chunk);
    const bytes = this.#held.length > 0 ? Buffer.concat([this.#held, chunk]) : chunk;
    if (isAscii(bytes)) return bytes.toString('latin1');
    const at = bytes.toString('latin1').search(beyondAscii);
    this.#held = bytes.subarray(at);
    const isEnough = this.#held.length >= importLimits.sniffBytes;
    return bytes.toString('latin1', 0, at) + (isEnough ? this.#decide() : '');
  }

  end(): string {
    return (this.#decoder || this.#held.length === 0 ? '' : this.#decide()) + (this.#decoder?.end() ?? '');
  }

  #decide(): string {
    const head = this.#held.subarray(0, importLimits.sniffBytes);
    // It may end inside a character.
    const cuts = head.length < importLimits.sniffBytes ? [0] : [0, 1, 2, 3];
    const isUnicode = cuts.some((cut) => isUtf8(head.subarray(0, head.length - cut)));
    if (!isUnicode) this.#warn(guessWarning);
    this.#decoder = iconv.getDecoder(isUnicode ? 'utf-8' : 'windows-1252');
    return this.#decoder.write(this.#held);
  }
}

/** Undefined for UTF-8 or a code page that extends ASCII. */
function encodingOf(start: Buffer, given: string | undefined): string | undefined {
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
  return undefined;
}

/** ASCII in UTF-16 or UTF-32 has zero bytes at fixed places. */
function wideEncodingOf(head: Buffer): string | undefined {
  const zeros = [0, 1, 2, 3].map((place) => head.filter((byte, at) => byte === 0 && at % 4 === place).length);
  const pattern = zeros.map((count) => (count > head.length / 12 ? '0' : 'x')).join('');
  return { x0x0: 'utf-16le', '0x0x': 'utf-16be', x000: 'utf-32le', '000x': 'utf-32be' }[pattern];
}
