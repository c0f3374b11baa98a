// Reads a file as `requite import` does, and publishes nothing.
import { Readable } from 'node:stream';
import { expect } from 'vitest';
import type { ReadOptions } from '../../tools/import/options.ts';
import { readFile } from '../../tools/import/read-file.ts';

export type File = string | Buffer | AsyncIterable<Buffer>;

export async function readRows(file: File, options: ReadOptions = {}) {
  const input = typeof file === 'string' || Buffer.isBuffer(file) ? Readable.from([Buffer.from(file)]) : file;
  const opened = await readFile(input, options);
  const batches = [];
  for await (const batch of opened.batches) batches.push(batch);
  return {
    writes: batches.flatMap(({ writes, lines }) => writes.map((write, at) => ({ ...write, line: lines[at] }))),
    rejected: batches.flatMap(({ rejected }) => rejected),
    flawed: batches.flatMap(({ flawed }) => flawed),
    report: `${opened.description}: ${opened.columns.describe()}`,
  };
}

/** The events as "ana like ben", then the rejected rows as "3: reason". */
export async function told(file: File, options?: ReadOptions): Promise<string[]> {
  const { writes, rejected } = await readRows(file, options);
  return [
    ...writes.map(({ actor, type, target }) =>
      actor && actor !== target ? `${actor} ${type} ${target}` : `${type} ${target}`,
    ),
    ...rejected.map(({ line, reason }) => `${line}: ${reason}`),
  ];
}

export async function expectRefusal(file: File, cause: string, options?: ReadOptions): Promise<void> {
  await expect(readRows(file, options)).rejects.toMatchObject({
    code: 'BAD_FILE',
    message: expect.stringContaining(cause),
  });
}
