// Sends dead letters back to their topics.

import type { ReadSide } from '../projections/read-side.ts';
import { versionOf } from '../schemas/profile-version.ts';
import type { Topic } from '../schemas/topics.ts';
import { Sender } from '../stores/kafka/sender.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { decodeRecords } from '../streams/codec/decode.ts';
import type { SchemaCache } from '../streams/codec/schema-cache.ts';
import { deadLetterHeaders, headersOf } from '../streams/consumer/dead-letters.ts';
import type { EventLog } from '../streams/event-log.ts';
import { type DeadLetter, markOf } from './dead-letters.ts';

export const redrivenTopics: readonly Topic[] = ['swipe-events', 'block-events', 'profile-events'];

export interface Redriven {
  redriven: string[];
  failed: { id: string; reason: string }[];
}

/** Sends back up to `limit` of those that can be read now. */
export async function redriveLetters(
  { admin, schemas }: EventLog,
  stores: Pick<ReadSide, 'db' | 'profiles' | 'erased'>,
  letters: AsyncIterable<DeadLetter>,
  { limit, dryRun }: { limit: number; dryRun?: boolean },
): Promise<Redriven> {
  const sender = new Sender(admin.settings, redrivenTopics);
  const result: Redriven = { redriven: [], failed: [] };
  await sender.connect();
  try {
    for await (const letter of letters) {
      const reason = await obstacleTo(schemas, stores, letter);
      if (reason) {
        result.failed.push({ id: letter.id, reason });
        continue; // It does not count, or hopeless letters would fill the limit of every run.
      }
      if (!dryRun) await redrive(stores.db, sender, letter);
      if (result.redriven.push(letter.id) === limit) break;
    }
  } finally {
    await sender.close();
  }
  return result;
}

/** Why a letter can't go back, if so. It is tried here first, so one that would fail again makes no second letter. */
async function obstacleTo(
  schemas: SchemaCache,
  stores: Pick<ReadSide, 'profiles' | 'erased'>,
  letter: DeadLetter,
): Promise<string | undefined> {
  if (!redrivenTopics.includes(letter.topic)) return 'only Requite may write to its topic';
  const decoded = await decodeRecords([letter.record.inTopic(letter.topic)], schemas);
  const [change] = decoded.profiles;
  if (!change) return decoded.bad[0]?.reason;
  // Compaction keeps a key's last record, so an old profile sent again would wipe out a newer one.
  const [stored] = await (await stores.profiles.live()).load([change.userId]);
  if (stored && stored.version > versionOf(change)) return 'the user has a newer profile';
  return (await stores.erased.among(() => [change.userId])).size > 0 ? 'the user was erased' : undefined;
}

/** The record keeps its origin header, and so its default id and time. */
async function redrive(db: Sql, sender: Sender, letter: DeadLetter): Promise<void> {
  const { key, value } = letter.record;
  const headers = headersOf(letter.record);
  for (const name of Object.values(deadLetterHeaders)) delete headers[name];
  await sender.send(letter.topic, { key, value, headers });
  await db.query('insert into requite.redriven values ($1) on conflict do nothing', [markOf(letter)]);
}
