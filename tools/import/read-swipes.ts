import { commentMark } from './cells.ts';
import { isJsonLines, JsonReader } from './json-reader.ts';
import { importLimits } from './limits.ts';
import { readLines } from './lines.ts';
import type { ReadOptions } from './options.ts';
import { badFile, lineTooLong } from './problem.ts';
import type { Batch, RowReader } from './row.ts';
import { findTableLayout } from './table-layout.ts';
import { TableReader } from './table-reader.ts';
import { unpack } from './unpack.ts';

export type { ReadOptions } from './options.ts';
export type { Batch, FileSwipe, RejectedRow } from './row.ts';

/**
 * Streams the swipes of a file, and the rows that are none. The layout is settled from the first lines, so a doubt about
 * it throws `BAD_FILE` before the first batch. Only damage further on, such as a gzip file cut short, throws later.
 */
export async function* readSwipes(
  input: AsyncIterable<Buffer>,
  options: ReadOptions & { onLayout?(description: string): void },
): AsyncGenerator<Batch> {
  const source = readLines(unpack(input), options.encoding);
  try {
    const sample = await takeSample(source);
    const reader = readerFor(sample, options);
    options.onLayout?.(reader.description);
    yield* inBatches(reader, sample);
    for await (const lines of source) yield* inBatches(reader, lines);
    yield* unlessEmpty(reader.read([], true));
  } finally {
    await source.return();
  }
}

async function takeSample(source: AsyncGenerator<string[], void>): Promise<string[]> {
  let sample: string[] = [];
  let chars = 0;
  while (sample.length < importLimits.sampleLines && chars < importLimits.sampleChars) {
    const { value: lines } = await source.next();
    if (!lines) break;
    sample = sample.concat(lines);
    for (const line of lines) chars += line.length;
  }
  return sample;
}

function readerFor(lines: string[], options: ReadOptions): RowReader {
  // Cut to a fixed length, so that the layout does not depend on the size of the chunks that the file came in.
  const sample = lines.slice(0, importLimits.sampleLines);
  const content = sample.filter((line) => line.trim() !== '' && !commentMark.test(line));
  if (content.length === 0) throw badFile('The file is empty, or starts with nothing but comments and empty lines.');
  if (/^\s*<(?:!doctype|html|\?xml)/i.test(content[0]!)) {
    throw badFile(
      'The file is HTML or XML, perhaps a page that was saved instead of a download. Import CSV or JSON Lines.',
    );
  }
  if (options.delimiter === undefined && isJsonLines(sample)) return new JsonReader(sample, options);
  if (content.every((line) => line.length > importLimits.lineChars)) {
    throw badFile(`The file has no readable row: ${lineTooLong.reason}.`);
  }
  return new TableReader(findTableLayout(sample, options));
}

function* inBatches(reader: RowReader, lines: string[]): Generator<Batch> {
  for (let at = 0; at < lines.length; at += importLimits.batchLines) {
    yield* unlessEmpty(reader.read(lines.slice(at, at + importLimits.batchLines), false));
  }
}

function unlessEmpty(batch: Batch): Batch[] {
  return batch.swipes.length + batch.rejected.length > 0 ? [batch] : [];
}
