import { RequiteError } from '../../schemas/errors.ts';
import { type PairEvent, peopleIn } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { bucketOfKey, userKey } from '../../stores/user-key.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import type { OwnEvent } from '../../streams/matcher/pair-events.ts';
import { phaseOf, worstPhase } from '../../streams/matcher/phase.ts';
import { bucketOf } from '../core/buckets.ts';
import { describeEvent } from '../core/describe.ts';
import { PackedLog, questionAbout } from '../core/packed/packed-log.ts';
import { tailName } from '../core/packed/tails.ts';
import type { Edition, Loader, Model, Projection, Stores } from '../core/projection.ts';
import { PackedRows } from '../core/script-input.ts';
import { dayMs, projectionLimits } from '../limits.ts';
import type { Entry } from './entries.ts';
import { EntrySet, eachEntry, eventOf, historyPacking, kindOf, packEntry, unpackEntries } from './entries.ts';
import { Format1Filters, filterTable } from './format1-filters.ts';
import { HistoryCache } from './history-cache.ts';
import { newestSwipes } from './newest-swipes.ts';
import type { Rewinds } from './recent-rewinds.ts';
import { RecentRewinds } from './recent-rewinds.ts';
import { lastSwipe, standingSwipes } from './standing-swipes.ts';
import type { Step } from './steps.ts';
import { Swiped } from './swiped.ts';

/** Each user's swipes, exact and for good, and the blocks that can void them. */
export const seen: Projection<Seen> = {
  name: 'seen',
  version: 2,
  topics: ['swipe-events', 'block-events'],
  lowPriority: true,
  model: (stores, edition) => new Seen(stores, edition),
};

export interface SeenOptions {
  hasFormat1Filters?: boolean;
}

export class Seen implements Model {
  readonly storage: PackedLog<Entry>;
  readonly #stores: Stores;
  readonly #cache: HistoryCache;
  readonly #rewinds: RecentRewinds;
  readonly #options: SeenOptions;

  constructor(stores: Stores, { id, options }: Edition) {
    this.storage = new PackedLog(stores, id, historyPacking, filterTable);
    this.#stores = stores;
    this.#cache = new HistoryCache(stores, this.storage);
    this.#rewinds = new RecentRewinds(this.storage.buckets);
    this.#options = options ?? {};
  }

