// The region that a standby follows, and its events as records of the standby's own log.

import { decodeBySource } from '../regions/by-source.ts';
import { loadLogSettings } from '../regions/regions-file.ts';
import { RequiteError } from '../schemas/errors.ts';
import { pairKey, pairOfMatch } from '../schemas/pair.ts';
import { noVersion, versionOf } from '../schemas/profile-version.ts';
import type { Topic } from '../schemas/topics.ts';
import { KafkaAdmin } from '../stores/kafka/admin.ts';
import type { LogRecord } from '../stores/kafka/log-record.ts';
import type { OutgoingRecord } from '../stores/kafka/outgoing-record.ts';
import type { Log } from '../stores/log.ts';
import type { Offsets } from '../stores/offsets.ts';
import { openRegistry } from '../stores/registry/registry.ts';
import type { Settings } from '../stores/settings.ts';
import { addEvents, type Events, noEvents } from '../streams/codec/logged-events.ts';
import { copyHeaders, sourceHeader } from '../streams/codec/origin.ts';
import { SchemaCache } from '../streams/codec/schema-cache.ts';
import { EventLog, type ReadBatch, type ReadOptions } from '../streams/event-log.ts';
import { inputEncoders } from '../streams/publisher/event-writer.ts';
import { inputTopics, profileRecordOf, recordOf, topicOf } from '../streams/publisher/records.ts';

export const copiedTopics: readonly Topic[] = [...inputTopics, 'match-events'];

export type Copy = OutgoingRecord & { topic: Topic };

/** A profile or a hold that the region had from another. */
interface Sourced {
  fromRegion?: string;
}

/** Close its `admin` afterwards. */
export function openSource(settings: Settings, log: Log): EventLog {
  const theirs = { ...settings, ...loadLogSettings(settings) };
  return new EventLog(new KafkaAdmin(theirs), new SchemaCache(openRegistry(theirs)), log);
}

/** Bad records stay behind, as the region's dead letters. */
export function readSource(
  source: EventLog,
  from: Offsets,
  options: Omit<ReadOptions, 'decode'>,
): AsyncGenerator<ReadBatch> {
  async function decode(records: LogRecord[]): Promise<Events & { bad: [] }> {
    const all = noEvents();
    for (const [fromRegion, { bad, ...events }] of await decodeBySource(source.schemas, records)) {
      if (
        !source.admin.settings.schemaRegistryUrl &&
        bad.some(({ reason }) => reason.includes('REQUITE_SCHEMA_REGISTRY_URL'))
      )
        throw new RequiteError('BAD_SETTING', 'Its records are in Avro, and its entry has no schema_registry_url.');
      if (fromRegion) for (const one of [...events.profiles, ...events.holds]) Object.assign(one, { fromRegion });
      addEvents(all, events);
    }
    return { ...all, bad: [] };
  }
  return source.read('The standby', from, { ...options, decode });
}

/** Each carries the id, time, order and version that it had by its place in the region's log. */
export function copiesOf({ swipes, blocks, reports, profiles, holds, matches }: Events, schemas: SchemaCache): Copy[] {
  const encoders = inputEncoders(schemas);
  const encodeMatch = schemas.encoderFor('match');
  const events = [...swipes, ...blocks, ...reports].map((event): Copy => {
    const { key, value, headers } = recordOf(event, encoders);
    const { fromRegion } = event;
    return {
      topic: topicOf(event),
      key,
      value,
      headers: fromRegion ? { ...headers, [sourceHeader]: fromRegion } : headers,
    };
  });
  const held = holds.map((hold): Copy => {
    const headers = copyHeaders(noVersion, [hold], (hold as Sourced).fromRegion);
    return { topic: 'profile-events', ...profileRecordOf(hold.userId, null, { headers }, encoders) };
  });
  const changed = profiles.map((change): Copy => {
    const headers = copyHeaders(versionOf(change), [], (change as Sourced).fromRegion);
    return {
      topic: 'profile-events',
      ...profileRecordOf(change.userId, change.profile, { headers, atMs: change.atMs }, encoders),
    };
  });
  const announced = matches.map(
    ({ partition: _partition, offset: _offset, storedAtMs: _at, ...event }): Copy => ({
      topic: 'match-events',
      key: Buffer.from(pairKey(pairOfMatch(event))),
      value: encodeMatch({ ...event, occurred_at: Date.parse(event.occurred_at) }),
    }),
  );
  return [...events, ...held, ...changed, ...announced];
}
