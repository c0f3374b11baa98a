// Counts taken from the log itself, so they hold for all of a namespace's processes together.

import { oldLikeHeader } from '../../../schemas/match-event.ts';
import type { Topic } from '../../../schemas/topics.ts';
import type { KafkaAdmin } from '../../../stores/kafka/admin.ts';
import { firstStoredAtMs } from '../../../stores/kafka/first-record.ts';
import { type Chunk, readRange } from '../../../stores/kafka/log-reader.ts';
import { hasReached, lagOf, type Offsets } from '../../../stores/offsets.ts';
import type { Settings } from '../../../stores/settings.ts';
import { decodeRecords } from '../../../streams/codec/decode.ts';
import type { EventLog } from '../../../streams/event-log.ts';
import { monitoringLimits as limits } from './limits.ts';

export interface MatchFigures {
  matchesPerSecond: number;
  /** From a match's `occurred_at` to its record in match-events. Null when there was no match lately. */
  timeToMatchMs: { p50: number; p99: number } | null;
}

const perSecond = (count: number): number => (count * 1000) / limits.rateWindowMs;

export async function swipesPerSecond(admin: KafkaAdmin): Promise<number> {
  const ends = await admin.ends(['swipe-events']);
  return perSecond(lagOf(await offsetsSince(admin, 'swipe-events', Date.now() - limits.rateWindowMs, ends), ends));
}

/** How long the oldest profile has waited that a worker has yet to reach. */
export async function profileLagSeconds({ admin }: EventLog, position: Offsets): Promise<number> {
  const behind = Object.entries(await admin.ends(['profile-events'])).filter(
    ([name, end]) => (position[name] ?? 0) < end,
  );
  const waits = behind.map(async ([name]) => {
    const storedAtMs = await firstStoredAtMs(admin, name, position[name]);
    return storedAtMs === undefined ? 0 : Date.now() - storedAtMs;
  });
  return Math.max(0, ...(await Promise.all(waits))) / 1000;
}

/** Reads the records, since offsets would count transaction markers, aborted records and ended matches too. */
export class RecentMatches {
  readonly #eventLog: EventLog;
  #position: Offsets = {};
  /** Oldest first. */
  #matches: { atMs: number; tookMs: number | undefined }[] = [];

  constructor(eventLog: EventLog) {
    this.#eventLog = eventLog;
  }

  async read(signal: AbortSignal): Promise<MatchFigures> {
    const { admin } = this.#eventLog;
    const nowMs = Date.now();
    const ends = await admin.ends(['match-events']);
    for await (const chunk of committed(admin.settings, await this.#startFor(nowMs, ends), ends, signal)) {
      await this.#add(chunk);
    }
    const all = this.#matches.sort((one, other) => one.atMs - other.atMs);
    const counted = all.filter(({ atMs }) => atMs >= nowMs - limits.rateWindowMs).length;
    this.#matches = all
      .slice(-Math.max(counted, limits.timedMatches))
      .filter(({ atMs }) => atMs >= nowMs - limits.timedWindowMs);
    const times = Float64Array.from(this.#matches.flatMap(({ tookMs }) => tookMs ?? [])).sort();
    const quantile = (share: number): number => times[Math.ceil(times.length * share) - 1]!;
    return {
      matchesPerSecond: perSecond(counted),
      timeToMatchMs: times.length > 0 ? { p50: quantile(0.5), p99: quantile(0.99) } : null,
    };
  }

  /** Skips what is too old to count, however long nobody has asked. */
  async #startFor(nowMs: number, ends: Offsets): Promise<Offsets> {
    const wasMadeAnew = !hasReached(ends, this.#position);
    if (wasMadeAnew) {
      this.#position = {};
      this.#matches = [];
    }
    if (hasReached(this.#position, ends)) return ends;
    const { admin } = this.#eventLog;
    const counted = await offsetsSince(admin, 'match-events', nowMs - limits.rateWindowMs, ends);
    const timed = await offsetsSince(admin, 'match-events', nowMs - limits.timedWindowMs, ends);
    const share = Math.ceil((2 * limits.timedMatches) / Object.keys(ends).length); // Up to half are markers.
    for (const [name, end] of Object.entries(ends)) {
      const oldest = Math.min(counted[name]!, Math.max(timed[name]!, end - share));
      this.#position[name] = Math.max(this.#position[name] ?? 0, oldest);
    }
    return this.#position;
  }

  async #add({ records, to }: Chunk): Promise<void> {
    const { matches } = await decodeRecords(records, this.#eventLog.schemas);
    const untimed = new Set(
      records.filter((record) => record.header(oldLikeHeader)).map(({ partition, offset }) => `${partition} ${offset}`),
    );
    for (const { type, historical, occurred_at, storedAtMs: atMs, partition, offset } of matches) {
      if (type !== 'match_created' || historical) continue;
      const tookMs = untimed.has(`${partition} ${offset}`) ? undefined : Math.max(0, atMs - Date.parse(occurred_at));
      this.#matches.push({ atMs, tookMs });
    }
    this.#position = { ...to };
  }
}

/** Reads the topic once, and from then on only what is new. */
export class DeadLetterCount {
  readonly #admin: KafkaAdmin;
  #starts: Offsets = {};
  #position: Offsets = {};
  #count = 0;

  constructor(admin: KafkaAdmin) {
    this.#admin = admin;
  }

  async read(signal: AbortSignal): Promise<number> {
    const starts = await this.#admin.starts(['dead-letters']);
    const ends = await this.#admin.ends(['dead-letters']);
    const wasCut = !hasReached(this.#starts, starts) || !hasReached(ends, this.#position);
    if (wasCut) {
      this.#starts = starts;
      this.#position = starts;
      this.#count = 0;
    }
    for await (const { records, to } of committed(this.#admin.settings, this.#position, ends, signal)) {
      this.#count += records.length;
      this.#position = to;
    }
    return this.#count;
  }
}

async function offsetsSince(admin: KafkaAdmin, topic: Topic, sinceMs: number, ends: Offsets): Promise<Offsets> {
  const found = await admin.offsetsAt([topic], sinceMs);
  return Object.fromEntries(
    Object.entries(ends).map(([name, end]) => [name, (found[name] ?? -1) < 0 ? end : Math.min(found[name]!, end)]),
  );
}

/** Stops at a transaction that stays open: a writer that died would hold the figures up until it is fenced. */
async function* committed(settings: Settings, from: Offsets, to: Offsets, signal: AbortSignal): AsyncGenerator<Chunk> {
  for await (const chunk of readRange(settings, from, to)) {
    signal.throwIfAborted();
    if (hasReached(chunk.from, chunk.to)) return;
    yield chunk;
  }
}
