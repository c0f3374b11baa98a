import { importLimits } from './limits.ts';

const lineEnd = /\r\n|\n|\r/;
const dosEndOfFile = '\x1a';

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
