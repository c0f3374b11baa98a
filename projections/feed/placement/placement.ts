import { originOfVersion } from '../../../schemas/profile-version.ts';
import type { UserId } from '../../../schemas/user-id.ts';
import type { OffsetRange } from '../../../stores/offsets.ts';
import type { Redis } from '../../../stores/redis/redis.ts';
import { userKey } from '../../../stores/user-key.ts';
import { type Buckets, bucketOf } from '../../core/buckets.ts';
import { Lines } from '../../core/script-input.ts';
import type { StoredProfile } from '../../profiles/stored-profile.ts';
import { parentOf } from '../cells.ts';
import { type Entry, entryOf, entryText, parseEntry } from '../entry.ts';
import type { Geoshards } from '../geoshards/mapping.ts';
import { feedLimits } from '../limits.ts';
import { geoshardKeys, memberText } from './members.ts';
import { ringKey } from './ring-key.ts';
import { scripts } from './scripts.ts';

/** The newest that is known of a user, kept in their own bucket. */
export interface Home {
  /** The profile's. */
  version: string;
  entry: Entry | undefined;
  /** The entry as it is stored. */
  text: string;
}

const none = '-';
const afterAllVersions = '9'.repeat(32);

/**
 * Puts each user in one geoshard. No script can span two, so a write first settles the newest version at the user's
 * home, and then tells every geoshard that they were in lately. Both steps are safe in any order, and to repeat.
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
    return entry && entry.visibility !== 'paused' ? this.#geoshards.tagOf(parentOf(entry.cell)) : undefined;
  }

  async write(rows: readonly StoredProfile[], range?: OffsetRange): Promise<void> {
    const homes = new Lines(['homes']);
    for (const { user_id, version, profile } of rows) {
      const entry = entryOf(profile);
      const line = `${user_id} ${version} ${this.tagOf(entry) ?? none} ${entry ? entryText(entry) : none}`;
      homes.add(bucketOf(user_id), line);
    }
    const [replies, key] = await Promise.all([
      this.#buckets.write(scripts.homeWrite, homes),
      rows.length > 0 ? ringKey(this.#redis) : '',
    ]);
    await this.#buckets.write(scripts.place, placesFor(replies, key), range);
  }

  async homesOf(users: readonly UserId[], anyState = false): Promise<Map<UserId, Home>> {
    const lines = new Lines(['homes']);
    const homes = new Map<UserId, Home>();
    if (users.length === 0) return homes;
    for (const user of users) lines.add(bucketOf(user), user);
    const replies = await this.#buckets.read<string>(scripts.homeRead, lines, { anyState });
    for (const [bucket, asked] of [...lines.values()].entries()) {
      for (const [index, line] of replies[bucket]!.split('\n').entries()) {
        if (line === '') continue;
        const space = line.indexOf(' ');
        const text = line.slice(line.indexOf(' ', space + 1) + 1);
        const entry = text === none ? undefined : parseEntry(text);
        homes.set(asked[index] as UserId, { version: line.slice(0, space), entry, text });
      }
    }
    return homes;
  }

  /** Those who should be in a geoshard and are not. */
  async absent(homes: Iterable<[UserId, Home]>): Promise<UserId[]> {
    const lines = new Lines(['members']);
    for (const [user, { version, entry }] of homes) {
      const tag = this.tagOf(entry);
      if (tag) lines.add(tag, `${userKey(user)} ${user} ${version}`);
    }
    return (await this.#buckets.read<UserId[]>(scripts.absent, lines, { anyState: true })).flat();
  }

  /** Has every index read these users anew. */
  async announce(users: readonly UserId[]): Promise<void> {
    const lines = new Lines(geoshardKeys);
    for (const [user, { entry }] of await this.homesOf(users, true)) {
      const tag = this.tagOf(entry);
      if (tag) lines.add(tag, `say ${userKey(user)} ${none}`);
    }
    await this.#buckets.write(scripts.place, lines);
  }

  /** Takes out of a geoshard those whose home is elsewhere. */
  async expel(tag: string, users: readonly UserId[]): Promise<void> {
    const lines = new Lines(geoshardKeys);
    for (const [user, home] of await this.homesOf(users, true)) {
      if (this.tagOf(home.entry) !== tag) lines.add(tag, `out ${userKey(user)} ${home.version}`);
    }
    await this.#buckets.write(scripts.place, lines);
  }

  /** Removes a geoshard's tombstones that no write can still be behind. */
  async dropOldTombstones(tag: string, nowMs: number): Promise<void> {
    let cursor = '0';
    do {
      const key = this.#buckets.key(tag, 'left');
      const [next, flat] = await this.#redis.use((client) => client.hscan(key, cursor, 'COUNT', 1_000));
      const lines = new Lines(geoshardKeys);
      for (let at = 0; at < flat.length; at += 2) {
        const isOld = nowMs - originOfVersion(flat[at + 1]!).timestampMs > feedLimits.tombstoneMs;
        if (isOld) lines.add(tag, `end ${flat[at]} ${flat[at + 1]}`);
      }
      await this.#buckets.write(scripts.place, lines);
      cursor = next;
    } while (cursor !== '0');
  }

  /** Asks every geoshard, since a tombstone outlives the home's memory of it. */
  async forget(users: readonly UserId[]): Promise<void> {
    if (users.length === 0) return;
    const ends = users.map((user) => `end ${userKey(user)} ${afterAllVersions}`);
    const lines = new Lines(geoshardKeys);
    for (const tag of this.#geoshards.tags) lines.set(tag, ends);
    await this.#buckets.write(scripts.place, lines);
    await this.#redis.use((client) =>
      Promise.all(users.map((user) => client.hdel(this.#buckets.key(bucketOf(user), 'homes'), user))),
    );
  }
}

/** What each geoshard must be told of what now stands in the homes. */
function placesFor(replies: string[], ringKey: string): Lines {
  const places = new Lines(geoshardKeys);
  for (const reply of replies) {
    const [, user, own, others, version, text] = /^(\S+) ([^ ,]+),?(\S*) (\S+) (.+)$/s.exec(reply)!;
    const head = `${userKey(user!)} ${version}`;
    if (own !== none) places.add(own!, `put ${head} ${memberText(user as UserId, text!, ringKey)}`);
    for (const tag of others!.split(',')) if (tag !== '' && tag !== none) places.add(tag, `out ${head}`);
  }
  return places;
}
