import type { Context } from '../engine/connections.ts';
import type { Catalog } from '../projections/core/catalog.ts';
import { profiles, versionOf } from '../projections/profiles/profiles.ts';
import type { Topic } from '../schemas/topics.ts';
import { readRange } from '../stores/kafka/log-reader.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import { withoutNamespace } from '../stores/kafka/names.ts';
import type { Sender } from '../stores/kafka/sender.ts';
import { decodeRecords } from '../streams/codec/decode.ts';
import { deadLetterHeaders, headersOf } from '../streams/consumer/dead-letters.ts';

export interface DeadLetter {
  /** Its offset in dead-letters. On another partition than the first, `partition:offset`. */
  id: string;
  at: string;
  topic: Topic;
  partition: number;
  offset: number;
  reason: string;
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
}

export const redrivenTopics: readonly Topic[] = ['swipe-events', 'block-events', 'profile-events'];

/** The dead letters that there are now, oldest first. Any that a redrive causes are not among them. */
export async function* readDeadLetters(context: Context, filter: LetterFilter): AsyncGenerator<DeadLetter> {
  const { admin, db, settings } = context;
  const starts = await admin.starts(['dead-letters']);
  const ends = await admin.ends(['dead-letters']);
  const from = Object.entries(ends).map(([name, end]) => [
    name,
    Math.max(starts[name] ?? 0, end - (filter.lastOffsets ?? end)),
  ]);
  for await (const { records } of readRange(settings, Object.fromEntries(from), ends)) {
    const letters = records.map((record) => letterOf(context, record)).filter((letter) => fits(letter, filter));
    const rows = await db.query<{ letter: string }>('select letter from requite.redriven where letter = any ($1)', [
      letters.map(markOf),
    ]);
    const redriven = new Set(rows.map(({ letter }) => letter));
    for (const letter of letters) yield { ...letter, redriven: redriven.has(markOf(letter)) };
  }
}

/** By its source, which still names it if dead-letters is emptied and its offsets start again. */
const markOf = ({ topic, partition, offset }: DeadLetter): string => `${topic}:${partition}:${offset}`;

function letterOf({ settings }: Context, record: LogRecord): DeadLetter {
  const header = (name: keyof typeof deadLetterHeaders): string => String(record.header(deadLetterHeaders[name]) ?? '');
  return {
    id: record.partition === 0 ? String(record.offset) : `${record.partition}:${record.offset}`,
    at: new Date(record.timestampMs).toISOString(),
    topic: withoutNamespace(settings, header('topic')),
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
    record.timestampMs >= (filter.sinceMs ?? 0)
  );
}

/** Why a letter can't go back, if so. It is tried here first, so one that would fail again makes no second letter. */
export async function obstacleTo(context: Context, catalog: Catalog, letter: DeadLetter): Promise<string | undefined> {
  if (!redrivenTopics.includes(letter.topic)) return 'only Requite may write to its topic';
  const decoded = await decodeRecords([letter.record.inTopic(letter.topic)], context.schemas);
  const [change] = decoded.profiles;
  if (!change) return decoded.bad[0]?.reason;
  // Compaction keeps a key's last record, so an old profile sent again would wipe out a newer one.
  const [stored] = await (await catalog.live(profiles)).load([change.userId]);
  if (stored && stored.version > versionOf(change)) return 'the user has a newer profile';
  return (await catalog.erased.among(() => [change.userId])).size > 0 ? 'the user was erased' : undefined;
}

/** The record keeps its origin header, and so its default id and time. */
export async function redrive({ db }: Context, sender: Sender, letter: DeadLetter): Promise<void> {
  const { key, value } = letter.record;
  const headers = headersOf(letter.record);
  for (const name of Object.values(deadLetterHeaders)) delete headers[name];
  await sender.send(letter.topic, { key, value, headers });
  await db.query('insert into requite.redriven values ($1) on conflict do nothing', [markOf(letter)]);
}
