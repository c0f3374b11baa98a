import { ifUnavailable } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { gathered } from '../../stores/gather.ts';
import { UserSample } from '../../stores/key-cache.ts';
import { limits } from '../../stores/limits.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { routedBy } from '../../stores/postgres/shards/shards.ts';
import { bucketOfUser, userKey } from '../../stores/user-key.ts';
import { type Collisions, idCollision } from './collisions.ts';

interface Name {
  user: UserId;
  /** The id that holds the user's key. */
  holder?: UserId | null;
}

/** Notes whose each key is, in `requite.names`. A projection does so for everyone whom it stores by key or under a key. */
export class Names {
  readonly #shards: Shards;
  readonly #collisions: Collisions;
  /** The projections meet the same new people at the same time, and share one write. */
  readonly #writing = new Map<UserId, Promise<void>>();
  #sample: UserSample | undefined;

  constructor(shards: Shards, collisions: Collisions) {
    this.#shards = shards;
    this.#collisions = collisions;
  }

  async add(users: readonly UserId[]): Promise<void> {
    const stored = this.#stored;
    const unknown = new Set<UserId>();
    const writes = new Set<Promise<void>>();
    for (const user of users) {
      if (stored.has(user, userKey(user))) continue;
      const write = this.#writing.get(user);
      if (write) writes.add(write);
      else unknown.add(user);
    }
    if (unknown.size > 0) {
      const write = this.#write([...unknown], stored).finally(() => {
        for (const user of unknown) this.#writing.delete(user);
      });
      for (const user of unknown) this.#writing.set(user, write);
      writes.add(write);
    }
    await Promise.all(writes);
  }

  /** Call it before anything is read for the user. It throws `ID_COLLISION` if their key is another's too. */
  async requireOwnKey(user: UserId): Promise<void> {
    const key = userKey(user);
    const [collided, holder] = await Promise.all([
      this.#collisions.users(),
      // Without the user's shard, no read of their data succeeds either.
      this.#stored.has(user, key) ? null : this.#holderOf(user).catch(ifUnavailable),
    ]);
    if (holder === user) this.#stored.add(user, key);
    const isAnothers = holder && holder !== user;
    // A reader's role may not be allowed to write.
    if (isAnothers) await this.#collisions.note([user, holder]).catch(() => {});
    if (isAnothers || collided.has(user)) throw idCollision();
  }

  /** Call it when a shard may have lost some. */
  doubt(): void {
    this.#sample = undefined;
    this.#writing.clear();
  }

  get #stored(): UserSample {
    this.#sample ??= new UserSample(limits.namesKnownStored);
    return this.#sample;
  }

  async #write(users: UserId[], stored: UserSample): Promise<void> {
    const inDoubt = (await this.#onShards(users, 'byWriter', insertNames)).map(({ user }) => user);
    const held = await this.#onShards(inDoubt, 'byOwner', selectNames);
    const collided = held.flatMap(({ user, holder }) => (holder && holder !== user ? [user, holder] : []));
    if (collided.length > 0) await this.#collisions.note(collided);
    for (const user of users) stored.add(user, userKey(user));
  }

  readonly #holderOf = gathered(async (users: UserId[]): Promise<(UserId | null | undefined)[]> => {
    const holders = new Map((await this.#onShards(users, 'byOwner', selectNames)).map((one) => [one.user, one.holder]));
    return users.map((user) => holders.get(user));
  }, limits.callsGathered);

  async #onShards(users: UserId[], routing: 'byOwner' | 'byWriter', run: typeof selectNames): Promise<Name[]> {
    if (users.length === 0) return [];
    return this.#shards.routed(async (map) => {
      const groups = map[routing](users, bucketOfUser);
      return (await this.#shards.each([...groups.keys()], (db, shard) => run(db, map, groups.get(shard)!))).flat();
    });
  }
}

const given = `unnest($1::bigint[], string_to_array($2, E'\\n')) as given (key, name)`;
const holder = '(select user_id from requite.names where owner = key)';
const valuesOf = (users: readonly UserId[]): unknown[] => [bigintArray(users.map(userKey)), users.join('\n')];

function selectNames(sql: Sql, map: ShardMap, users: readonly UserId[]): Promise<Name[]> {
  return sql.query(
    prepared(`select name as "user", ${holder} as holder from ${given} where ${routedBy(map)}`),
    valuesOf(users),
  );
}

/** Returns those whose key was taken: by another id, or by a writer that raced this one. */
function insertNames(sql: Sql, map: ShardMap, users: readonly UserId[]): Promise<Name[]> {
  // In order, so that two writers can't deadlock.
  return sql.query(
    prepared(`with wanted as materialized (
       select key, name collate "C" from ${given} where ${routedBy(map)} and not exists (select from requite.erasures where user_id = name)
     ), inserted as (insert into requite.names select * from wanted order by key on conflict do nothing returning owner, user_id)
     select name as "user" from (table wanted except table inserted) as rest where ${holder} is distinct from name`),
    valuesOf(users),
  );
}
