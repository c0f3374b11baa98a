import { type ReadSide, readSideWithout } from '../../projections/read-side.ts';
import { hasCode } from '../../schemas/errors.ts';
import { distinctPairs, type Pair, pairKey } from '../../schemas/pair.ts';
import { isLike, type PairEvent } from '../../schemas/pair-event.ts';
import type { PairState } from '../../schemas/pair-rule.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { allEnded } from '../../stores/postgres/shards/shards.ts';
import { ifRedisDown } from '../../stores/redis/unavailable.ts';
import { bucketOfUser } from '../../stores/user-key.ts';
import type { Wakeups } from '../../stores/wakeup.ts';
import { type Events, eventsOn, hasAny, noEvents } from '../../streams/codec/logged-events.ts';
import { appendAndCheck } from '../../streams/matcher/match-batch.ts';
import { pairStore } from '../../streams/matcher/pair-store.ts';
import { phaseOf } from '../../streams/matcher/phase.ts';
import { apiLimits } from '../limits.ts';
import { Batcher } from './batcher.ts';

export interface Applied {
  /** Whether the user's shard was down, and so has none of these events. */
  isLeftOut(user: UserId): boolean;
  /** Whether their shard is down or catching up, so that it is not known what they have done. */
  isUnsure(user: UserId): boolean;
  /** Redis has not taken all of them. */
  lacksRedis: boolean;
  /** The pairs that are yet to be settled, by their keys. */
  unsettled: Set<string>;
  /** Their states. A pair that must wait for a shard has none. */
  settling: Promise<Map<string, PairState>>;
}

/**
 * Does at once with events that Kafka has what the workers will do again, on the stores that answer. So a user's own writes
 * show in their next read. It moves no checkpoint.
 */
export class Applier {
  readonly #stores: ReadSide;
  readonly #outboxWakeups: Wakeups;
  /** A shard that answers with errors, as a wiped one does, fails a whole batch. */
  readonly #mayBeOneShards = (error: unknown): boolean =>
    this.#stores.shards.isSharded && hasCode(error, 'UNAVAILABLE');
  readonly #batcher = new Batcher((items: Partial<Events>[]) => this.#applyAll(items), this.#mayBeOneShards);
  /** Apart, since it takes longer than all the rest and few writes need it. */
  readonly #settler = new Batcher(
    (lists: Pair[][]) => this.#onLiveShards((stores) => this.#settle(stores, lists.flat())),
    this.#mayBeOneShards,
  );

  constructor(stores: ReadSide, outboxWakeups: Wakeups) {
    this.#stores = stores;
    this.#outboxWakeups = outboxWakeups;
  }

  apply(events: Partial<Events>): Promise<Applied> {
    return this.#batcher.add(events);
  }

  #applyAll(items: Partial<Events>[]): Promise<Applied> {
    const events = noEvents();
    for (const item of items) {
      for (const kind in item) (events[kind as keyof Events] as unknown[]).push(...item[kind as keyof Events]!);
    }
    return this.#onLiveShards(async (stores) => {
      const [matched, lacksRedis] = await Promise.all([
        this.#match(stores, events.swipes.concat(events.blocks)),
        project(stores, events),
      ]);
      return { ...matched, lacksRedis };
    });
  }

  /** Repeatable work, which is done again if it is the first to find a shard down. */
  async #onLiveShards<T>(work: (stores: ReadSide) => Promise<T>): Promise<T> {
    const { shards } = this.#stores;
    const away = await shards.down();
    try {
      return await work(readSideWithout(this.#stores, away));
    } catch (error) {
      const now = hasCode(error, 'UNAVAILABLE') ? await shards.down() : away;
      if (now.every((shard) => away.includes(shard))) throw error;
      return work(readSideWithout(this.#stores, now));
    }
  }

  async #match({ shards }: ReadSide, events: PairEvent[]): Promise<Omit<Applied, 'lacksRedis'>> {
    const map = await shards.map();
    // Another shard than those written to may be the one that is catching up.
    const asked = map.stored.shards > 1 && events.some(({ type }) => isLike(type)) ? map.serving : [];
    const [{ pairs, recovering }, phases, unfit] = await Promise.all([
      appendAndCheck(events, pairStore(shards, this.#outboxWakeups)),
      shards.each(asked, phaseOf),
      shards.unfit(),
    ]);
    const unsure = new Set([...map.away, ...unfit, ...recovering, ...asked.filter((_, at) => phases[at] !== 'live')]);
    const settling = pairs.length > 0 ? this.#settler.add(pairs) : Promise.resolve(new Map());
    settling.catch(() => {}); // Those who wait for it are told.
    return {
      isLeftOut: (user) => map.away.length > 0 && map.away.includes(map.ownerOf(bucketOfUser(user))),
      isUnsure: (user) => unsure.size > 0 && unsure.has(map.ownerOf(bucketOfUser(user))),
      unsettled: new Set(pairs.map(pairKey)),
      settling,
    };
  }

  async #settle({ shards, matches }: ReadSide, pairs: Pair[]): Promise<Map<string, PairState>> {
    const settled = await pairStore(shards, this.#outboxWakeups).settle(distinctPairs(pairs));
    await Promise.all((await matches.all()).map((model) => model.writeAhead(settled)));
    return new Map(settled.map(({ pair, state }) => [pairKey(pair), state]));
  }
}

/** Returns whether Redis lacks some. */
async function project({ erased, projections }: ReadSide, all: Events): Promise<boolean> {
  // A swipe holds no other's id, and the purge comes well after this time.
  const isOnlySwipes = !hasAny({ ...all, swipes: [] });
  const events = await erased.without(all, isOnlySwipes ? apiLimits.erasureCheckMs : 0);
  const concerned = projections.filter(({ projection: { topics, writtenAtOnce = topics } }) =>
    hasAny(eventsOn(writtenAtOnce, events)),
  );
  const models = await Promise.all(concerned.map((editions) => editions.all()));
  const writes = models.flat().map((model) =>
    model.write(events).then(
      () => false,
      ifRedisDown(() => true),
    ),
  );
  return (await allEnded(writes)).includes(true);
}
