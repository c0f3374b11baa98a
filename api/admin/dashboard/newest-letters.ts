import type { Context } from '../../../streams/context.ts';
import { readRange } from '../../../streams/kafka/log-reader.ts';
import type { LogRecord } from '../../../streams/kafka/log-record.ts';
import { deadLetterHeaders } from '../../../streams/runner/dead-letters.ts';
import { withoutNamespace } from '../../../streams/topics.ts';
import type { Letter } from '../shapes.ts';

/** Reads only the topic's end, since a broken producer can fill it with millions. The bytes are left to `requite dlq`. */
export async function newestLetters({ admin, db, settings }: Context, count: number): Promise<Letter[]> {
  const [starts, ends] = [await admin.starts(['dead-letters']), await admin.ends(['dead-letters'])];
  const offsets = count * 2; // Each letter may have a transaction's marker behind it.
  const from = Object.entries(ends).map(([name, end]) => [name, Math.max(starts[name] ?? 0, end - offsets)]);
  const found: LogRecord[] = [];
  for await (const { records } of readRange(settings, Object.fromEntries(from), ends)) found.push(...records);
  const newest = found.sort((one, other) => other.timestampMs - one.timestampMs || other.offset - one.offset);

  const letters = newest.slice(0, count).map((record) => {
    const header = (name: keyof typeof deadLetterHeaders): string =>
      String(record.header(deadLetterHeaders[name]) ?? '');
    return {
      id: record.partition === 0 ? String(record.offset) : `${record.partition}:${record.offset}`,
      at: new Date(record.timestampMs).toISOString(),
      source: `${withoutNamespace(settings, header('topic'))}:${header('partition')}:${header('offset')}`,
      reason: header('reason'),
    };
  });
  const redriven = await db.query<{ letter: string }>('select letter from requite.redriven where letter = any ($1)', [
    letters.map(({ source }) => source),
  ]);
  return letters.map((one) => ({ ...one, redriven: redriven.some(({ letter }) => letter === one.source) }));
}
