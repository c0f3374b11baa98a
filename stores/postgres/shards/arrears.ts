// While a shard is down, workers go on without it, and note on the others how far they have come. When it is back, it must not
// be believed until its own checkpoints are there: a block for it may have waited.

import { gathered } from '../../gather.ts';
import { limits } from '../../limits.ts';
import type { Sql } from '../database.ts';
import { prepared } from '../prepared.ts';

interface Row {
  worker: string;
  partition: string;
  next_offset: number;
}

interface Look {
  askedAtMs: number;
  shards: number;
  unfit: Promise<ReadonlySet<number>>;
}

/** Tells which shards do not answer, or lack what waited for them. */
export class Arrears {
  readonly #primaries: readonly Sql[];
  /** By the shard that holds them. One that is down is taken at its last word. */
  readonly #owed: Row[][] = [];
  #last: Look | undefined;
  #isLookingAhead = false;

  constructor(primaries: readonly Sql[]) {
    this.#primaries = primaries;
  }

  /** Among the first `shards`. */
  unfit(shards: number): Promise<ReadonlySet<number>> {
    const ageMs = performance.now() - (this.#last?.askedAtMs ?? Number.NEGATIVE_INFINITY);
    if (this.#last?.shards !== shards || ageMs > limits.arrearsCacheMs) {
      this.#last = this.#look(shards);
      return this.#last.unfit;
    }
    if (ageMs > limits.arrearsCacheMs / 2 && !this.#isLookingAhead) void this.#lookAhead(shards);
    // Only good news is kept. A shard that has caught up since must serve the very next request.
    return this.#last.unfit.then((found) => (found.size === 0 ? found : this.#lookAgain(shards)));
  }

  readonly #lookAgain = gathered(async (counts: number[]): Promise<ReadonlySet<number>[]> => {
    const look = this.#look(Math.max(...counts));
    this.#last = look;
    const found = await look.unfit;
    return counts.map(() => found);
  }, Number.POSITIVE_INFINITY);

  /** So that a busy process never waits for it. */
  async #lookAhead(shards: number): Promise<void> {
    this.#isLookingAhead = true;
    const next = this.#look(shards);
    await next.unfit;
    if (next.askedAtMs > this.#last!.askedAtMs) this.#last = next;
    this.#isLookingAhead = false;
  }

  #look(shards: number): Look {
    return { askedAtMs: performance.now(), shards, unfit: this.#find(shards) };
  }

  async #find(shards: number): Promise<Set<number>> {
    const unfit = new Set<number>();
    const onEach = (work: (sql: Sql, shard: number) => Promise<unknown>): Promise<unknown> =>
      Promise.all(this.#primaries.slice(0, shards).map((sql, shard) => work(sql, shard).catch(() => unfit.add(shard))));
    await onEach(async (sql, shard) => {
      const query = prepared(
        `select json_agg(owed) as rows from requite.checkpoints as owed where strpos(worker, '_owed_') > 0`,
      );
      const [found] = await sql.query<{ rows: Row[] | null }>(query, []);
      this.#owed[shard] = found!.rows ?? [];
    });
    await onEach(async (sql, shard) => {
      const owed = this.#owed.flat().filter(({ worker }) => worker.endsWith(`_owed_${shard}`));
      if (owed.length > 0 && !unfit.has(shard) && (await lacksAny(sql, owed))) unfit.add(shard);
    });
    return unfit;
  }
}

/** Nothing is owed to an edition that a rebuild has dropped. */
async function lacksAny(sql: Sql, owed: Row[]): Promise<boolean> {
  const rows = await sql.query(
    prepared(`select from json_populate_recordset(null::requite.checkpoints, $1) as owed
      cross join split_part(owed.worker, '_owed_', 1) as debtor
      left join requite.checkpoints as own on own.worker = debtor and own.partition = owed.partition
      where coalesce(own.next_offset, 0) < owed.next_offset
        and (debtor = 'matcher' or to_regclass('requite.' || debtor) is not null)
      limit 1`),
    [JSON.stringify(owed)],
  );
  return rows.length > 0;
}
