import { RequiteError } from '../schemas/errors.ts';
import type { MatchEvent } from '../schemas/events.ts';
import { KafkaAdmin } from '../stores/kafka/admin.ts';
import { partitionName } from '../stores/kafka/names.ts';
import type { Offsets } from '../stores/offsets.ts';
import { openRegistry } from '../stores/registry/registry.ts';
import type { Settings } from '../stores/settings.ts';
import { SchemaCache } from '../streams/codec/schema-cache.ts';
import { followMatches } from '../streams/consumer/follow-matches.ts';
import { lineageOf } from '../streams/standby-topic.ts';
import { positionOf, positionText } from './position-text.ts';

export interface SubscribeOptions {
  /** `now` (the default), `start`, or the `cursor` of the last event that was dealt with. */
  from?: string;
  /** Subscriptions of one group share the events out, and go on where the group stopped. `from` then only places a new group. */
  group?: string;
  signal?: AbortSignal;
}

export type Subscription = AsyncIterable<MatchEvent & { cursor: string }>;

/** Resolves once the starting point is fixed, so whatever is published afterwards is seen. */
export async function subscribe(settings: Settings, from: string, signal: AbortSignal): Promise<Subscription> {
  const admin = new KafkaAdmin(settings);
  const { position, lineage } = await startOf(admin, from).finally(() => admin.close());
  return (async function* () {
    const events = followMatches(settings, new SchemaCache(openRegistry(settings)), { ...position }, signal);
    for await (const { partition, offset, storedAtMs: _, ...event } of events) {
      position[partitionName('match-events', partition)] = offset + 1;
      yield { ...event, cursor: positionText(position, lineage) };
    }
  })();
}

export async function startOf(admin: KafkaAdmin, from: string): Promise<{ position: Offsets; lineage: string }> {
  const isCursor = from !== 'now' && from !== 'start';
  if (isCursor) positionOf(from); // A malformed one is refused before Kafka is asked.
  const [ends, lineage] = await Promise.all([admin.ends(['match-events']), lineageOf(admin)]);
  const given = isCursor ? positionOf(from, lineage) : {};
  if (!given) {
    const cause = 'That cursor is a position in another log, as from before a standby was promoted.';
    throw new RequiteError('BAD_ARGUMENT', `${cause} Subscribe from "start", and skip the event ids that you know.`);
  }
  const position =
    from === 'now' ? ends : Object.fromEntries(Object.keys(ends).map((name) => [name, given[name] ?? 0]));
  return { position, lineage };
}