  async write(events: Events, range?: OffsetRange): Promise<void> {
    const rows = new PackedRows();
    const named = await this.#spread(events, (user, entry) =>
      rows.row(bucketOf(user), tailName(user)).sized(packEntry, entry),
    );
    await this.storage.append(rows, named, range);
  }

  async loader(): Promise<Loader> {
    return this.storage.loader((events, tails) =>
      this.#spread(events, (user, entry) => tails.add(user, packEntry, entry)),
    );
  }

  /** The user's steps with each of the others. It answers from a history that is being filled too. */
  stepsWith(user: UserId, others: readonly UserId[]): Promise<Step[][]> {
    return this.#cache.stepsWith(user, others.map(userKey), true);
  }

  /** Those of `others` whom the user has swiped on. */
  async among(
    user: UserId,
    others: readonly UserId[],
    counts: (step: Step) => boolean = () => true,
  ): Promise<Set<UserId>> {
    const [steps, filters] = await Promise.all([
      this.#cache.stepsWith(user, others.map(userKey), false),
      this.#options.hasFormat1Filters ? Format1Filters.of(this.storage.table, user) : undefined,
    ]);
    const sinceMs = this.#hiddenSinceMs();
    return new Set(
      others.filter((other, index) => {
        const own = steps[index]!.filter(counts);
        const archived = filters?.swipeOn(other, sinceMs);
        if (archived) own.unshift(archived);
        return own.length > 0 && standingSwipes(own).some(({ atMs }) => atMs >= sinceMs);
      }),
    );
  }

  /** The same for whoever may come up, in one read. */
  async swipedBy(user: UserId): Promise<Swiped> {
    const { tail, index } = await this.#cache.whole(user);
    return new Swiped(this.#options.hasFormat1Filters ? undefined : index, tail, this.#hiddenSinceMs());
  }

  /** The user's recent rewinds after which no swipe stands, newest first. */
  async rewindsOf(user: UserId): Promise<Rewinds> {
    const recent = await this.#rewinds.of(user);
    if (recent.length === 0) return new Map();
    const keys = recent.map(({ other }) => other);
    const [steps, names] = await Promise.all([this.#cache.stepsWith(user, keys, false), this.namesOf(keys)]);
    const open = recent.filter(
      ({ other }, at) => names.has(other) && steps[at]!.length > 0 && standingSwipes(steps[at]!).length === 0,
    );
    return new Map(open.map(({ other, atMs }) => [names.get(other)!, atMs]));
  }

  /** All of the user's passes, in pages and with repeats. */
  async *passesOf(user: UserId): AsyncGenerator<OwnEvent[]> {
    const passesIn = (packed: Buffer): OwnEvent[] =>
      unpackEntries(packed)
        .filter(({ kind }) => kindOf(kind).type === 'pass')
        .map((entry) => ({ ...eventOf(entry, user, user), target: entry.other }));
    for await (const packed of this.storage.packedPagesOf(user)) yield passesIn(packed);
  }

  /** Everyone whom the user has swiped on, latest first, with the time of the swipe that a rewind would take back. */
  async *lastSwipes(user: UserId): AsyncGenerator<{ target: UserId; atMs: number | undefined }[]> {
    const told = new Set<UserKey>();
    for await (const entries of newestSwipes(this.storage, user)) {
      const keys = entries.map(({ other }) => other);
      const [steps, names] = await Promise.all([this.#cache.stepsWith(user, keys, false), this.namesOf(keys)]);
      await this.#requireLiveShards(keys.filter((key) => !names.has(key)));
      yield entries.flatMap(({ other, atMs }, at) => {
        const last = lastSwipe(steps[at]!);
        // A later repeat of an event is not where that belongs.
        if (!names.has(other) || told.has(other) || (last && last.atMs !== atMs)) return [];
        told.add(other);
        return { target: names.get(other)!, atMs: last?.atMs };
      });
    }
    await this.#requireLiveShards([userKey(user)]);
  }

  /** A shard that was restored or promoted may lack these people's names and chunks, and nothing else would tell. */
  async #requireLiveShards(keys: UserKey[]): Promise<void> {
    const { shards } = this.#stores;
    const map = await shards.map();
    const phases = await shards.each([...new Set(keys.map((key) => map.ownerOf(bucketOfKey(key))))], phaseOf);
    if (worstPhase(phases) !== 'live')
      throw new RequiteError('UNAVAILABLE', 'The database is recovering, so the last swipe is not known.');
  }

  /** Of everyone whom a swipe or a block event has as its target. */
  namesOf(keys: readonly UserKey[]): Promise<Map<UserKey, UserId>> {
    return this.storage.table.namesOf(keys);
  }

  /** The events that a history which should hold them does not. */
  async absent(events: readonly PairEvent[]): Promise<PairEvent[]> {
    const wanted = new Map<UserId, (Entry & { event: PairEvent })[]>();
    for (const event of events) {
      eachEntry(event, (user, entry) => {
        if (!wanted.get(user)?.push({ ...entry, event })) wanted.set(user, [{ ...entry, event }]);
      });
    }
    const absent = new Set<PairEvent>();
    for (const some of inChunks([...wanted], projectionLimits.usersPerFlush)) {
      const stored = await this.storage.entriesAround(some.map(([user, own]) => questionAbout(user, own)));
      for (const [user, own] of some) {
        const held = new EntrySet(stored.get(user));
        for (const entry of own) if (!held.has(entry)) absent.add(entry.event);
      }
    }
    return events.filter((event) => absent.has(event));
  }

  async missing({ swipes, blocks }: Events): Promise<string[]> {
    return (await this.absent(swipes.concat(blocks))).map(describeEvent);
  }

  async forget(users: UserId[]): Promise<void> {
    await this.storage.forget(users);
    await this.#stores.redis.remove(users.map((user) => this.#rewinds.keyOf(user)));
    if (this.#options.hasFormat1Filters) await this.storage.table.removeOwned(users, filterTable.suffix);
  }

  sweep(_: number, signal?: AbortSignal): Promise<void> {
    return this.storage.flushAll(signal);
  }

  /** Hands each entry to its user, and returns whose names must be stored. The matcher too holds only their keys. */
  async #spread({ swipes, blocks }: Events, take: (user: UserId, entry: Entry) => void): Promise<UserId[]> {
    // First, since the entries' write moves the checkpoints.
    await this.#rewinds.note(swipes, this.#stores.settings.feedRepeatMinutes * 60_000);
    const events = swipes.concat(blocks);
    for (const event of events) eachEntry(event, take);
    return peopleIn(events);
  }

  /** An earlier swipe no longer hides a card. */
  #hiddenSinceMs(): number {
    const days = this.#stores.settings.cardsReturnAfterDays;
    return days === undefined ? 0 : Date.now() - days * dayMs;
  }
}
