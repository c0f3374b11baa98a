// Stored data names people by a key of 64 bits. Among 50 million users, two ids share one with a chance of 1 in 15,000. What is
// stored under that key may then be either's, so neither is served or shown.

import { RequiteError } from '../../schemas/errors.ts';
import type { UserId } from '../../schemas/user-id.ts';
import { limits } from '../../stores/limits.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import { userKey } from '../../stores/user-key.ts';

export function idCollision(): RequiteError {
  const state = "This user's id has the same 64-bit key as another user's, so neither is served.";
  return new RequiteError('ID_COLLISION', `${state} \`requite status\` names both.`);
}

/** The groups of ids that share a key, but for those groups that are erased whole. */
export async function readCollisions(sql: Sql): Promise<UserId[][]> {
  const rows = await sql.query<{ users: UserId[] }>(
    prepared(`select array_agg(user_id order by user_id) as users from requite.key_collisions as collided group by owner
     having not every(exists (select from requite.erasures where user_id = collided.user_id))`),
    [],
  );
  return rows.map(({ users }) => users);
}

/** A process's copy of `requite.key_collisions`. */
export class Collisions {
  readonly #sql: Sql;
  #known: ReadonlySet<UserId> = new Set();
  #cached: { askedAtMs: number; users: Promise<ReadonlySet<UserId>> } | undefined;

  /** `sql` is shard 0. */
  constructor(sql: Sql) {
    this.#sql = sql;
  }

  /** While shard 0 is down, those last known: no other can be noted then either. */
  users(): Promise<ReadonlySet<UserId>> {
    if (!this.#cached || performance.now() - this.#cached.askedAtMs > limits.collisionsCacheMs)
      this.#cached = { askedAtMs: performance.now(), users: this.#read().catch(() => this.#known) };
    return this.#cached.users;
  }

  async note(users: UserId[]): Promise<void> {
    await this.#sql.query(
      'insert into requite.key_collisions select * from unnest($1::bigint[], $2::text[]) order by 2 on conflict do nothing',
      [users.map((user) => String(userKey(user))), users],
    );
    this.#cached = undefined;
  }

  async #read(): Promise<ReadonlySet<UserId>> {
    this.#known = new Set((await readCollisions(this.#sql)).flat());
    return this.#known;
  }
}
