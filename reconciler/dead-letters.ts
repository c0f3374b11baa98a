import type { Topic } from '../schemas/topics.ts';
import type { KafkaAdmin } from '../stores/kafka/admin.ts';
import { kafkaErrorType } from '../stores/kafka/kafkajs.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import { partitionName, withoutNamespace } from '../stores/kafka/names.ts';
import type { Sql } from '../stores/postgres/database.ts';
import type { Settings } from '../stores/settings.ts';
import { deadLetterHeaders, storedAtMsOf } from '../streams/consumer/dead-letters.ts';

export interface DeadLetter {
  /** Its offset in dead-letters. On another partition than the first, `partition:offset`. */
  id: string;
  at: string;
  topic: Topic;
  partition: number;
  offset: number;
  reason: string;
  /** For a row of a source: what it was read as. Its `topic` is then the app's own. */
  kind?: string;
  redriven: boolean;
  record: LogRecord;
}

export interface LetterFilter {
  ids?: string[];
  topic?: string;
  /** A part of the reason, in any letter case. */
  reason?: string;
  sinceMs?: number;
  /** Reads only this many offsets at the end of each partition. */
  lastOffsets?: number;
  skipsRedriven?: boolean;
}

/** The dead letters that there are now, oldest first. Any that a redrive causes are not among them. */
export async function* readDeadLetters(admin: KafkaAdmin, db: Sql, filter: LetterFilter): AsyncGenerator<DeadLetter> {
  const { settings } = admin;
  const starts = await admin.starts(['dead-letters']);
  const ends = await admin.ends(['dead-letters']);
  const from = Object.entries(ends).map(([name, end]) => [
    name,
    Math.max(starts[name] ?? 0, end - (filter.lastOffsets ?? end)),
  ]);
  for await (const { records } of readRange(settings, Object.fromEntries(from), ends)) {
    const letters = records.map((record) => letterOf(settings, record)).filter((letter) => fits(letter, filter));
    const rows = await db.query<{ letter: string }>('select letter from requite.redriven where letter = any ($1)', [
      letters.map(markOf),
    ]);
    const redriven = new Set(rows.map(({ letter }) => letter));
    for (const letter of letters) letter.redriven = redriven.has(markOf(letter));
    yield* letters.filter((letter) => !(filter.skipsRedriven && letter.redriven));
  }
}

/** A letter that was cut gets its whole record back from where that stood. Undefined if it is no longer there. */
export async function withWholeRecord(
  { settings, foreign }: KafkaAdmin,
  letter: DeadLetter,
): Promise<DeadLetter | undefined> {
  if (!letter.record.header(deadLetterHeaders.cut)) return letter;
  const name = partitionName(letter.topic, letter.partition);
  const chunks = readRange(
    letter.kind ? foreign.settings : settings,
    { [name]: letter.offset },
    { [name]: letter.offset + 1 },
  );
  try {
    for await (const { records } of chunks) {
      const record = records.find(({ offset }) => offset === letter.offset);
      if (record) return { ...letter, record };
    }
  } catch (error) {
    if (!/OFFSET_OUT_OF_RANGE|UNKNOWN_TOPIC/.test(kafkaErrorType(error) ?? '')) throw error;
  }
  return undefined;
}

/** By its source, which still names it if dead-letters is emptied and its offsets start again. */
export const markOf = ({ topic, partition, offset, kind, at }: DeadLetter): string =>
  `${topic}:${partition}:${offset}${kind ? `:${kind}:${at}` : ''}`;

function letterOf(settings: Settings, record: LogRecord): DeadLetter {
  const header = (name: keyof typeof deadLetterHeaders): string => String(record.header(deadLetterHeaders[name]) ?? '');
  return {
    id: record.partition === 0 ? String(record.offset) : `${record.partition}:${record.offset}`,
    at: new Date(storedAtMsOf(record)).toISOString(),
    topic: header('kind') ? (header('topic') as Topic) : withoutNamespace(settings, header('topic')),
    kind: header('kind') || undefined,
    partition: Number(header('partition')),
    offset: Number(header('offset')),
    reason: header('reason'),
    redriven: false,
    record,
  };
}

function fits({ id, topic, reason, record }: DeadLetter, filter: LetterFilter): boolean {
  return (
    (!filter.ids?.length || filter.ids.includes(id)) &&
    (!filter.topic || filter.topic === topic) &&
    reason.toLowerCase().includes(filter.reason?.toLowerCase() ?? '') &&
    storedAtMsOf(record) >= (filter.sinceMs ?? 0)
  );
}
