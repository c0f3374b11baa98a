import type { PairEvent } from '../../schemas/pair-event.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import { type Buckets, bucketOf, readScript } from '../core/buckets.ts';
import { describeEvent } from '../core/describe.ts';
import { EventHashes, entriesWithLua, eventsIn, holdsSwipe, isBlockOrUnblock } from '../core/event-hashes.ts';
import type { Model, Projection, Stores } from '../core/projection.ts';
import { Lines } from '../core/script-input.ts';
import { dayMs, projectionLimits } from '../limits.ts';
import { archive, bloomKey, likeMark } from './archive.ts';
import { DatedBlooms } from './bloom.ts';
import { RecentRewinds } from './recent-rewinds.ts';
import { standingSwipes } from './standing-swipes.ts';

const read = readScript(entriesWithLua, new URL('./read.lua', import.meta.url));

/** Whom each user has swiped on. */
export const seen: Projection<Seen> = {
  name: 'seen',
  version: 1,
  topics: ['swipe-events', 'block-events'],
  lowPriority: true,
  model: (stores, { id }) => new Seen(stores, id),
};

export class Seen implements Model {
  readonly storage: Buckets;
  readonly hashes: EventHashes;
  readonly rewinds: RecentRewinds;
  readonly #stores: Stores;

  constructor(stores: Stores, id: string) {
    this.#stores = stores;
    this.hashes = new EventHashes(stores.redis, id, { declaresWrites: false });
    this.storage = this.hashes.buckets;
    this.rewinds = new RecentRewinds(stores.redis, this.storage);
  }

  async write({ swipes, blocks }: Events, range?: OffsetRange): Promise<void> {
    // First, since the next write moves the checkpoints.
    await this.rewinds.note(swipes, this.#stores.settings.feedRepeatMinutes * 60_000);
    for (const [user, size] of await this.hashes.add(swipes.concat(blocks), range)) {
      if (size > projectionLimits.seenExact + projectionLimits.seenSlack) await this.#archive(user, Date.now());
    }
  }

  /** Those of `others` whom the user has swiped on. Among old swipes, 1 in 10,000 is a false yes. */
  async among(user: UserId, others: readonly UserId[], counts?: (event: PairEvent) => boolean): Promise<Set<UserId>> {
    const { blooms, entries } = await this.#read(user, others);
    const sinceMs = this.#returnBeforeMs(Date.now());
    return new Set(
      others.filter((other, index) => {
        const archived = blooms.has(other, sinceMs);
        if (!entries[index]) return archived;
        const type = blooms.has(likeMark(other)) ? 'like' : 'pass';
        const old: PairEvent = { type, actor: user, target: other, atMs: sinceMs, id: '' };
        const events = eventsIn(entries[index], user, other);
        const swipes = standingSwipes(user, counts ? events.filter(counts) : events, archived ? old : undefined);
        return swipes.some(({ atMs }) => atMs >= sinceMs);
      }),
    );
  }

  /** The user's exactly known events, by the other person. */
  async eventsOf(user: UserId, { onlySwiped = false } = {}): Promise<PairEvent[][]> {
    const all = await this.hashes.entriesOf(user);
    await this.#read(user, []); // Fails if that was only a part.
    return all
      .filter(([, entries]) => !onlySwiped || holdsSwipe(entries))
      .map(([other, entries]) => eventsIn(entries, user, other));
  }

  async missing({ swipes, blocks }: Events): Promise<string[]> {
    const recent = swipes.filter(({ atMs }) => atMs >= this.#returnBeforeMs(Date.now()));
    const absent = await this.hashes.absent(recent.concat(blocks));
    const blooms = new Map<UserId, DatedBlooms>();
    for (const users of inChunks([...new Set(absent.map(({ actor }) => actor))], 200)) {
      await Promise.all(users.map(async (user) => blooms.set(user, (await this.#read(user, [], true)).blooms)));
    }
    const archived = (event: PairEvent): boolean =>
      event.type !== 'rewind' && !isBlockOrUnblock(event) && blooms.get(event.actor)!.has(event.target);
    return absent.filter((event) => !archived(event)).map(describeEvent);
  }

  forget(users: UserId[]): Promise<void> {
    return this.#stores.redis.remove(
      users.flatMap((user) => [this.hashes.keyOf(user), bloomKey(this.hashes, user), this.rewinds.keyOf(user)]),
    );
  }

  async sweep(erased: UserId[], nowMs: number, signal?: AbortSignal): Promise<void> {
    if (erased.length > 0) await this.rewinds.remove(erased, signal);
    for await (const users of this.hashes.users()) {
      signal?.throwIfAborted();
      await this.hashes.remove(users, erased);
      for (const some of erased.length > 0 ? [] : inChunks(users, 20))
        await Promise.all(some.map((user) => this.#archive(user, nowMs)));
    }
  }

  async #read(
    user: UserId,
    others: readonly UserId[],
    anyState = false,
  ): Promise<{ blooms: DatedBlooms; entries: string[] }> {
    const lines = new Lines([[bucketOf(user), [user, ...others]]]);
    const [reply] = await this.storage.read<[Buffer, Buffer]>(read, lines, { bytes: true, anyState });
    return { blooms: new DatedBlooms(reply![0]), entries: reply![1].toString('latin1').split('\n') };
  }

  #archive(user: UserId, nowMs: number): Promise<void> {
    return archive(this.#stores.redis, this.hashes, user, nowMs, this.#returnBeforeMs(nowMs));
  }

  #returnBeforeMs(nowMs: number): number {
    const days = this.#stores.settings.cardsReturnAfterDays;
    return days === undefined ? 0 : nowMs - days * dayMs;
  }
}
