import type { Mapping } from '../../mapping/mapping.ts';
import { badFile, lineTooLong } from './bad-file.ts';
import { Batch, type RowReader } from './batch.ts';
import type { ColumnReport } from './column-report.ts';
import { decodeText } from './encoding.ts';
import { exportedCsvRows } from './exported-csv.ts';
import { jsonItems, startsJsonItems } from './json-items.ts';
import { hasContent, isJsonLines, JsonReader } from './json-reader.ts';
import { importLimits } from './limits.ts';
import { readLines } from './lines.ts';
import { mappingOf, type ReadOptions } from './options.ts';
import { findTableLayout } from './table-layout.ts';
import { TableReader } from './table-reader.ts';
import { unpack } from './unpack.ts';

export interface OpenFile {
  mapping: Mapping;
  /** The format, in a few words. */
  description: string;
  columns: ColumnReport;
  /** They may grow until the last batch. */
  warnings: string[];
  /** Only damage further on, such as a gzip file cut short, throws here. */
  batches: AsyncGenerator<Batch, void>;
  close(): Promise<void>;
}

/** Settles the layout from the first lines, and throws `BAD_FILE` for any doubt about it. */
export async function readFile(input: AsyncIterable<Buffer>, options: ReadOptions): Promise<OpenFile> {
  const mapping = mappingOf(options);
  const warnings: string[] = [];
  const texts = decodeText(unpack(input), options.encoding, (warning) => warnings.push(warning));
  const close = async (): Promise<void> => void (await texts.return());
  try {
    const { lines, asJson } = await linesOf(texts, options);
    const sample = await takeSample(lines);
    const reader = readerFor(sample, mapping, options, asJson);
    const { description, columns } = reader;
    const batches = inBatches(reader, sample, lines, () => new Batch(mapping, options.history === true), close);
    return { mapping, description, columns, warnings, batches, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** `asJson` names a format whose rows are given as JSON, one to a line. */
async function linesOf(
  texts: AsyncGenerator<string, void>,
  options: ReadOptions,
): Promise<{ lines: AsyncGenerator<string[], void>; asJson?: string }> {
  let head = '';
  while (head.length < importLimits.headChars) {
    const { value: text } = await texts.next();
    if (text === undefined) break;
    head += text;
  }
  const after = async function* (first: string): AsyncGenerator<string> {
    yield first;
    yield* texts;
  };
  const whole = after(head);
  const uncommented = head.replace(/^(?:(?:\/\/|#).{0,200}\r?\n){1,2}/, '');
  if (options.isExport && !head.startsWith('{')) return { lines: exportedCsvRows(whole), asJson: 'CSV of an export' };
  if (options.delimiter !== undefined || !startsJsonItems(uncommented)) return { lines: readLines(whole) };
  return { lines: jsonItems(after(uncommented)), asJson: 'JSON, each object counted as a line' };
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

function readerFor(lines: string[], mapping: Mapping, options: ReadOptions, asJson: string | undefined): RowReader {
  // Cut to a fixed length, so that the layout does not depend on the size of the chunks that the file came in.
  const sample = lines.slice(0, importLimits.sampleLines);
  const content = sample.filter(hasContent);
  if (content.length === 0) throw badFile('The file is empty, or starts with nothing but comments and empty lines.');
  if (/^\s*<(?:!doctype|html|\?xml)/i.test(content[0]!)) {
    throw badFile(
      'The file is HTML or XML, perhaps a page that was saved instead of a download. Import CSV or JSON Lines.',
    );
  }
  if (asJson || (options.delimiter === undefined && isJsonLines(sample)))
    return new JsonReader(sample, mapping, asJson ?? 'JSON Lines');
  if (content.every((line) => line.length > importLimits.lineChars)) {
    throw badFile(`The file has no readable row: ${lineTooLong.reason}.`);
  }
  return new TableReader(mapping, findTableLayout(sample, mapping, options));
}

async function* inBatches(
  reader: RowReader,
  sample: string[],
  rest: AsyncIterable<string[]>,
  newBatch: () => Batch,
  close: () => Promise<void>,
): AsyncGenerator<Batch, void> {
  function* batchesOf(lines: string[], atEnd = false): Generator<Batch> {
    for (let at = 0; at === 0 || at < lines.length; at += importLimits.batchLines) {
      const batch = newBatch();
      const some = lines.slice(at, at + importLimits.batchLines);
      for (const line of some) batch.chars += line.length;
      reader.read(some, batch, atEnd);
      if (!batch.isEmpty) yield batch;
    }
  }
  try {
    yield* batchesOf(sample.splice(0));
    for await (const lines of rest) yield* batchesOf(lines);
    yield* batchesOf([], true);
  } finally {
    await close();
  }
}
