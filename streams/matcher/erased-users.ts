import type { UserId } from '../../schemas/user-id.ts';
import { hashOf } from '../../stores/hash.ts';
import type { Sql } from '../../stores/postgres/database.ts';
import { prepared } from '../../stores/postgres/prepared.ts';
import type { Events } from '../codec/logged-events.ts';

const sieveBits = 2 ** 26; // 8 MB. With a million erasures, 1 id in 70 has to be looked up.
const pageRows = 50_000;

/** Tells who is erased, in bounded memory: a sieve of bits rules out nearly everyone, and PostgreSQL judges the rest. */
export class ErasedUsers {
  readonly #sql: Sql;
  #sieve: Uint8Array | undefined;
  #newest = { generation: '', number: 0 };
  #refreshed = { askedAtMs: Number.NEGATIVE_INFINITY, done: Promise.resolve() };

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  /** As of now or, to spare a query, as of `maxAgeMs` ago. */
  async among(users: () => Iterable<UserId>, maxAgeMs = 0): Promise<Set<UserId>> {
    if (performance.now() - this.#refreshed.askedAtMs >= maxAgeMs) {
      this.#refreshed = { askedAtMs: performance.now(), done: this.#refresh() };
    }
    await this.#refreshed.done;
    const suspects = new Set<UserId>();
    for (const user of this.#sieve ? users() : []) {
      const bit = hashOf(user) % sieveBits;
      if (this.#sieve![bit >>> 3]! & (1 << (bit & 7))) suspects.add(user);
    }
    if (suspects.size === 0) return suspects;
    const rows = await this.#sql.query<{ user_id: UserId }>(
      'select user_id from requite.erasures where user_id = any ($1)',
      [[...suspects]],
    );
    return new Set(rows.map((row) => row.user_id));
  }

  /** Keeps erased users out of the projections. Match events pass, since the other person must hear that the match
   * ended, and so do reports, and where their profile records lie. */
  async without(events: Events, maxAgeMs = 0): Promise<Events> {
    const { swipes, blocks, reports, profiles, holds, profileRecords, matches } = events;
    if (swipes.length + blocks.length + profiles.length + holds.length === 0) return events;
    const erased = await this.among(function* () {
      for (const { actor, target } of swipes.concat(blocks)) yield* [actor, target];
      for (const { userId } of [...profiles, ...holds]) yield userId;
    }, maxAgeMs);
    const allowed = ({ type, actor, target }: Events['blocks'][number]): boolean =>
      type !== 'erase' && !erased.has(actor) && !erased.has(target);
    return {
      swipes: erased.size > 0 ? swipes.filter(allowed) : swipes,
      blocks: blocks.filter(allowed),
      reports,
      namelessBans: [],
      profiles: profiles.filter(({ userId }) => !erased.has(userId)),
      holds: holds.filter(({ userId }) => !erased.has(userId)),
      profileRecords,
      matches,
    };
  }

  async #refresh(): Promise<void> {
    for (let full = true; full; ) {
      // After a recovery the numbers may have been given out again.
      const rows = await this.#sql.query<{ generation: string; number: number; user_id: string }>(
        prepared(`select generation, number, user_id from requite.engine, lateral (
           select * from requite.erasures where number > case when generation::text = $1 then $2::bigint else 0 end
           order by number limit ${pageRows}
         ) as newer order by number`),
        [this.#newest.generation, this.#newest.number],
      );
      for (const { generation, number, user_id } of rows) {
        const bit = hashOf(user_id) % sieveBits;
        this.#sieve ??= new Uint8Array(sieveBits / 8);
        this.#sieve[bit >>> 3]! |= 1 << (bit & 7);
        this.#newest = { generation, number };
      }
      full = rows.length === pageRows;
    }
  }
}
