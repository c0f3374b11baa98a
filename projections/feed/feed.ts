import { versionOf } from '../../schemas/profile-version.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { inChunks } from '../../stores/chunks.ts';
import type { OffsetRange } from '../../stores/offsets.ts';
import type { Events } from '../../streams/codec/logged-events.ts';
import { Buckets, userTags } from '../core/buckets.ts';
import type { Edition, Model, Projection, Stores } from '../core/projection.ts';
import { profiles } from '../profiles/profiles.ts';
import { type StoredProfile, withPauseHeld } from '../profiles/stored-profile.ts';
import { entryOf } from './entry.ts';
import { defaultMapping, Geoshards, parseMapping } from './geoshards/mapping.ts';
import { GeoshardReader } from './placement/geoshard-reader.ts';
import { Placement } from './placement/placement.ts';
import { Watch } from './placement/watch.ts';

/** Who is in each geoshard, for the indexes to copy. An edition's options are its geoshard mapping, so resharding is a rebuild. */
export const feed: Projection<Feed> = {
  name: 'feed',
  version: 2,
  topics: ['profile-events'],
  model: (stores, edition) => new Feed(stores, edition),
};

export class Feed implements Model {
  readonly storage: Buckets;
  readonly geoshards: Geoshards;
  readonly placement: Placement;
  readonly reader: GeoshardReader;
  readonly watch: Watch;
  readonly #stores: Pick<Stores, 'live' | 'erased'>;

  constructor(stores: Stores, { id, options }: Edition) {
    this.geoshards = new Geoshards(options ? parseMapping(options) : defaultMapping);
    this.storage = new Buckets(stores.redis, id, [...userTags, ...this.geoshards.tags]);
    this.placement = new Placement(stores.redis, this.storage, this.geoshards);
    this.reader = new GeoshardReader(stores.redis, this.storage);
    this.watch = new Watch(this.storage, this.geoshards.tags, (tags) => this.#refeedAll(new Set(tags)));
    this.#stores = stores;
  }

  async write(events: Events, range?: OffsetRange): Promise<void> {
    const rows = events.profiles.map((one) => ({
      user_id: one.userId,
      version: versionOf(one),
      profile: one.profile,
      holds: [],
    }));
    await this.placement.write(rows, range);
    if (range) this.watch.tick();
  }

  /** Places these users anew from the profile store. */
  async refeed(users: readonly UserId[]): Promise<void> {
    await this.#place(await (await this.#stores.live(profiles)).load(users), users);
  }

  /** For those whom an index has in a geoshard by another version than the profile store's. Either may be behind. */
  async repair(found: readonly { user: UserId; tag: string }[]): Promise<void> {
    const users = found.map(({ user }) => user);
    await this.refeed(users);
    for (const tag of new Set(found.map((one) => one.tag))) await this.placement.expel(tag, users);
    await this.placement.announce(users);
  }

  async missing(events: Events): Promise<string[]> {
    const homes = await this.placement.homesOf(
      events.profiles.map(({ userId }) => userId),
      true,
    );
    const behind = events.profiles.filter((change) => (homes.get(change.userId)?.version ?? '') < versionOf(change));
    const absent = await this.placement.absent(homes);
    return [...new Set([...behind.map(({ userId }) => userId), ...absent])].map((user) => `the place of ${user}`);
  }

  async forget(users: UserId[]): Promise<void> {
    for (const some of inChunks(users, 200)) await this.placement.forget(some);
  }

  async sweep(nowMs: number, signal?: AbortSignal): Promise<void> {
    await this.#refeedAll(undefined, signal);
    for (const tag of this.geoshards.tags) {
      let cursor: string | undefined;
      do {
        signal?.throwIfAborted();
        const { members, next } = await this.reader.page(tag, cursor);
        await this.placement.expel(
          tag,
          members.map(({ id }) => id),
        );
        cursor = next;
      } while (cursor !== undefined);
      await this.placement.dropOldTombstones(tag, nowMs);
    }
  }

  async #refeedAll(tags?: Set<string>, signal?: AbortSignal): Promise<void> {
    const isWanted = ({ profile }: StoredProfile): boolean =>
      !tags || tags.has(this.placement.tagOf(entryOf(profile)) ?? '');
    for await (const page of (await this.#stores.live(profiles)).all(500)) {
      signal?.throwIfAborted();
      const rows = page.filter(isWanted);
      if (rows.length > 0)
        await this.#place(
          rows,
          rows.map(({ user_id }) => user_id),
        );
    }
  }

  async #place(rows: StoredProfile[], users: readonly UserId[]): Promise<void> {
    await this.placement.write(rows.map(withPauseHeld));
    // Asked afterwards: an erasure may have come between the reading of a profile and its placing.
    await this.forget([...(await this.#stores.erased.among(() => users))]);
  }
}
