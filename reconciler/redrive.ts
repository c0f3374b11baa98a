// Sends dead letters back to their topics.

import type { ReadSide } from '../projections/read-side.ts';
import { storedAtMsOfBasis, versionOf } from '../schemas/profile-version.ts';
import type { Topic } from '../schemas/topics.ts';
import { SourceMapper } from '../sources/mapper.ts';
import { sourcesOf } from '../sources/source.ts';
import { standingProfiles } from '../sources/standing-profiles.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import { Sender } from '../stores/kafka/sender.ts';
import type { Sql } from '../stores/postgres/database.ts';
import { decodeRecords } from '../streams/codec/decode.ts';
import { originHeader, originOf, originText } from '../streams/codec/origin.ts';
import type { SchemaCache } from '../streams/codec/schema-cache.ts';
import { deadLetterHeaders, headersOf } from '../streams/consumer/dead-letters.ts';
import type { EventLog } from '../streams/event-log.ts';
import { inputEncoders } from '../streams/publisher/event-writer.ts';
import { inputTopics, recordOf, topicOf } from '../streams/publisher/records.ts';
import { type DeadLetter, markOf, withWholeRecord } from './dead-letters.ts';

interface Addressed {
  topic: Topic;
  record: OutgoingRecord;
}

export interface Redriven {
  redriven: string[];
  failed: { id: string; reason: string }[];
}

/** Sends back up to `limit` of those that can be read now. */
export async function redriveLetters(
  eventLog: EventLog,
  stores: Pick<ReadSide, 'db' | 'profiles' | 'erased'>,
  letters: AsyncIterable<DeadLetter>,
  { limit, dryRun }: { limit: number; dryRun?: boolean },
): Promise<Redriven> {
  const sender = new Sender(eventLog.admin.settings, inputTopics);
  const result: Redriven = { redriven: [], failed: [] };
  await sender.connect();
  try {
    for await (const letter of letters) {
      const plan = await planFor(eventLog, stores, letter);
      if (typeof plan === 'string') {
        result.failed.push({ id: letter.id, reason: plan });
        continue; // It does not count, or hopeless letters would fill the limit of every run.
      }
      if (!dryRun) await redrive(stores.db, sender, letter, plan);
      if (result.redriven.push(letter.id) === limit) break;
    }
  } finally {
    await sender.close();
  }
  return result;
}

/** What to publish for a letter, or why nothing can be. */
async function planFor(
  eventLog: EventLog,
  stores: Pick<ReadSide, 'profiles' | 'erased'>,
  given: DeadLetter,
): Promise<Addressed[] | string> {
  if (!given.kind && !inputTopics.includes(given.topic)) return 'only Requite may write to its topic';
  const letter = await withWholeRecord(eventLog.admin, given);
  if (!letter) return 'its letter holds only its start, and its topic no longer has it';
  if (letter.kind) return remap(eventLog, stores, letter);
  return (await obstacleTo(eventLog.schemas, stores, letter)) ?? [asItWas(letter)];
}

/** Why a letter can't go back, if so. It is tried here first, so one that would fail again makes no second letter. */
async function obstacleTo(
  schemas: SchemaCache,
  stores: Pick<ReadSide, 'profiles' | 'erased'>,
  letter: DeadLetter,
): Promise<string | undefined> {
  const decoded = await decodeRecords([letter.record.inTopic(letter.topic)], schemas);
  const [change] = decoded.profiles;
  if (!change) return decoded.bad[0]?.reason;
  // Compaction keeps a key's last record, so an old profile sent again would wipe out a newer one.
  const [stored] = await (await stores.profiles.live()).load([change.userId]);
  if (stored && stored.version > versionOf(change)) return 'the user has a newer profile';
  return (await stores.erased.among(() => [change.userId])).size > 0 ? 'the user was erased' : undefined;
}

/** The record keeps its origin header, and so its default id and time. */
function asItWas(letter: DeadLetter): Addressed {
  const { key, value } = letter.record;
  const headers = headersOf(letter.record);
  for (const name of Object.values(deadLetterHeaders)) delete headers[name];
  headers[originHeader] = [originText(originOf(letter.record))];
  return { topic: letter.topic, record: { key, value, headers } };
}

/** A source's row is mapped again, by the config as it is now. A text says why it still can't be. */
async function remap(
  { admin, schemas }: EventLog,
  { profiles }: Pick<ReadSide, 'profiles'>,
  letter: DeadLetter,
): Promise<Addressed[] | string> {
  const source = sourcesOf(admin.settings).find(
    ({ topic, mapping }) => topic === letter.topic && mapping.kindName === letter.kind,
  );
  if (!source) return 'REQUITE_CONFIG does not name its source';
  const [mapped] = await new SourceMapper(source, schemas, standingProfiles(profiles, admin)).map([letter.record]);
  if (mapped!.reason) return mapped!.reason;
  const users = mapped!.writes.filter(({ type }) => type === 'profile').map(({ target }) => target);
  const stored = users.length > 0 ? await (await profiles.live()).load(users) : [];
  const isNewer = (version: string): boolean => storedAtMsOfBasis(version) >= Date.parse(letter.at);
  if (stored.some(({ version }) => isNewer(version))) return 'the user has a newer profile';
  const encoders = inputEncoders(schemas);
  return mapped!.writes.map((write) => ({ topic: topicOf(write), record: recordOf(write, encoders) }));
}

async function redrive(db: Sql, sender: Sender, letter: DeadLetter, records: Addressed[]): Promise<void> {
  await Promise.all(records.map(({ topic, record }) => sender.send(topic, record)));
  await db.query('insert into requite.redriven values ($1) on conflict do nothing', [markOf(letter)]);
}
