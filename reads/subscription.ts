import type { MatchEvent } from '../schemas/events.ts';
import { KafkaAdmin } from '../stores/kafka/admin.ts';
import { partitionName } from '../stores/kafka/names.ts';
import type { Offsets } from '../stores/offsets.ts';
import { openRegistry } from '../stores/registry/registry.ts';
import type { Settings } from '../stores/settings.ts';
import { SchemaCache } from '../streams/codec/schema-cache.ts';
import { followMatches } from '../streams/consumer/follow-matches.ts';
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
  const position = await startOf(admin, from).finally(() => admin.close());
  return (async function* () {
    const events = followMatches(settings, new SchemaCache(openRegistry(settings)), { ...position }, signal);
    for await (const { partition, offset, storedAtMs: _, ...event } of events) {
      position[partitionName('match-events', partition)] = offset + 1;
      yield { ...event, cursor: positionText(position) };
    }
  })();
}

export async function startOf(admin: KafkaAdmin, from: string): Promise<Offsets> {
  const given = from === 'now' || from === 'start' ? {} : positionOf(from);
  const ends = await admin.ends(['match-events']);
  return from === 'now' ? ends : Object.fromEntries(Object.keys(ends).map((name) => [name, given[name] ?? 0]));
}
