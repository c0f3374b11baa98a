import { originOfVersion } from '../../../schemas/profile-version.ts';
import type { UserId } from '../../../schemas/user-id.ts';
import type { OffsetRange } from '../../../stores/offsets.ts';
import type { Redis } from '../../../stores/redis/redis.ts';
import { type Buckets, bucketOf } from '../../core/buckets.ts';
import { Lines } from '../../core/script-input.ts';
import type { StoredProfile } from '../../profiles/stored-profile.ts';
import { parentOf } from '../cells.ts';
import { dateOf, type Entry, entryOf, isPooled, parseEntry, poolOf } from '../entry.ts';
import type { Geoshards } from '../geoshards/mapping.ts';
import { feedLimits } from '../limits.ts';
import { geoshardKeys, memberOf } from './members.ts';
import { ringKey } from './ring-key.ts';
import { scripts } from './scripts.ts';

/** The newest that is known of a user, kept in their own bucket. */
export interface Home {
  /** The profile's version and then the age band, so that growing older counts as newer. */
  version: string;
  entry: Entry | undefined;
}

const none = '-';
const afterAllVersions = '9'.repeat(32);

export const storedAtMsOf = ({ version }: Pick<Home, 'version'>): number =>
  originOfVersion(version.slice(0, -1)).timestampMs;

/**
 * Puts each user in one pool. No script can span two geoshards, so a write first settles the newest version at the
 * user's home, and then tells every geoshard that they were in lately. Both steps are safe in any order, and to repeat.
 */
export class Placement {
  readonly #redis: Redis;
  readonly #buckets: Buckets;
  readonly #geoshards: Geoshards;

  constructor(redis: Redis, buckets: Buckets, geoshards: Geoshards) {
    this.#redis = redis;
    this.#buckets = buckets;
    this.#geoshards = geoshards;
  }

  /** The geoshard in which an entry belongs, if any. */
  tagOf(entry: Entry | undefined): string | undefined {
    return isPooled(entry) ? this.#geoshards.tagOf(parentOf(entry.cell)) : undefined;
  }

  async write(rows: readonly StoredProfile[], range?: OffsetRange): Promise<void> {
    const homes = new Lines();
    const today = dateOf(Date.now());
    for (const { user_id, version, profile } of rows) {
      const entry = entryOf(profile, today);
      const line = `${user_id} ${version}${entry?.band ?? 0} ${this.tagOf(entry) ?? none} ${entry?.text ?? none}`;
      homes.add(bucketOf(user_id), line, 'homes');
    }
    const [replies, key] = await Promise.all([
      this.#buckets.write(scripts.homeWrite, homes),
      rows.length > 0 ? ringKey(this.#redis) : '',
    ]);
    await this.#buckets.write(scripts.place, this.#placesFor(replies, key), range);
  }

  /** What each geoshard must be told of what now stands in the homes. */
  #placesFor(replies: string[], key: string): Lines {
    const places = new Lines(geoshardKeys);
    for (const reply of replies) {
      const [, user, tags, version, text] = /^(\S+) (\S+) (\S+) (.+)$/.exec(reply)!;
      const entry = text === none ? undefined : parseEntry(text!);
      const own = this.tagOf(entry);
      if (own) places.add(own, `put ${user} ${version} ${memberOf(entry!, key)}`);
      for (const tag of tags!.split(',')) if (tag !== own && tag !== none) places.add(tag, `out ${user} ${version}`);
    }
    return places;
  }

  async homesOf(users: readonly UserId[], anyState = false): Promise<Map<UserId, Home>> {
    const lines = new Lines();
    const homes = new Map<UserId, Home>();
    if (users.length === 0) return homes;
    for (const user of users) lines.add(bucketOf(user), user, 'homes');
    const replies = await this.#buckets.read<string>(scripts.homeRead, lines, { anyState });
    for (const [bucket, asked] of [...lines.values()].entries()) {
      for (const [index, line] of replies[bucket]!.split('\n').entries()) {
        if (line === '') continue;
        const space = line.indexOf(' ');
        const text = line.slice(line.indexOf(' ', space + 1) + 1);
        const entry = text === none ? undefined : parseEntry(text);
        homes.set(asked[index] as UserId, { version: line.slice(0, space), entry });
      }
    }
    return homes;
  }

  /** Those whose entry should be in a pool and is not. */
  async absent(entries: readonly (Entry | undefined)[]): Promise<UserId[]> {
    const lines = new Lines(geoshardKeys);
    for (const one of entries.filter(isPooled)) lines.add(this.tagOf(one)!, `${one.id} ${poolOf(one)} ${one.text}`);
    return (await this.#buckets.read<UserId[]>(scripts.absent, lines, { anyState: true })).flat();
  }

  /** Takes out of a geoshard those whose home is elsewhere. */
  async expel(tag: string, users: readonly UserId[], nowMs: number): Promise<void> {
    const lines = new Lines(geoshardKeys);
    for (const [user, home] of await this.homesOf(users, true)) {
      const verb = nowMs - storedAtMsOf(home) > feedLimits.tombstoneMs ? 'end' : 'out';
      if (this.tagOf(home.entry) !== tag) lines.add(tag, `${verb} ${user} ${home.version}`);
    }
    await this.#buckets.write(scripts.place, lines);
  }

  /** Removes these entries, unless they prove to be current. */
  async cut(entries: readonly Entry[]): Promise<void> {
    if (entries.length === 0) return;
    const key = await ringKey(this.#redis);
    const lines = new Lines(geoshardKeys);
    const homes = await this.homesOf(
      entries.map(({ id }) => id),
      true,
    );
    for (const entry of entries.filter(isPooled)) {
      const tag = this.tagOf(entry)!;
      const home = homes.get(entry.id);
      if (home && this.tagOf(home.entry) !== tag) lines.add(tag, `out ${entry.id} ${home.version}`);
      lines.add(tag, `cut ${entry.id} - ${memberOf(entry, key)}`);
    }
    await this.#buckets.write(scripts.place, lines);
  }

  /** Asks every geoshard, since a tombstone outlives the home's memory of it. */
  async forget(users: readonly UserId[]): Promise<void> {
    if (users.length === 0) return;
    const ends = users.map((user) => `end ${user} ${afterAllVersions}`);
    const lines = new Lines(geoshardKeys);
    for (const tag of this.#geoshards.tags) lines.set(tag, ends);
    await this.#buckets.write(scripts.place, lines);
    await this.#redis.use((client) =>
      Promise.all(users.map((user) => client.hdel(this.#buckets.key(bucketOf(user), 'homes'), user))),
    );
  }

  /** Everyone whom a geoshard holds or has a tombstone of, in pages. */
  async *membersOf(tag: string): AsyncGenerator<UserId[]> {
    let cursor = '0';
    do {
      const key = this.#buckets.key(tag, 'members');
      const [next, flat] = await this.#redis.use((client) => client.hscan(key, cursor, 'COUNT', 1_000));
      cursor = next;
      yield flat.filter((_, at) => at % 2 === 0) as UserId[];
    } while (cursor !== '0');
  }
}
