import type { UserId } from '../../schemas/user-id.ts';
import { KeySample } from '../../stores/key-cache.ts';
import { limits } from '../../stores/limits.ts';
import { bigintArray } from '../../stores/postgres/binary.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { ShardMap } from '../../stores/postgres/shards/map.ts';
import type { Shards } from '../../stores/postgres/shards/shards.ts';
import { routedBy } from '../../stores/postgres/shards/shards.ts';
import type { UserKey } from '../../stores/user-key.ts';
import { bucketOfUser, userKey } from '../../stores/user-key.ts';

/** Notes whose each key is, in `requite.names`. A projection does so for everyone whom it stores by key. */
export class Names {
  readonly #shards: Shards;
  #stored: KeySample | undefined;

  constructor(shards: Shards) {
    this.#shards = shards;
  }

  async add(users: readonly UserId[]): Promise<void> {
    this.#stored ??= new KeySample(limits.namesKnownStored);
    const stored = this.#stored;
    const unknown = new Map<UserKey, UserId>();
    for (const user of users) {
      const key = userKey(user);
      if (!stored.has(key)) unknown.set(key, user);
    }
    if (unknown.size === 0) return;
    await this.#shards.routed((map) => {
      const groups = map.byWriter([...unknown.values()], bucketOfUser);
      return this.#shards.each([...groups.keys()], (db, shard) => insertNames(db, map, groups.get(shard)!));
    });
    for (const key of unknown.keys()) stored.add(key);
  }

  /** Call it when a shard may have lost some. */
  doubt(): void {
    this.#stored = undefined;
  }
}

function insertNames(sql: Sql, map: ShardMap, users: readonly UserId[]): Promise<unknown> {
  // In order, so that two writers can't deadlock.
  return sql.query(
    prepared(`insert into requite.names
     select * from unnest($1::bigint[], string_to_array($2, E'\\n')) as given (owner, name)
     where ${routedBy(map)} and not exists (select from requite.erasures where user_id = name)
     order by owner on conflict do nothing`),
    [bigintArray(users.map(userKey)), users.join('\n')],
  );
}
